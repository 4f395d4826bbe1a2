#include "front/acceptance/acceptance.hpp"

#include <sys/prctl.h>

#include <csignal>
#include <cstdio>

#include "base/fail.hpp"
#include "front/acceptance/schedule.hpp"
#include "front/output/unfinished.hpp"

namespace syncbound::acceptance {
namespace {

constexpr const char* kUsage = R"(Usage: syncbound-acceptance OUT.json [--quick]

Checks a GPU and measures it beside the CPU, in under 8 minutes and with no network. It runs the self-test,
compute-sanitizer and 'syncbound-mpi --partition' if they are present, and 'bound' on generated graphs of up to
10 million nodes.
It saves OUT.json as it goes, and carries on after a failure. With no GPU, it runs the CPU's half.

  --quick    Take small graphs alone, and under a minute.

CUDA_VISIBLE_DEVICES chooses the GPU, and OMP_NUM_THREADS the number of threads.
The exit code is 4 if a step failed, or if there is an NVIDIA driver and no GPU can be used.
)";

constexpr int kBadUsage = 2;
constexpr int kDeviceFailure = 4;

/// The child's side. Its findings go to the parent, which judges them.
void serve_step(const std::string& text, ModuleLoader load) {
  // Under compute-sanitizer, this is not the process that the parent started.
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  const Json request = Json::parse(text);
  const Reporter report = [](const Json& patch) {
    // The first break ends any line that a library has left open.
    fmt::print("\n{}{}\n", kPatchMark, patch.dump(-1, ' ', false, Json::error_handler_t::replace));
    std::fflush(stdout);
  };
  try {
    run_step(request, load, report);
  } catch (const std::exception& error) {
    const auto* const ours = dynamic_cast<const Error*>(&error);
    const bool lacks_memory = ours != nullptr ? ours->kind() == Error::Kind::memory
                                              : dynamic_cast<const std::bad_alloc*>(&error) != nullptr;
    report({{"status", lacks_memory && !request.value("is_required", true) ? "unfinished" : "failed"},
            {"reason", error.what()}});
  }
}

}  // namespace

int run_program(const std::vector<std::string>& words, const Setup& setup) try {
  if (words.size() == 2 && words[0] == "--step") {
    serve_step(words[1], setup.load);
    return 0;
  }
  std::vector<std::string> paths;
  bool is_quick = false;
  for (const std::string& word : words) {
    if (word == "--help" || word == "-h" || word == "--version") {
      fmt::print("{}", word == "--version" ? fmt::format("syncbound-acceptance {}\n", version()) : kUsage);
      return 0;
    }
    if (word == "--quick") {
      is_quick = true;
    } else if (word.empty() || word.starts_with('-')) {
      fail_input("{} is not an option; see 'syncbound-acceptance --help'", quote(word));
    } else {
      paths.push_back(word);
    }
  }
  if (paths.size() != 1) fail_input("name one file for the results, as in 'syncbound-acceptance OUT.json'");
  // A reader of the screen's lines that goes away must not end the run, and nor must a parent that ignores
  // its children hide how the steps ended.
  std::signal(SIGPIPE, SIG_IGN);
  std::signal(SIGCHLD, SIG_DFL);
  output::remove_unfinished_files_on_signals();
  Record record(paths.front(), is_quick);
  run_schedule(is_quick ? setup.quick : setup.full, record);
  return record.conclude() ? 0 : kDeviceFailure;
} catch (const std::exception& error) {
  std::fprintf(stderr, "error: %s\n", error.what());
  return kBadUsage;
}

}  // namespace syncbound::acceptance
