#pragma once

#include "inverse/part_solver.hpp"
#include "model/model.hpp"

namespace syncbound {

/// A model with a solver for each part. It picks the method and the device, and keeps what has been set up.
class Engine {
 public:
  Engine(Measurements measurements, const ModelOptions& options, const Execution& execution);
  Engine(Measurements measurements, const ModelOptions& options, Execution execution, DeviceChoice devices);
  /// For another network, with the execution and the devices of `origin`.
  Engine(const Engine& origin, Network network);
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;

  [[nodiscard]] const Model& model() const { return model_; }
  [[nodiscard]] const Execution& execution() const { return execution_; }

  [[nodiscard]] DeviceChoice& devices() { return *devices_; }

  struct Solved {
    PartResult result;
    /// What the solver said of itself. The device is empty for a part that was not solved.
    Method method = Method::exact;
    std::string device = {};
    std::string description = {};
  };
  Solved solve(std::size_t part, const PartRequest& options);
  QuadraticForms quadratic_forms(std::size_t part, std::span<const NodePair> pairs,
                                 const BoundOptions& options);

 private:
  struct Solvers {
    std::unique_ptr<PartSolver> exact;
    std::unique_ptr<PartSolver> iterative;
    bool tried_device_dense = false;
  };

  /// `kernel_seconds` is what the iterative solves would take on the CPU.
  PartSolver& choose(std::size_t part, Method method, double kernel_seconds);
  /// Sets up the exact solver, on a GPU or on the host, if it should take less than `seconds`. With no limit,
  /// it succeeds or throws.
  bool try_exact(std::size_t part, std::optional<double> seconds);
  /// Whether a solve that fell short is to be done again exactly.
  bool can_fall_back(std::size_t part, Method method, double kernel_seconds);
  /// Runs a job, and runs it again on the CPU if a GPU that was not asked for by name fails.
  template <class Job>
  auto with_cpu_in_reserve(std::size_t part, const Job& job);

  Execution execution_;
  std::shared_ptr<DeviceChoice> devices_;
  Model model_;
  std::vector<Solvers> solvers_;
};

void check(const BoundOptions& options);

struct detail::ProblemAccess {
  static Engine& engine(Problem& problem);
};

}  // namespace syncbound
