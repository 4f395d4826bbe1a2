#include "front/acceptance/schedule.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <cmath>

#include "base/device/cuda_libraries.hpp"
#include "base/resources.hpp"
#include "front/acceptance/child.hpp"

namespace syncbound::acceptance {
namespace {

struct Workload {
  const char* name;
  double standard_nodes;
  /// Edges grow with this power of the nodes.
  int power = 1;
  /// What it took at the last size that ran to its end.
  double scale = 0;
  double seconds = 0;
  double peak_bytes = 0;
};

std::string find_sanitizer(const std::filesystem::path& toolkit) {
  Folders folders = split_folders(std::getenv("PATH"));
  for (const std::filesystem::path& root : split_folders(std::getenv("CUDA_HOME")))
    folders.push_back(root / "bin");
  if (!toolkit.empty()) folders.push_back(toolkit / "bin");
  folders.emplace_back("/usr/local/cuda/bin");
  for (const std::filesystem::path& folder : folders) {
    if (access((folder / "compute-sanitizer").c_str(), X_OK) == 0) return folder / "compute-sanitizer";
  }
  return {};
}

class Schedule {
 public:
  Schedule(const Plan& plan, Record& record) : plan_(plan), record_(record) {}

  void run() {
    const Json machine = run_in_child({{"step", "machine"}}, 0.4, true);
    device_ = machine.value("device", "cpu");
    // A device that hangs must leave time for the steps after its first.
    for (const std::string& device : devices())
      run_in_child(check("self-test", device, plan_.self_test), 0.25, true);
    for (const std::string& device : devices()) measure_bandwidth(device);
    for (const double scale : plan_.scales) {
      const bool is_first = scale == plan_.scales.front();
      for (Workload& workload : workloads_) run_workload(workload, scale, is_first);
      if (!is_first || device_ == "cpu") continue;
      sanitize(find_sanitizer(machine.value("toolkit", "")));
      run_in_child({{"step", "ranks"},
                    {"program", plan_.ranks_program},
                    {"node_count", std::llround(1e6 * std::min(1.0, plan_.scales.back()))}},
                   0.1, false);
    }
  }

 private:
  [[nodiscard]] std::vector<std::string> devices() const {
    return device_ == "cpu" ? std::vector{device_} : std::vector<std::string>{device_, "cpu"};
  }
  [[nodiscard]] double seconds_left() const { return plan_.seconds - record_.seconds(); }

  static Json check(const char* step, const std::string& device, const CheckSizes& sizes) {
    return {{"step", step},
            {"device", device},
            {"multivector_entries", sizes.multivector_entries},
            {"side", sizes.side}};
  }

  void skip(const Json& request, const std::string& reason, bool is_required = false) {
    record_.begin_step(request);
    record_.end_step(is_required ? "failed" : "skipped", reason);
  }

  /// The step may take this share of the plan's time. One that is not required may run out of it without
  /// blame.
  Json run_in_child(const Json& request, double share, bool is_required,
                    std::vector<std::string> command = {}) {
    // Starting CUDA alone can take this long where the libraries are on a network's disk.
    constexpr double kLeastLimit = 20;
    const double limit = std::min(seconds_left(), std::max(kLeastLimit, share * plan_.seconds));
    if (limit < 1) {
      skip(request, "no time was left", is_required);
      return request;
    }
    record_.begin_step(request);
    command.insert(command.end(),
                   {std::filesystem::read_symlink("/proc/self/exe"), "--step", request.dump()});
    bool has_fault = false;
    const ChildEnd end = run_child(command, limit, [&](const std::string& line) {
      // Each finding of compute-sanitizer has a line that says where.
      has_fault = has_fault || (line.starts_with("=========") && line.find(" at ") != std::string::npos);
      record_.take_line(line);
    });
    record_.update({{"peak_bytes", rounded(end.peak_bytes)}});
    if (has_fault) return record_.end_step("failed", "compute-sanitizer found an error");
    if (end.fault.empty()) return record_.end_step("passed", "");
    return record_.end_step(end.ran_out_of_time && !is_required ? "unfinished" : "failed", end.fault);
  }

  void measure_bandwidth(const std::string& device) {
    const Json step =
        run_in_child({{"step", "bandwidth"}, {"device", device}, {"side", plan_.bandwidth_side}}, 0.05, true);
    bandwidths_[device == "cpu" ? "cpu_bandwidth" : "gpu_bandwidth"] =
        step.value(Json::json_pointer("/bytes_per_second/vector update"), 0.0);
  }

  void sanitize(const std::string& sanitizer) {
    if (sanitizer.empty()) return skip({{"step", "sanitizer"}}, "compute-sanitizer is not on the path");
    for (const std::string tool : {"memcheck", "racecheck", "synccheck", "initcheck"}) {
      // The others need only the kernels, and would report on NVIDIA's own in the whole bounds.
      const bool is_whole = tool == "memcheck";
      Json request = check("sanitizer", device_,
                           {plan_.sanitized.multivector_entries, is_whole ? plan_.sanitized.side : 0});
      request["tool"] = tool;
      // We check every status ourselves, and the libraries provoke some on purpose.
      std::vector<std::string> command{sanitizer, "--tool",        tool, "--error-exitcode",
                                       "9",       "--print-limit", "5",  "--report-api-errors",
                                       "no"};
      if (tool == "racecheck" || tool == "synccheck")
        command.insert(command.end(), {"--kernel-name", "kns=syncbound"});
      run_in_child(request, is_whole ? 0.1 : 0.05, false, command);
    }
  }

  void run_workload(Workload& workload, double scale, bool is_required) {
    constexpr double kMostNodes = 1e7;
    const double nodes =
        std::min(kMostNodes, workload.standard_nodes * std::pow(scale, 1.0 / workload.power));
    scale = std::pow(nodes / workload.standard_nodes, workload.power);
    Json request{{"step", "bound"},
                 {"workload", workload.name},
                 {"node_count", std::llround(nodes)},
                 {"device", device_},
                 {"is_required", is_required}};
    // Below the standard size, starting the process hides how the cost grows.
    if (scale > 1) {
      if (workload.scale < 1) return skip(request, "the standard size did not run to its end");
      constexpr double kCacheMisses = 1.3;
      const double seconds = kCacheMisses * workload.seconds * scale / workload.scale;
      const double bytes = workload.peak_bytes * scale / workload.scale;
      if (bytes > available_memory({}))
        return skip(request, fmt::format("it is projected to need {} of memory", format_bytes(bytes)));
      if (seconds > seconds_left()) {
        return skip(request, fmt::format("it is projected to take {:.0f} s, and {:.0f} s are left", seconds,
                                         seconds_left()));
      }
    }
    request.update(bandwidths_);
    const Json step = run_in_child(request, is_required ? 0.04 : (scale > 1 ? 1 : 0.15), is_required);
    if (step.value("status", "") != "passed") return;
    workload.scale = scale;
    workload.seconds = step.at("seconds");
    workload.peak_bytes = step.at("peak_bytes");
  }

  const Plan& plan_;
  Record& record_;
  std::string device_;
  Json bandwidths_ = Json::object();
  /// Those that say most about a GPU come first, in case not all fit at the largest size.
  std::vector<Workload> workloads_{{"sensor-3d", 1e6}, {"expander", 2e6},      {"power-law", 1e6},
                                   {"sensor-2d", 1e6}, {"cryo-dense", 5e3, 2}, {"cryo-knn", 1e6},
                                   {"swarm", 1e5},     {"common-lines", 2e5}};
};

}  // namespace

void run_schedule(const Plan& plan, Record& record) { Schedule(plan, record).run(); }

}  // namespace syncbound::acceptance
