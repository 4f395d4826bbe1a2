#include "analysis/plan/anchors/matrix_anchors.hpp"

#include "analysis/bound/verdict.hpp"
#include "analysis/matrix/least_squares.hpp"
#include "analysis/plan/goal.hpp"
#include "analysis/plan/regions.hpp"
#include "base/resources.hpp"
#include "base/scramble.hpp"
#include "graph/rebuild.hpp"

// Let G be the inverse with the pins at rest, N the free motions, and S select the objective's axes.
// Anchoring node k conditions G x + N a on its being at rest, where a is unknown. That takes trace(F G_k' S
// G_k) off the trace, with F = G_kk^-1, and adds back what the error of a does to all nodes.
namespace syncbound {
namespace {

/// The choice of one more anchor.
class NextAnchor {
 public:
  /// The bound has the nodes' covariances.
  NextAnchor(MatrixProblem& problem, const Bound& bound, Objective objective, const BoundOptions& options)
      : problem_(problem),
        bound_(bound),
        options_(options),
        axes_(problem.model().graph.axes),
        gauge_(problem.make_gauge()),
        first_(objective == Objective::position ? 0 : 3),
        count_(std::ssize(problem.poses())) {}

  /// Whether every node was compared, and the best.
  std::pair<bool, Node> find(bool& converged) {
    constexpr std::int64_t kMostRows = 3000;
    std::vector<Node> nodes = open_nodes();
    const bool compares_all =
        options_.method == Method::exact ||
        (options_.method == Method::automatic && std::ssize(nodes) * axes_.size() <= kMostRows);
    BlockLaplacian matrix = problem_.make_matrix(gauge_);
    if (island_ >= 0) {
      // Any multiple of N N' may be added to G. This one makes G_kk regular, and costs no digits.
      const Node reference = gauge_.reference(island_);
      motions_ = gauge_.held_motions(island_) *
                 inverse_by_root(matrix.diagonal(reference)).diagonal().cwiseSqrt().asDiagonal();
    }
    solver_.emplace(choose_solver(problem_.model().pattern, axes_.size(),
                                  compares_all ? Method::exact : options_.method, 20, problem_.devices(),
                                  problem_.execution()));
    converged_ = solver_->take(std::move(matrix), gauge_.pins(), true, kColumns);
    if (!compares_all) nodes = shortlist(nodes);
    std::vector<double> gains;
    for (std::size_t first = 0; first < nodes.size(); first += kTogether)
      rate(std::span(nodes).subspan(first, std::min<std::size_t>(kTogether, nodes.size() - first)), gains);
    converged = converged && converged_;
    return {compares_all, nodes[std::ranges::max_element(gains) - gains.begin()]};
  }

 private:
  static constexpr int kColumns = 16;
  static constexpr int kTogether = 8;

  [[nodiscard]] bool is_free(Node node) const {
    return problem_.model().scalar.network.places[node].part >= 0;
  }
  [[nodiscard]] bool counts(Node node) const {
    return is_free(node) && (island_ < 0 || gauge_.component_of(node) == island_) &&
           RigidGauge::moving_axes(gauge_.loose_motions(node)) == 0;
  }

  /// Those of the largest component that keeps a free motion, or else all that are determined.
  std::vector<Node> open_nodes() {
    std::vector<Node> sizes(gauge_.component_count());
    for (Node node = 0; node < count_; ++node)
      sizes[gauge_.component_of(node)] +=
          is_free(node) && gauge_.free_count(gauge_.component_of(node)) > 0 ? 1 : 0;
    if (const auto largest = std::ranges::max_element(sizes); *largest > 0)
      island_ = static_cast<Node>(largest - sizes.begin());
    is_counted_ = tabulate<char>(count_, [&](std::int64_t node) { return counts(static_cast<Node>(node)); });
    std::vector<Node> nodes;
    for (Node node = 0; node < count_; ++node) {
      if (is_counted_[node] != 0) nodes.push_back(node);
    }
    // Where all are loose, any one helps.
    for (Node node = 0; nodes.empty(); ++node) {
      if (is_free(node)) nodes.push_back(node);
    }
    return nodes;
  }

  [[nodiscard]] Matrix6 motions_at(Node node) const {
    return island_ < 0
               ? motions_
               : product(carry(gauge_.positions()[node] - gauge_.positions()[gauge_.reference(island_)]),
                         motions_);
  }

  void solve(std::span<double> vectors, double energy_error) {
    converged_ = solver_->solve(vectors, energy_error) && converged_;
  }

  /// By node, from samples.
  std::vector<double> rough_gains() {
    constexpr int kMultivectors = 6;
    std::vector<double> gains(count_);
    std::vector<Matrix6> inverses(count_, Matrix6::Zero());
    parallel_for(std::ssize(bound_.nodes), [&](std::int64_t k) {
      if (is_counted_[bound_.nodes[k].node] != 0)
        inverses[bound_.nodes[k].node] =
            inverse_by_root(axes_.unpack(&bound_.of_nodes.covariances[k * axes_.triangle()]));
    });
    Array<double> x(count_ * axes_.size() * kColumns);
    for (std::uint64_t multivector = 0; multivector < kMultivectors; ++multivector) {
      parallel_for(count_ * axes_.size(), [&](std::int64_t row) {
        const std::uint64_t bits = scrambled(scrambled(options_.seed * kMultivectors + multivector) + row);
        const bool is_selected = is_counted_[row / axes_.size()] != 0 &&
                                 axes_[static_cast<int>(row % axes_.size())] / 3 == first_ / 3;
        for (unsigned k = 0; k < kColumns; ++k)
          x[row * kColumns + k] = is_selected ? 1 - 2 * static_cast<int>(bits >> k & 1U) : 0;
      });
      solve(x, 1e-3);
      parallel_for(count_, [&](std::int64_t node) {
        for (int k = 0; k < kColumns; ++k) {
          const Vector6 own = axes_.vector_of(&x[node * axes_.size() * kColumns + k], kColumns);
          gains[node] += own.dot(inverses[node] * own);
        }
      });
    }
    return gains;
  }

  /// An anchor hands its own aligned error on to all other nodes, and that of its rotation grows with the
  /// distance.
  [[nodiscard]] std::vector<double> island_gains() const {
    const auto size = static_cast<double>(std::ranges::count(is_counted_, 1));
    Vector3 centre = Vector3::Zero();
    double squares = 0;
    for (Node node = 0; node < count_; ++node) {
      if (is_counted_[node] != 0)
        centre += gauge_.positions()[node] / size, squares += gauge_.positions()[node].squaredNorm() / size;
    }
    std::vector<double> gains(count_, -HUGE_VAL);
    for (std::size_t k = 0; k < bound_.nodes.size(); ++k) {
      const Node node = bound_.nodes[k].node;
      const double lever = squares - centre.squaredNorm() + (gauge_.positions()[node] - centre).squaredNorm();
      const double cost =
          first_ == 0 ? bound_.of_nodes.position_mse[k].value + lever * bound_.nodes[k].mse / axes_.dim()
                      : bound_.nodes[k].mse;
      // Beside other anchors, an island has no bound. Its middle is then the guess.
      gains[node] =
          -(std::isfinite(cost)
                ? cost
                : lever - static_cast<double>(problem_.model().pattern.laplacian.length(node)) * 1e-9);
    }
    return gains;
  }

  /// The best few by rough gains, and the best of each of the best regions.
  std::vector<Node> shortlist(std::vector<Node> nodes) {
    constexpr std::size_t kListed = 3LL * kTogether;
    const std::vector<double> gains = island_ >= 0 ? island_gains() : rough_gains();
    std::ranges::stable_sort(nodes, std::greater(), [&](Node node) { return gains[node]; });
    generate::Random random(options_.seed);
    const Array<Node> regions = cut_into_regions(problem_.model().scalar.network, 100, random);
    std::vector<bool> is_used(count_);
    std::vector<Node> listed;
    for (std::size_t k = 0; k < nodes.size() && listed.size() < kListed; ++k) {
      if (k < kTogether || !is_used[regions[nodes[k]]]) listed.push_back(nodes[k]);
      is_used[regions[nodes[k]]] = true;
    }
    return listed;
  }

  void rate(std::span<const Node> nodes, std::vector<double>& gains) {
    report_progress(problem_.execution(), "rating", 0);
    const std::int64_t size = axes_.size();
    const std::int64_t width = kTogether * size;
    Array<double> x = filled(count_ * size * width, 0.0);
    for (std::int64_t k = 0; k < std::ssize(nodes) * size; ++k)
      x[(nodes[k / size] * size + k % size) * width + k] = 1;
    solve(x, 1e-8);
    gains.resize(gains.size() + nodes.size());
    const auto rate_one = [&](std::int64_t k) {
      const Matrix6 own_motions = motions_at(nodes[k]);
      const auto column_at = [&](Node node, const Matrix6& motions) -> Matrix6 {
        const Matrix6 plain = axes_.matrix_of(&x[node * size * width + k * size], width).transpose();
        return island_ < 0 ? plain : Matrix6(plain + product(motions, own_motions.transpose()));
      };
      const Matrix6 inverse = inverse_by_root(column_at(nodes[k], own_motions));
      const Matrix6 shares = product(inverse, own_motions);
      Matrix6 squares = Matrix6::Zero();
      Matrix6 moved = Matrix6::Zero();
      for (Node node = 0; node < count_; ++node) {
        if (is_counted_[node] == 0) continue;
        const Matrix6 motions = motions_at(node);
        const Eigen::Matrix<double, 3, 6> column = column_at(node, motions).middleRows<3>(first_);
        squares += column.transpose().lazyProduct(column);
        if (island_ < 0) continue;
        const Eigen::Matrix<double, 3, 6> left = motions.middleRows<3>(first_) - column.lazyProduct(shares);
        moved += left.transpose().lazyProduct(left);
      }
      gains.end()[k - std::ssize(nodes)] =
          inverse.cwiseProduct(squares).sum() -
          inverse_by_root(product(own_motions.transpose(), shares)).cwiseProduct(moved).sum();
    };
    parallel_for(std::ssize(nodes), rate_one, 1);
  }

  MatrixProblem& problem_;
  const Bound& bound_;
  const BoundOptions& options_;
  const Axes& axes_;
  RigidGauge gauge_;
  int first_;
  std::int64_t count_;
  /// The component that gets the anchor if it has free motions, and those at its reference.
  Node island_ = -1;
  Matrix6 motions_ = Matrix6::Zero();
  Array<char> is_counted_;
  std::optional<PinnedSolver> solver_;
  bool converged_ = true;
};

std::unique_ptr<MatrixProblem> with_anchor(const MatrixProblem& problem, Node anchor) {
  MatrixModel model = problem.model();
  Network& network = model.scalar.network;
  std::vector<Node> anchors = anchors_of(network);
  anchors.push_back(anchor);
  network = with_anchors(network, anchors, network.priors);
  model.graph.anchors.push_back(anchor);
  return std::make_unique<MatrixProblem>(std::move(model), problem.where(), BoundAt::automatic,
                                         problem.execution(), DeviceChoice(problem.execution()));
}

/// The figure of the best node when all others are anchors.
double least_figure(const MatrixProblem& problem, Objective figure) {
  const BlockLaplacian matrix = problem.make_matrix(problem.make_gauge());
  double least = HUGE_VAL;
  for (Node node = 0; node < matrix.pattern().rows(); ++node) {
    const Vector6 variances = inverse_by_root(matrix.diagonal(node)).diagonal();
    if (problem.model().scalar.network.places[node].part < 0 ||
        (variances.array() > 0).count() < matrix.axes().size())
      continue;
    least = std::min(least, figure == Objective::position
                                ? variances.head<3>().sum()
                                : 2 * variances.tail<3>().sum() + problem.model().scalar.own_mse);
  }
  return least;
}

}  // namespace

AnchorPlan plan_matrix_anchors(MatrixProblem& problem, int count, const BoundOptions& options,
                               const PlanGoal& goal) {
  const Model& model = problem.model().scalar;
  AnchorPlan plan{.warnings = model.warnings, .assumptions = model.assumptions, .objective = goal.objective};
  add_model_caveats(model, plan.caveats, plan.warnings);
  const std::optional<double> target = target_of(goal);
  if (target) plan.target = {figure_of_target(goal), false, least_figure(problem, figure_of_target(goal))};
  const BoundOptions wanted{.method = options.method,
                            .tolerance = options.tolerance,
                            .node_tolerance = 0.25,
                            .seed = options.seed,
                            .max_iterations = options.max_iterations,
                            .max_samples = options.max_samples,
                            .covariances = true};
  std::unique_ptr<MatrixProblem> anchored;
  for (MatrixProblem* present = &problem;; present = anchored.get()) {
    const Bound bound = present->bound(wanted);
    plan.converged = plan.converged && bound.converged;
    if (bound.method == Method::estimate) plan.method = Method::estimate;
    if (!plan.steps.empty()) {
      plan.steps.back() = {plan.steps.back().anchor, bound.mse, bound.graph.unreachable_nodes,
                           bound.position_mse};
    } else if (bound.free_motions == 0) {
      std::tie(plan.mse_before, plan.position_mse_before) = std::tie(bound.mse, bound.position_mse);
    }
    if (plan.target) {
      const double figure = figure_in(bound, plan.target->figure);
      plan.target->is_reached =
          figure <= *target && bound.free_motions == 0 && bound.graph.unreachable_nodes == 0;
      if (plan.target->is_reached || plan.target->best > *target) break;
    }
    if (std::ssize(plan.steps) == count) break;
    report_progress(problem.execution(), "anchors", static_cast<double>(plan.steps.size()) / count);
    const auto [has_compared_all, anchor] =
        NextAnchor(*present, bound, goal.objective, options).find(plan.converged);
    if (!has_compared_all) plan.method = Method::estimate;
    plan.steps.push_back({anchor});
    anchored = with_anchor(*present, anchor);
  }
  if (!plan.converged)
    plan.warnings.emplace_back(
        "the accuracy asked for was not reached on the way, so the choice may be poor; try `method = exact`");
  return plan;
}

}  // namespace syncbound
