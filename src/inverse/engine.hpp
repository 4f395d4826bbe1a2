#pragma once

#include "inverse/iterative_solver.hpp"
#include "model/model.hpp"

namespace syncbound {

/// The one source of M, the pseudoinverse of a model's Laplacian. For each part it picks the method and the
/// device, and keeps what has been set up.
class Engine {
 public:
  Engine(Measurements measurements, const ModelOptions& options, const Execution& execution);
  Engine(Measurements measurements, const ModelOptions& options, Execution execution, DeviceChoice devices);
  /// The execution must have the base of its limit on memory.
  Engine(Model model, Execution execution, DeviceChoice devices);
  /// For another network, with the execution and the devices of `origin`, and with its team unless one is
  /// given.
  Engine(const Engine& origin, Network network, const Team* team = nullptr);
  Engine(const Engine&) = delete;
  Engine& operator=(const Engine&) = delete;

  [[nodiscard]] const Model& model() const { return model_; }
  [[nodiscard]] const Execution& execution() const { return execution_; }

  [[nodiscard]] DeviceChoice& devices() { return *devices_; }
  /// The model's, to which a device that fails adds one.
  [[nodiscard]] std::vector<std::string>& warnings() { return model_.warnings; }
  [[nodiscard]] bool has_factor(std::size_t part) const { return solvers_[part].factor != nullptr; }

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
  /// As MultiplyingSolver::multiply. The first automatic request for a part chooses its solver. A caller that
  /// can repeat its work does that through with_cpu_in_reserve.
  bool multiply(std::size_t part, std::span<double> vectors, const ProductRequest& request);
  /// The same with a row for each node. Anchors, and nodes that reach none, have zero rows and columns.
  bool multiply(std::span<double> vectors, const ProductRequest& request);
  /// For a method that needs the operator and its preconditioner. `kernel_seconds` is what its solves would
  /// take on the CPU.
  IterativeSolver& iterative(std::size_t part, double kernel_seconds);

  /// Runs a job, and runs it again on the CPU if a GPU that was not asked for by name fails.
  template <class Job>
  auto with_cpu_in_reserve(std::size_t part, std::vector<std::string>& warnings, const Job& job) {
    make_room_for(part);
    const MemoryReuse pages(execution_);
    return devices_->with_cpu_in_reserve(warnings, [&](bool is_retry) {
      if (is_retry) solvers_[part] = {};
      return job();
    });
  }

 private:
  struct Solvers {
    std::unique_ptr<MultiplyingSolver> factor;
    std::unique_ptr<PartSolver> device_dense;
    std::unique_ptr<IterativeSolver> iterative;
    bool tried_device_dense = false;
    MultiplyingSolver* for_products = nullptr;

    [[nodiscard]] PartSolver* exact() const { return device_dense ? device_dense.get() : factor.get(); }
  };

  PartSolver& choose(std::size_t part, Method method, double kernel_seconds);
  /// Sets up the exact solver, on a GPU or on the host, if it should take less than `seconds`. With no limit,
  /// it succeeds or throws.
  bool try_exact(std::size_t part, std::optional<double> seconds);
  /// The same for a factor on the host.
  bool try_factor(std::size_t part, std::optional<double> seconds);
  /// Whether a solve that fell short is to be done again exactly.
  bool can_fall_back(std::size_t part, Method method, double kernel_seconds);
  MultiplyingSolver& choose_for_products(std::size_t part, const ProductRequest& request);
  void make_room_for(std::size_t part);

  Execution execution_;
  std::shared_ptr<DeviceChoice> devices_;
  Model model_;
  std::vector<Solvers> solvers_;
  /// The rows of one part, during a product.
  Array<double> rows_;
};

/// The checks for every model, and those with the isotropic model's own.
void check_any_model(const BoundOptions& options);
void check(const BoundOptions& options);

}  // namespace syncbound
