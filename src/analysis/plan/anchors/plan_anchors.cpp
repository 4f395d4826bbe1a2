#include <cmath>

#include "analysis/bound/problem.hpp"
#include "analysis/bound/queries.hpp"
#include "analysis/bound/verdict.hpp"
#include "analysis/plan/anchors/matrix_anchors.hpp"
#include "analysis/plan/anchors/rating.hpp"
#include "analysis/plan/goal.hpp"
#include "base/fail.hpp"
#include "base/options/table.hpp"
#include "base/resources.hpp"
#include "graph/rebuild.hpp"
#include "model/formulas.hpp"
#include "syncbound/plan.hpp"

namespace syncbound {
namespace {

/// A component with no anchor, and what anchoring its best node does.
struct Island {
  Node anchor;
  Node size;
  Estimate added_trace;
};

/// Works in rounds. Each sets up the graph with the anchors so far, and adds more while its figures stay
/// accurate.
class AnchorPlanner {
 public:
  AnchorPlanner(Engine& origin, int count, const BoundOptions& options, std::optional<double> target)
      : origin_(origin),
        count_(count),
        target_(target),
        tolerance_(options.tolerance),
        options_(options),
        anchors_(anchors_of(origin.model().network)) {
    options_.nodes = true;
    options_.edges = false;
    options_.worst_nodes = 0;
    // The half-width stays as it is while the trace falls.
    options_.tolerance /= 2;
    options_.node_tolerance = std::max(options.node_tolerance, 0.15);
  }

  AnchorPlan run() {
    plan_.warnings = origin_.model().warnings;
    plan_.assumptions = origin_.model().assumptions;
    add_model_caveats(origin_.model(), plan_.caveats, plan_.warnings);
    if (target_) plan_.target = {Objective::rotation, false, least_mse()};
    while (!is_done() || !is_accurate() || !tentative_.empty()) {
      const std::vector<Node> before = anchors_;
      round();
      if (anchors_ != before) continue;
      if (is_done()) break;
      fail_input(
          "no further anchor could be rated, because the linear solver stalled; try `method = exact`, or a "
          "higher `max_iterations`");
    }
    if (plan_.target) plan_.target->is_reached = has_reached();
    return std::move(plan_);
  }

 private:
  /// That of the best node when all others are anchors.
  [[nodiscard]] double least_mse() const {
    double most = 0;
    for (const Part& part : origin_.model().network.parts)
      most = std::max(most, part.nodes.empty() ? 0 : part.laplacian.greatest_degree());
    return origin_.model().formulas().mse({1 / most}).value;
  }
  [[nodiscard]] bool has_reached() const {
    return target_ && free_ > 0 && unreachable_ == 0 && mse().value <= *target_;
  }
  [[nodiscard]] bool is_done() const {
    return std::ssize(plan_.steps) == count_ || has_reached() ||
           (has_begun_ && plan_.target && plan_.target->best > target_);
  }
  /// Whether subtracting the gains has left enough of the trace.
  [[nodiscard]] bool is_accurate() const {
    return trace_.value >= least_trace_ && trace_.half_width <= tolerance_ * trace_.value;
  }
  [[nodiscard]] Estimate mse() const {
    const auto count = static_cast<double>(std::max<std::int64_t>(free_, 1));
    return origin_.model().formulas().mse({trace_.value / count, trace_.half_width / count});
  }

  void round() {
    const Network& original = origin_.model().network;
    Network rebuilt = with_anchors(original, anchors_, original.priors);
    // The traces of components that have no anchor yet are needed too.
    for (Part& part : rebuilt.parts) part.counted = true;
    Engine engine(origin_, std::move(rebuilt));
    const std::vector<Part>& parts = engine.model().network.parts;
    trace_ = {};
    free_ = unreachable_ = 0;
    std::vector<Island> islands;
    std::optional<std::size_t> grounded;
    std::vector<Estimate> diagonal;
    for (std::size_t index = 0; index < parts.size(); ++index) {
      if (parts[index].nodes.empty()) continue;
      PartResult result = solve(engine, index);
      if (parts[index].laplacian.floating) {
        find_islands(engine, index, result, islands);
      } else {
        grounded = index;
        trace_ = result.trace;
        free_ = parts[index].laplacian.rows();
        diagonal = std::move(result.diagonal);
      }
    }
    least_trace_ = 0;
    has_begun_ = true;
    if (!plan_.steps.empty()) {
      plan_.steps.back().mse = mse();
    } else if (free_ > 0) {
      plan_.mse_before = mse();
    }
    if (!islands.empty()) return reach(islands);
    if (grounded && (!is_done() || !tentative_.empty())) improve(engine, *grounded, diagonal);
  }

  PartResult solve(Engine& engine, std::size_t part) {
    Engine::Solved solved = engine.solve(part, {options_});
    if (solved.method == Method::estimate) plan_.method = Method::estimate;
    if (!solved.result.shortfall.empty() && std::exchange(plan_.converged, false))
      plan_.warnings.push_back("the accuracy asked for was not reached, because " + solved.result.shortfall);
    return std::move(solved.result);
  }

  /// Anchoring node k of a floating component of n nodes raises its trace by n M_kk.
  void find_islands(Engine& engine, std::size_t index, const PartResult& result,
                    std::vector<Island>& islands) {
    const Part& part = engine.model().network.parts[index];
    for (std::size_t component = 0; component + 1 < part.component_starts.size(); ++component) {
      const auto rows =
          std::views::iota(part.component_starts[component], part.component_starts[component + 1]);
      const auto size = static_cast<Node>(rows.size());
      constexpr Node kCandidates = 16;
      std::vector<NodePair> candidates(std::min(kCandidates, size));
      const auto variance = [&](NodePair pair) { return result.diagonal[pair.source].value; };
      std::ranges::partial_sort_copy(rows | std::views::transform([](Node row) { return NodePair{row, -1}; }),
                                     candidates, {}, variance, variance);
      const std::vector<Estimate> solved = engine.quadratic_forms(index, candidates, options_).values;
      const auto best = std::ranges::min_element(solved, {}, &Estimate::value);
      Estimate trace = result.trace;
      if (!part.can_estimate()) {
        trace = {};
        for (const Node row : rows) trace.value += result.diagonal[row].value;
      }
      islands.push_back({part.nodes[candidates[best - solved.begin()].source],
                         size,
                         {trace.value + size * best->value, trace.half_width + size * best->half_width}});
      unreachable_ += size;
    }
  }

  void reach(std::vector<Island>& islands) {
    std::ranges::stable_sort(islands, std::greater(), &Island::size);
    for (const Island& island : islands) {
      if (is_done()) return;
      trace_ = {trace_.value + island.added_trace.value, trace_.half_width + island.added_trace.half_width};
      free_ += island.size - 1;
      unreachable_ -= island.size;
      record(island.anchor);
    }
  }

  void improve(Engine& engine, std::size_t index, std::span<const Estimate> diagonal) {
    const Part& part = engine.model().network.parts[index];
    constexpr Node kLargestDense = 3000;
    const bool is_exact = options_.method == Method::exact ||
                          (options_.method == Method::automatic && part.laplacian.rows() <= kLargestDense);
    if (!is_exact) plan_.method = Method::estimate;
    const std::unique_ptr<AnchorRating> rating = engine.with_cpu_in_reserve(index, plan_.warnings, [&] {
      return is_exact ? make_exact_rating(part, engine.execution())
                      : make_sampled_rating(engine, index, diagonal, options_,
                                            target_ ? std::min(count_, 16) : count_);
    });
    if (!tentative_.empty() && move_tentative(part, *rating)) return;
    if (is_done()) return;
    // The sampled rating's probes are solved to a share of the whole trace, which one weak part may hold.
    least_trace_ = trace_.value * (is_exact ? 1e-4 : 0.1);
    do {
      const std::optional<AnchorChoice> choice = rating->anchor_next();
      if (!choice) return;
      trace_ = {trace_.value - choice->gain.value, trace_.half_width + choice->gain.half_width};
      --free_;
      record(part.nodes[choice->row]);
      if (!choice->column.empty()) {
        tentative_.assign(origin_.model().network.places.size(), 0);
        for (Node row = 0; row < part.laplacian.rows(); ++row)
          tentative_[part.nodes[row]] = choice->column[row];
      }
    } while (!is_done() && is_accurate() && tentative_.empty());
  }

  /// Returns whether the last anchor moved, which calls for a new set-up.
  bool move_tentative(const Part& part, AnchorRating& rating) {
    const Array<double> column = std::exchange(tentative_, {});
    Release release{Array<double>(part.nodes.size()), 1 / column[anchors_.back()], 1};
    for (std::size_t row = 0; row < part.nodes.size(); ++row) {
      release.u[row] = column[part.nodes[row]] * release.s;
      release.u_squares += release.u[row] * release.u[row];
    }
    const std::optional<Node> row = rating.move(release);
    if (!row) return false;
    plan_.steps.back().anchor = anchors_.back() = part.nodes[*row];
    least_trace_ = HUGE_VAL;
    return true;
  }

  void record(Node anchor) {
    anchors_.push_back(anchor);
    plan_.steps.push_back({anchor, mse(), unreachable_});
    report_progress(origin_.execution(), "anchors", static_cast<double>(plan_.steps.size()) / count_);
  }

  Engine& origin_;
  int count_;
  std::optional<double> target_;
  double tolerance_;
  BoundOptions options_;
  std::vector<Node> anchors_;
  AnchorPlan plan_;
  Estimate trace_;
  /// Below this, the figures of the last set-up are mostly their own error.
  double least_trace_ = 0;
  /// By node, the column of M that the last anchor had, while that anchor is tentative.
  Array<double> tentative_;
  std::int64_t free_ = 0;
  std::int64_t unreachable_ = 0;
  bool has_begun_ = false;
};

}  // namespace

AnchorPlan plan_anchors(Problem& problem, int count, const BoundOptions& options) {
  return plan_anchors(problem, count, options, {});
}

AnchorPlan plan_anchors(Problem& problem, int count, const BoundOptions& options, const PlanGoal& goal) {
  const detail::ProblemAccess access(problem);
  MatrixProblem* const matrix = access.matrix();
  const Network& network =
      matrix != nullptr ? matrix->model().scalar.network : access.engine().model().network;
  const PlanGoal settled =
      checked_goal(goal, matrix != nullptr ? matrix->model().kind : ModelKind::isotropic);
  check(options);
  const std::int64_t most = network.counts.nodes - network.counts.anchors - 1;
  const bool is_unlimited = target_of(goal) && count == 0;
  if (!is_unlimited) check_ranges({.count = count});
  if (network.counts.edges == 0 || most < 0) require_free_rotation(network);
  if (count > most)
    fail_input("`count` is {}; it must leave a node free, and there {} {}", count, most == 0 ? "is" : "are",
               counted(most + 1, "free node"));
  if (is_unlimited) count = static_cast<int>(most);
  AnchorPlan plan = matrix != nullptr ? plan_matrix_anchors(*matrix, count, options, settled)
                                      : AnchorPlanner(access.engine(), count, options, goal.target_mse).run();
  if (plan.steps.empty()) return plan;
  if (plan.target) {
    const auto figure = [&](const AnchorPlan::Step& step) { return figure_in(step, plan.target->figure); };
    plan.target->best = plan.target->is_reached ? figure(plan.steps.back())
                                                : figure(std::ranges::min(plan.steps, {}, figure));
  }
  if (const std::int64_t unreachable = plan.steps.back().unreachable_nodes; unreachable > 0)
    plan.warnings.push_back(counted(unreachable, "node") +
                            " would still reach no anchor, and the bounds leave them out; raise `count`, or "
                            "use `largest_component`");
  return plan;
}

}  // namespace syncbound
