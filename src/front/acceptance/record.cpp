#include "front/acceptance/record.hpp"

#include <fmt/format.h>

#include <cstdio>

#include "base/fail.hpp"
#include "front/output/atomic_file.hpp"

namespace syncbound::acceptance {
namespace {

void say(const std::string& line) {
  std::puts(line.c_str());
  std::fflush(stdout);
}

std::string title_of(const Json& step) {
  const std::string name = step.at("step");
  if (name == "bound")
    return fmt::format("{}, {} nodes", step.value("workload", ""), step.value("node_count", std::int64_t{0}));
  if (step.contains("tool")) return "compute-sanitizer, " + step.value("tool", "");
  return name == "machine" || !step.contains("device") ? name : name + " on " + step.value("device", "");
}

std::string times_of(const Json& step) {
  std::vector<std::string> times;
  for (const char* goal : {"mean", "nodes"}) {
    std::vector<std::string> sides;
    for (const auto& [key, name] : {std::pair{"cpu", "CPU"}, {"gpu", "GPU"}}) {
      const Json::json_pointer seconds(fmt::format("/{}/{}/seconds", goal, key));
      if (step.contains(seconds))
        sides.push_back(fmt::format("{} {:.2f} s", name, step.at(seconds).get<double>()));
    }
    if (!sides.empty()) times.push_back(fmt::format("{}: {}", goal, fmt::join(sides, ", ")));
  }
  return fmt::format("{}", fmt::join(times, "; "));
}

void write(const std::string& path, const Json& json) {
  output::OutputFiles files({path}, {});
  files.write(path, [&](const output::Sink& sink) { sink(output::to_text(json)); });
  files.commit();
}

}  // namespace

Record::Record(std::string path, bool is_quick)
    : path_(std::move(path)),
      json_{{"schema", output::kSchema},
            {"version", version()},
            {"quick", is_quick},
            {"complete", false},
            {"passed", false},
            {"gpu_tested", false},
            {"verdict", "The run was interrupted."},
            {"seconds", 0},
            {"steps", Json::array()}} {
  if (output::is_stream(path_)) fail_input("{} is written many times, so it must be a file", literal(path_));
  write(path_, json_);
}

void Record::save() {
  json_["seconds"] = rounded(seconds());
  try {
    write(path_, json_);
    can_save_ = true;
  } catch (const Error& error) {
    // The disk may have room again later, and the lines on the screen are worth having.
    if (std::exchange(can_save_, false)) std::fprintf(stderr, "warning: %s\n", error.what());
  }
}

void Record::begin_step(const Json& request) {
  step_watch_ = {};
  json_["steps"].push_back(request);
  update({{"status", "running"}});
}

void Record::update(const Json& patch) {
  json_["steps"].back().merge_patch(patch);
  save();
}

void Record::take_line(const std::string& line) {
  if (line.starts_with(kPatchMark)) {
    const Json patch = Json::parse(line.substr(kPatchMark.size()), nullptr, false);
    if (patch.is_object()) return update(patch);
  }
  constexpr std::size_t kMostLines = 40;
  constexpr std::size_t kLongestLine = 300;
  Json& output = json_["steps"].back()["output"];
  if (output.size() == kMostLines) return;
  output.push_back(line.substr(0, kLongestLine));
  save();
}

Json Record::end_step(const std::string& status, const std::string& reason) {
  Json& step = json_["steps"].back();
  const std::string own = step.at("status");
  if (own == "running" || (status == "failed" && own != "failed")) {
    step["status"] = status;
    if (!reason.empty())
      step["reason"] = reason + (step.contains("running") ? ", in: " + step.value("running", "") : "");
  } else if (!reason.empty()) {
    step["later"] = reason;
  }
  update({{"seconds", rounded(step_watch_.seconds())}});
  std::string detail = step.value("reason", times_of(step));
  if (step.contains("gpu") && detail.empty()) {
    const Json& gpu = step.at("gpu");
    detail =
        gpu.at("usable") ? gpu.value("description", "") : "no GPU can be used, so only the CPU's half runs";
  }
  say(fmt::format("{:<32}{:<11}{:6.1f} s  {}", title_of(step), step.value("status", ""),
                  step_watch_.seconds(), printable(detail)));
  return step;
}

bool Record::conclude() {
  const Json& steps = json_["steps"];
  const auto count = [&](const char* status) {
    return std::ranges::count_if(steps, [&](const Json& step) { return step.at("status") == status; });
  };
  const Json machine = steps.front();
  const bool has_gpu = machine.contains("device");
  // Where there is a driver, the user came for a GPU.
  const bool passed = count("failed") == 0 && (has_gpu || !machine.value("has_driver", false));
  std::string verdict =
      fmt::format("{} passed and {} failed", counted(count("passed"), "step"), count("failed"));
  if (const auto others = count("skipped") + count("unfinished"); others > 0)
    verdict += fmt::format("; {} did not run to the end", others);
  if (!has_gpu) {
    verdict += ". No GPU was tested: " +
               machine.value(Json::json_pointer("/gpu/reason"), machine.value("reason", std::string()));
  } else if (!passed) {
    verdict += ". Do not trust this GPU's results before the failures are understood";
  }
  json_.update({{"complete", true}, {"passed", passed}, {"gpu_tested", has_gpu}, {"verdict", verdict + "."}});
  save();
  say(fmt::format("\n{}.", verdict));
  if (!can_save_) fail_input("the results could not be saved in {}", literal(path_));
  say("The results are in " + printable(path_));
  return passed;
}

}  // namespace syncbound::acceptance
