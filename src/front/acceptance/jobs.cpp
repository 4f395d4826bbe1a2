#include <fmt/core.h>

#include <cmath>

#include "analysis/bound/problem.hpp"
#include "cpu/cpu_backend.hpp"
#include "front/acceptance/meter.hpp"
#include "front/acceptance/steps.hpp"
#include "front/acceptance/stopwatch.hpp"
#include "model/generate/families.hpp"

namespace syncbound::acceptance {
namespace {

/// Divides a job's time among the stages that it reports.
class Phases {
 public:
  void enter(std::string_view stage) {
    const double now = watch_.seconds();
    seconds_[current_] = seconds_.value(current_, 0.0) + now - std::exchange(since_, now);
    current_ = stage;
  }
  [[nodiscard]] Json finish() {
    enter({});
    for (Json& seconds : seconds_) seconds = rounded(seconds);
    return seconds_;
  }
  [[nodiscard]] double total() const { return since_; }

 private:
  Stopwatch watch_;
  std::string current_ = "assembling";
  double since_ = 0;
  Json seconds_ = Json::object();
};

Json hot_kernels(const Meter& meter, double bandwidth) {
  constexpr std::size_t kListed = 6;
  Json kernels = Json::object();
  for (const KernelCost& cost : meter.costs()) {
    if (kernels.size() == kListed) break;
    Json& kernel = kernels[cost.name] = {{"calls", cost.calls}, {"seconds", rounded(cost.seconds)}};
    if (cost.bytes > 0 && bandwidth > 0)
      kernel["bandwidth_share"] = rounded(cost.bytes / cost.seconds / bandwidth);
  }
  return kernels;
}

struct Run {
  Bound bound;
  Json record;
};

/// The estimate is forced, since the exact method would leave the device idle.
Run run_once(Measurements graph, ModelKind model, Backend& backend, bool nodes, Meter::Mode mode,
             double bandwidth) {
  Meter meter(backend, mode, graph.node_count);
  Phases phases;
  Execution execution;
  execution.progress = [&](std::string_view stage, double /*fraction*/) {
    phases.enter(stage);
    return true;
  };
  Problem problem = detail::ProblemAccess::make(std::move(graph), {.kind = model}, execution,
                                                DeviceChoice(meter.watched_backend(), true));
  Run run{problem.bound({.method = Method::estimate, .nodes = nodes})};
  const Json seconds = phases.finish();
  run.record = {{"ran_on", run.bound.device},
                {"mse", output::to_json(run.bound.mse)},
                {"converged", run.bound.converged},
                {"method", run.bound.method_detail},
                {"seconds", rounded(phases.total())},
                {"phases", seconds},
                {"host_share", rounded(1 - meter.seconds() / phases.total())}};
  if (mode == Meter::Mode::each_kernel) run.record["kernels"] = hot_kernels(meter, bandwidth);
  return run;
}

class Jobs {
 public:
  Jobs(const Json& request, const Reporter& report) : request_(request), report_(report) {
    report({{"running", "generating"}});
    const Stopwatch watch;
    const std::string workload = request.at("workload");
    const Node nodes = request.at("node_count");
    if (workload == "swarm") {
      model_ = ModelKind::pose;
      graph_ = generate::swarm(nodes, 3, 1);
    } else if (workload == "common-lines") {
      model_ = ModelKind::common_lines;
      graph_ = generate::particles(nodes, 1);
    } else {
      graph_ = generate_graph(workload, {.nodes = nodes});
    }
    report({{"edges", graph_.source.size()}, {"generating_seconds", rounded(watch.seconds())}});
  }

  void on_cpu(const std::string& goal) {
    attempt(goal, "cpu", [&] {
      Run run = run_once(graph_, model_, *kernels::cpu::make_backend(), goal == "nodes",
                         Meter::Mode::each_kernel, request_.value("cpu_bandwidth", 0.0));
      conclude(goal, "cpu", run);
      on_cpu_[goal] = std::move(run.bound);
    });
  }

  void on_gpu(const std::string& goal, ModuleLoader load) {
    attempt(goal, "gpu", [&] {
      const OpenGpu gpu = require_gpu(request_.at("device").get<std::string>(), 0, load);
      const Run run = run_once(graph_, model_, *gpu.backend, goal == "nodes", Meter::Mode::undisturbed, 0);
      conclude(goal, "gpu", run);
      if (on_cpu_.contains(goal)) {
        const Json agreement = compare_bounds(on_cpu_.at(goal), run.bound);
        report_({{goal, {{"agreement", agreement}}}});
        if (!agreement.at("agrees")) fail(fmt::format("the GPU and the CPU disagree on the {}", goal));
      }
      // The nodes use every kernel that the mean does.
      if (goal != "nodes") return;
      report_({{"running", "kernels on the gpu"}});
      const Run waited = run_once(graph_, model_, *gpu.backend, true, Meter::Mode::each_kernel,
                                  request_.value("gpu_bandwidth", 0.0));
      report_({{goal, {{"gpu", {{"kernels", waited.record.at("kernels")}}}}}});
    });
  }

 private:
  void fail(const std::string& reason) {
    if (!std::exchange(has_failed_, true)) report_({{"status", "failed"}, {"reason", reason}});
  }

  void conclude(const std::string& goal, const char* side, const Run& run) {
    report_({{goal, {{side, run.record}}}});
    if (!run.bound.converged) fail(fmt::format("the {} did not converge on the {}", goal, side));
  }

  void attempt(const std::string& goal, const char* side, const std::function<void()>& job) {
    report_({{"running", fmt::format("{} on the {}", goal, side)}});
    try {
      job();
    } catch (const Error& error) {
      report_({{goal, {{side, {{"error", error.what()}}}}}});
      // A graph that is too large for the machine is no fault, unless any machine should hold it.
      if (error.kind() != Error::Kind::memory || request_.at("is_required")) return fail(error.what());
      if (!has_failed_) report_({{"status", "unfinished"}, {"reason", error.what()}});
    }
  }

  const Json& request_;
  const Reporter& report_;
  Measurements graph_;
  ModelKind model_ = ModelKind::isotropic;
  std::map<std::string, Bound> on_cpu_;
  bool has_failed_ = false;
};

}  // namespace

Json compare_bounds(const Bound& cpu, const Bound& device) {
  // In half-widths of the difference, of which one is two standard errors. The floor is for values that need
  // no samples, and whose half-widths leave out the rounding of single precision.
  const auto distance = [](const auto& a, double a_width, const auto& b, double b_width) {
    constexpr double kRounding = 1e-4;
    const double size = std::abs(a - b) / (std::hypot(a_width, b_width) + kRounding * a);
    return std::isnan(size) ? HUGE_VAL : size;
  };
  const double mean = distance(cpu.mse.value, cpu.mse.half_width, device.mse.value, device.mse.half_width);
  Json result{{"relative_difference", rounded(device.mse.value / cpu.mse.value - 1)},
              {"in_half_widths", rounded(mean)}};
  bool agrees = mean <= 2 && cpu.nodes.size() == device.nodes.size();
  if (!cpu.nodes.empty() && cpu.nodes.size() == device.nodes.size()) {
    double squares = 0;
    double worst = 0;
    for (std::size_t k = 0; k < cpu.nodes.size(); ++k) {
      const NodeBound& own = cpu.nodes[k];
      const double apart = distance(own.mse, own.half_width, device.nodes[k].mse, device.nodes[k].half_width);
      squares += apart * apart;
      worst = std::max(worst, apart);
    }
    const double typical = std::sqrt(squares / static_cast<double>(cpu.nodes.size()));
    result["nodes_in_half_widths"] = {{"rms", rounded(typical)}, {"largest", rounded(worst)}};
    // Independent estimates give 0.5. The worst of ten million, with the skew of a few squares, stays
    // below 5.
    agrees = agrees && typical <= 1 && worst <= 5;
  }
  result["agrees"] = agrees;
  return result;
}

void run_jobs(const Json& request, ModuleLoader load, const Reporter& report) {
  Jobs jobs(request, report);
  // The CPU comes first, so that its results outlive a crash on the GPU.
  for (const char* goal : {"mean", "nodes"}) jobs.on_cpu(goal);
  if (request.at("device") == "cpu") return;
  for (const char* goal : {"mean", "nodes"}) jobs.on_gpu(goal, load);
}

}  // namespace syncbound::acceptance
