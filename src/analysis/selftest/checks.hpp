#pragma once

#include <functional>

#include "backend.hpp"
#include "syncbound/devices.hpp"

// The conformance suite of the back-end contract. `syncbound devices --self-test` and the tests both run it.
namespace syncbound {

/// Keeps the largest error under each name.
class CheckList {
 public:
  /// The error is |actual - expected| / size, and infinite for a NaN.
  void record(const std::string& name, double actual, double expected, double size, double limit);
  [[nodiscard]] const std::vector<SelfTest::Check>& checks() const { return checks_; }

 private:
  std::vector<SelfTest::Check> checks_;
};

/// Every multivector operation in precision T against plain loops, on a matrix with empty rows and with a
/// hub.
template <class T>
void check_operations(kernels::Backend& backend, kernels::Shape shape, CheckList& list);

/// The same for the matrices of every model, in both precisions. The shape counts nodes.
void check_block_operations(kernels::Backend& backend, kernels::Shape shape, CheckList& list);

/// The quadrature against the CPU's, in every dimension up to `max_dim` and in two above it.
void check_weights(kernels::Backend& backend, int max_dim, CheckList& list);

void check_weight_table(kernels::Backend& backend, CheckList& list);

/// The reduction of sampled shares.
void check_total(kernels::Backend& backend, CheckList& list);

using BackendFactory = std::function<std::unique_ptr<kernels::Backend>()>;

/// Whole bounds by both methods, on graphs of about side^2 nodes, against closed forms and the CPU's exact
/// method.
void check_bounds(const BackendFactory& open, int side, CheckList& list);

/// Estimates for poses and for common lines, on about side^2 nodes, against the CPU's exact method.
void check_matrix_bounds(const BackendFactory& open, int side, CheckList& list);

struct CheckSizes {
  /// Of the largest multivector. This is more than the largest GPU has threads, so that the kernels' loops
  /// stride.
  std::int64_t multivector_entries = 400'001;
  /// For check_bounds. With 0, only the multivector operations are checked.
  int side = 200;
};

/// All of the above.
void check_everything(const BackendFactory& open, const CheckSizes& sizes, const Execution& execution,
                      CheckList& list);

/// The bytes per second of a vector update and of the sparse product, counting each array once.
std::vector<SelfTest::Rate> measure_bandwidth(kernels::Backend& backend, int side);

}  // namespace syncbound
