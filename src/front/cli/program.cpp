#include "front/cli/program.hpp"

#include <cstdio>
#include <new>
#include <thread>

#include "base/resident.hpp"
#include "front/cli/parser.hpp"
#include "front/cli/session.hpp"
#include "front/commands/commands.hpp"
#include "front/output/unfinished.hpp"

namespace syncbound::cli {
namespace {

/// Ends the program if it passes its limit on memory, which must have its base. The library refuses a step by
/// an estimate of its needs, and this catches what the estimates miss. It watches until the result is
/// destroyed.
[[nodiscard]] std::jthread guard_memory(const Execution& execution) {
  if (execution.memory_limit == 0) return {};
  // The program's own code and its threads' stacks come into memory as it runs, and on a cluster so do those
  // of MPI and PETSc.
  const std::int64_t program_bytes = execution.team == nullptr ? 12'000'000 : 100'000'000;
  const std::int64_t ceiling = execution.memory_base.value_or(0) + execution.memory_limit + program_bytes;
  const double gigabytes = static_cast<double>(execution.memory_limit) / 1e9;
  return std::jthread([ceiling, gigabytes](const std::stop_token& stop) {
    while (resident_bytes() <= ceiling) {
      if (stop.stop_requested()) return;
      // A thread fills a few megabytes in this time.
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    output::remove_unfinished_files();
    print_error(fmt::format("the job needs more memory than the {:g} GB of --max-memory; raise that limit",
                            gigabytes));
    _exit(static_cast<int>(ExitCode::no_resources));
  });
}

}  // namespace

Command whole_program(Arguments& given) {
  return {.name = "syncbound",
          .help = "Cramér-Rao bounds for the synchronization of rotations",
          .subcommands = requests::all_commands(given)};
}

Command ranks_command(Arguments& given) {
  Command command = requests::bound_command(given);
  command.groups.push_back(
      {"Partition",
       {{"partition", "", &given.partition, "Give each rank only its share of the graph"},
        {"petsc", "OPTIONS", &given.petsc_options,
         "Options for PETSc; those such as -log_view may stand alone"}}});
  return command;
}

OptionGroup general_flags(Arguments& given) {
  OptionGroup group = general_options(given);
  group.options.push_back({"json", "", &given.json, "Print one JSON object in place of the summary"});
  group.options.push_back({"quiet", "", &given.quiet, "Show no progress"});
  return group;
}

ExitCode run_program(ProgramMaker* program, const std::vector<std::string>& words, const detail::Team* team) {
  Arguments given;
  given.execution.team = team;
  const Command commands = program(given);
  const Command* const command = parse_arguments(commands, general_flags(given), words);
  if (command == nullptr) return ExitCode::success;
  given.execution = with_memory_base(requests::execution_of(given));
  const std::jthread guard = guard_memory(given.execution);
  output::remove_unfinished_files_on_signals();
  Session session(given, words);
  return session.show(requests::answer(*command, given));
}

int run_alone(ProgramMaker* program, int argc, char** argv) {
  try {
    return static_cast<int>(run_program(program, {argv + 1, argv + argc}));
  } catch (const std::exception& error) {
    const Failure failure = failure_of(error);
    print_error(failure.message);
    return static_cast<int>(failure.code);
  }
}

Failure failure_of(const std::exception& error) {
  if (dynamic_cast<const std::bad_alloc*>(&error) != nullptr)
    return {"out of memory; free some, or use a machine with more", ExitCode::no_resources};
  const auto* const ours = dynamic_cast<const Error*>(&error);
  return {
      ours != nullptr ? spell_options(error.what(), as_flag) : error.what(),
      ours != nullptr && ours->kind() == Error::Kind::input ? ExitCode::bad_input : ExitCode::no_resources};
}

void print_error(const std::string& message) { std::fprintf(stderr, "error: %s\n", message.c_str()); }

}  // namespace syncbound::cli
