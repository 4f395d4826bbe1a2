#include "inverse/exact_solver.hpp"

#include <fmt/core.h>

#include <numeric>

#include "base/resources.hpp"
#include "linalg/direct/cholesky.hpp"

namespace syncbound {
namespace {

/// A difference this far below its terms has lost half its digits.
constexpr double kCancellation = 1e-8;

/// A floating component is tied to the ground at one node, its pin. That changes the inverse G by terms that
/// are constant along rows or columns, so M is G with its row and column means removed, and resistances stay
/// the same.
class ExactSolver final : public PartSolver {
 public:
  ExactSolver(const Part& part, ExactPlan plan, const Execution& execution)
      : part_(part),
        execution_(execution),
        description_(is_dense(part.laplacian)
                         ? "dense Cholesky"
                         : fmt::format("sparse Cholesky with selected inversion ({:.2g} flops)",
                                       3 * plan.tree.flops())),
        cholesky_(part.laplacian, std::move(plan.tree), std::move(plan.supernodes)) {}

  PartResult solve(const PartRequest& options) override {
    invert(options.edges);
    PartResult result = exact_result(diagonal_);
    if (options.edges) result.edges = edge_resistances();
    return result;
  }

  QuadraticForms quadratic_forms(std::span<const NodePair> pairs, const BoundOptions& /*options*/) override {
    invert(false);
    QuadraticForms forms{std::vector<Estimate>(pairs.size())};
    for_each_pair(std::ssize(pairs), [&](std::int64_t index, Array<double>& work) {
      const NodePair pair = pairs[index];
      forms.values[index].value =
          pair.target < 0 ? diagonal_[pair.source] : cholesky_.resistance(pair, grounded_.diagonal, work);
    });
    return forms;
  }

  [[nodiscard]] Method method() const override { return Method::exact; }
  [[nodiscard]] std::string description() const override { return description_; }
  [[nodiscard]] std::string device() const override { return "cpu"; }

 private:
  void invert(bool with_edges) {
    const Laplacian& laplacian = part_.laplacian;
    if (!diagonal_.empty()) {
      if (with_edges && grounded_.edges.empty()) grounded_ = cholesky_.selected_inverse(true, execution_);
    } else if (!laplacian.floating) {
      cholesky_.factor(laplacian.ground, execution_);
      grounded_ = cholesky_.selected_inverse(with_edges, execution_);
      diagonal_ = grounded_.diagonal;
    } else {
      // Removing the means cancels if the pin is far from the rest. At the node of least M_ii, G_ii <= 5 M_ii
      // or so.
      const Array<double>& degrees = laplacian.degrees;
      Array<double> diagonal = invert_pinned(with_edges, [&](Node row) { return -degrees[row]; });
      const auto cancelled = [&](Node row) {
        return laplacian.length(row) > 0 && !(diagonal[row] > 1e4 * kCancellation * grounded_.diagonal[row]);
      };
      if (std::ranges::any_of(std::views::iota(0, laplacian.rows()), cancelled)) {
        diagonal = invert_pinned(with_edges, [&](Node row) { return diagonal[row]; });
      }
      diagonal_ = std::move(diagonal);
    }
  }

  /// Pins each component at its node of least `rank`, and returns the diagonal of M.
  template <class Rank>
  Array<double> invert_pinned(bool with_edges, const Rank& rank) {
    const Laplacian& laplacian = part_.laplacian;
    const std::vector<Node>& starts = part_.component_starts;
    Array<double> ground(laplacian.rows(), 0.0);
    for (std::size_t component = 0; component + 1 < starts.size(); ++component) {
      const Node pin = std::ranges::min(std::views::iota(starts[component], starts[component + 1]), {}, rank);
      ground[pin] = laplacian.length(pin) > 0 ? laplacian.degrees[pin] : 1;
    }
    cholesky_.factor(ground, execution_);
    grounded_ = cholesky_.selected_inverse(with_edges, execution_);

    Array<double> values(laplacian.rows(), 1.0);
    cholesky_.solve(values);
    for (std::size_t component = 0; component + 1 < starts.size(); ++component) {
      const Node begin = starts[component];
      const Node end = starts[component + 1];
      const double count = end - begin;
      const auto total =
          static_cast<double>(std::accumulate(values.begin() + begin, values.begin() + end, 0.0L));
      for (Node row = begin; row < end; ++row) {
        values[row] = grounded_.diagonal[row] - 2 * values[row] / count + total / (count * count);
      }
    }
    return values;
  }

  template <class Body>
  void for_each_pair(std::int64_t count, const Body& body) const {
    constexpr std::int64_t kRound = 1024;
    PerThread<Array<double>> work;
    for (std::int64_t begin = 0; begin < count; begin += kRound) {
      report_progress(execution_, "pairs", static_cast<double>(begin) / static_cast<double>(count));
      parallel_for(
          std::min(kRound, count - begin), [&](std::int64_t k) { body(begin + k, work.local()); }, 4);
    }
  }

  [[nodiscard]] std::vector<EdgeResistance> edge_resistances() const {
    const Laplacian& laplacian = part_.laplacian;
    std::vector<EdgeResistance> edges;
    edges.reserve(laplacian.entries() / 2);
    std::vector<std::size_t> cancelled;
    for (Node row = 0; row < laplacian.rows(); ++row) {
      for (const std::int64_t entry : laplacian.row(row)) {
        if (std::isnan(grounded_.edges[entry])) continue;
        const Node other = laplacian.columns[entry];
        const double ends = grounded_.diagonal[row] + grounded_.diagonal[other];
        const double resistance = ends - 2 * grounded_.edges[entry];
        if (resistance < kCancellation * ends) cancelled.push_back(edges.size());
        edges.push_back({{row, other}, laplacian.values[entry], {resistance, 0}});
      }
    }
    for_each_pair(std::ssize(cancelled), [&](std::int64_t index, Array<double>& work) {
      EdgeResistance& edge = edges[cancelled[index]];
      edge.resistance.value = cholesky_.resistance(edge.pair, grounded_.diagonal, work);
    });
    return edges;
  }

  const Part& part_;
  const Execution& execution_;
  std::string description_;
  Cholesky cholesky_;
  SelectedInverse grounded_;
  Array<double> diagonal_;
};

}  // namespace

std::unique_ptr<PartSolver> make_exact_solver(const Part& part, ExactPlan plan, const Execution& execution) {
  return std::make_unique<ExactSolver>(part, std::move(plan), execution);
}

Array<double> dense_pseudoinverse(const Laplacian& laplacian) {
  using kernels::cpu::column_major;
  const std::int64_t order = laplacian.rows();
  Array<double> inverse(order * order, 0.0);
  if (order == 0 || (laplacian.floating && order == 1)) return inverse;
  Array<double> weights((order + 1) * order, 0.0);
  Array<double> pivots(order);
  const Panel panel{column_major(weights.data(), order + 1), pivots.data(), order, order + 1};
  for (Node row = 0; row < order; ++row) {
    for (const std::int64_t entry : laplacian.row(row))
      panel.shares(laplacian.columns[entry], row) = laplacian.values[entry];
    panel.shares(order, row) = laplacian.ground[row];
  }
  if (laplacian.floating) {
    const Array<double>& degrees = laplacian.degrees;
    const auto pin = std::ranges::max_element(degrees);
    panel.shares(order, pin - degrees.begin()) = *pin;
  }
  factor_panel(panel);
  invert_front(panel, column_major(inverse.data(), order));
  if (!laplacian.floating) return inverse;

  Array<double> means(order);
  for (Node row = 0; row < order; ++row) {
    const auto first = inverse.begin() + row * order;
    means[row] = std::accumulate(first, first + order, 0.0) / static_cast<double>(order);
  }
  const double mean = std::accumulate(means.begin(), means.end(), 0.0) / static_cast<double>(order);
  for (std::int64_t k = 0; k < order * order; ++k) inverse[k] += mean - (means[k / order] + means[k % order]);
  return inverse;
}

}  // namespace syncbound
