#include "inverse/exact_solver.hpp"

#include "base/resources.hpp"
#include "linalg/direct/cholesky.hpp"
#include "linalg/gauge.hpp"

namespace syncbound {
namespace {

/// A difference this far below its terms has lost half its digits.
constexpr double kCancellation = 1e-8;

class ExactSolver final : public MultiplyingSolver {
 public:
  ExactSolver(const Part& part, ExactPlan plan, const Execution& execution)
      : part_(part),
        gauge_(part),
        execution_(execution),
        description_(describe(plan, part.laplacian)),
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

  bool can_reach(const ProductRequest& /*request*/) override { return true; }

  bool multiply(std::span<double> vectors, const ProductRequest& /*request*/) override {
    if (!is_factored_) factor(gauge_.pinned_ground());
    gauge_.project(vectors);
    cholesky_.solve(vectors);
    gauge_.project(vectors);
    return true;
  }

  [[nodiscard]] Method method() const override { return Method::exact; }
  [[nodiscard]] std::string description() const override { return description_; }
  [[nodiscard]] std::string device() const override { return "cpu"; }

 private:
  void factor(std::span<const double> ground) {
    is_factored_ = false;
    cholesky_.factor(ground, execution_);
    is_factored_ = true;
  }

  void invert(bool with_edges) {
    if (!diagonal_.empty()) {
      if (with_edges && grounded_.edges.empty()) grounded_ = cholesky_.selected_inverse(true, execution_);
      return;
    }
    const Laplacian& laplacian = part_.laplacian;
    Array<double> diagonal = invert_pinned(with_edges, gauge_.pinned_ground());
    // The projection cancels if the pin is far from the rest. At the node of least M_ii, G_ii <= 5 M_ii or
    // so.
    const auto cancelled = [&](Node row) {
      return laplacian.length(row) > 0 && !(diagonal[row] > 1e4 * kCancellation * grounded_.diagonal[row]);
    };
    if (gauge_.is_free() && std::ranges::any_of(std::views::iota(0, laplacian.rows()), cancelled)) {
      std::ranges::transform(diagonal, diagonal.begin(), std::negate());
      diagonal = invert_pinned(with_edges, gauge_.pinned_ground(diagonal, laplacian.degrees));
    }
    diagonal_ = std::move(diagonal);
  }

  /// Returns the diagonal of M.
  Array<double> invert_pinned(bool with_edges, std::span<const double> ground) {
    factor(ground);
    grounded_ = cholesky_.selected_inverse(with_edges, execution_);
    return gauge_.project_diagonal(grounded_.diagonal, [&](std::span<double> x) { cholesky_.solve(x); });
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
  Gauge gauge_;
  const Execution& execution_;
  std::string description_;
  Cholesky cholesky_;
  bool is_factored_ = false;
  SelectedInverse grounded_;
  Array<double> diagonal_;
};

}  // namespace

std::unique_ptr<MultiplyingSolver> make_exact_solver(const Part& part, ExactPlan plan,
                                                     const Execution& execution) {
  return std::make_unique<ExactSolver>(part, std::move(plan), execution);
}

}  // namespace syncbound
