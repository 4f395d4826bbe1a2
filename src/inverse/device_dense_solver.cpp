#include "inverse/device_dense_solver.hpp"

#include <limits>
#include <numeric>

#include "base/resources.hpp"
#include "linalg/device_matrix.hpp"
#include "linalg/gauge.hpp"

namespace syncbound {
namespace {

using kernels::DenseFactor;

/// With L = C C' and W = C^-1, each entry that the bounds need is a squared distance between columns of W.
class DeviceDenseSolver final : public PartSolver {
 public:
  DeviceDenseSolver(const Part& part, std::unique_ptr<DenseFactor> factor, std::string device,
                    const Execution& execution)
      : laplacian_(part.laplacian),
        factor_(std::move(factor)),
        device_(std::move(device)),
        execution_(execution) {}

  /// The squared distance of each column from DenseFactor::kZero or kMean.
  std::vector<double> distances_from(Node origin) {
    return distances(laplacian_.rows(),
                     [&](std::int64_t row) { return NodePair{static_cast<Node>(row), origin}; });
  }

  PartResult solve(const PartRequest& options) override {
    PartResult result = exact_result(distances_from(origin()));
    if (!options.edges) return result;
    result.edges = list_edges(laplacian_, [](std::int64_t /*entry*/) { return Estimate{}; });
    const std::vector<double> resistances =
        distances(std::ssize(result.edges), [&](std::int64_t k) { return result.edges[k].pair; });
    for (std::size_t k = 0; k < resistances.size(); ++k) result.edges[k].resistance.value = resistances[k];
    return result;
  }

  QuadraticForms quadratic_forms(std::span<const NodePair> pairs, const BoundOptions& /*options*/) override {
    QuadraticForms forms;
    const auto pair_at = [&](std::int64_t k) {
      return NodePair{pairs[k].source, pairs[k].target < 0 ? origin() : pairs[k].target};
    };
    for (const double value : distances(std::ssize(pairs), pair_at)) forms.values.push_back({value, 0});
    return forms;
  }

  [[nodiscard]] Method method() const override { return Method::exact; }
  [[nodiscard]] std::string description() const override { return "dense Cholesky by cuSOLVER"; }
  [[nodiscard]] std::string device() const override { return device_; }

 private:
  [[nodiscard]] Node origin() const { return laplacian_.floating ? DenseFactor::kMean : DenseFactor::kZero; }

  template <class PairAt>
  std::vector<double> distances(std::int64_t count, const PairAt& pair_at) {
    constexpr std::int64_t kSlice = 1 << 20;
    std::vector<double> result(count);
    for (std::int64_t begin = 0; begin < count; begin += kSlice) {
      report_progress(execution_, "inverting", static_cast<double>(begin) / static_cast<double>(count));
      const std::int64_t end = std::min(count, begin + kSlice);
      std::vector<Node> ends;
      for (std::int64_t index = begin; index < end; ++index) {
        const NodePair pair = pair_at(index);
        ends.insert(ends.end(), {pair.source, pair.target});
      }
      factor_->squared_distances(ends, std::span(result).subspan(begin, end - begin));
    }
    return result;
  }

  const Laplacian& laplacian_;
  std::unique_ptr<DenseFactor> factor_;
  std::string device_;
  const Execution& execution_;
};

}  // namespace

std::unique_ptr<PartSolver> try_device_dense_solver(const Part& part, Backend& backend,
                                                    const Execution& execution) {
  const Laplacian& laplacian = part.laplacian;
  const double order = laplacian.rows();
  // Assumed, for cuSOLVER's workspace.
  constexpr double kRoomForWorkspace = 1.25;
  const double bytes =
      kRoomForWorkspace * sizeof(double) * order * order + 12 * static_cast<double>(laplacian.entries());
  if (backend.traits().shares_host_memory || bytes > static_cast<double>(backend.free_memory()))
    return nullptr;

  report_progress(execution, "factorising", 0);
  // Distances between columns, and from their mean, do not depend on the pin.
  Array<double> diagonal = Gauge(laplacian).pinned_ground();
  for (Node row = 0; row < laplacian.rows(); ++row)
    diagonal[row] += laplacian.degrees[row] - laplacian.ground[row];
  const DeviceMatrix<double> adjacency(backend, laplacian);
  const auto device_diagonal = DeviceArray<double>::view_of(backend, diagonal);
  std::unique_ptr<DenseFactor> factor =
      backend.factor_dense(laplacian.rows(), adjacency.view(), device_diagonal.data());
  if (!factor) return nullptr;

  auto solver =
      std::make_unique<DeviceDenseSolver>(part, std::move(factor), backend.traits().name, execution);
  // trace(D G) bounds the condition number of the scaled matrix.
  const std::vector<double> variances = solver->distances_from(DenseFactor::kZero);
  const double condition = std::inner_product(diagonal.begin(), diagonal.end(), variances.begin(), 0.0);
  if (!(condition * std::numeric_limits<double>::epsilon() < 1e-9)) return nullptr;
  return solver;
}

}  // namespace syncbound
