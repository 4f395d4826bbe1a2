#include "analysis/matrix/matrix_engine.hpp"

#include "base/intervals.hpp"
#include "base/resources.hpp"
#include "inverse/method_choice.hpp"
#include "model/matrix/common_lines.hpp"

namespace syncbound {
namespace {

/// In samples: what the host does to set up an estimate, and the solver's check.
constexpr double kSetUpSamples = 16;
constexpr double kCheckSamples = 24;

/// Ends an estimate whose samples have shown that.
struct ExactIsQuicker {};

/// With the check. The constants are rough, and only choose between the methods.
double expected_samples(const Part& pattern, const BoundOptions& options) {
  const double rows = pattern.laplacian.rows();
  // A sheet or a chain has low modes in all its nodes.
  const bool is_solid = pattern.breadth > 4 * std::sqrt(rows);
  const double share =
      is_solid ? std::min(0.4, 3 * rows / static_cast<double>(pattern.laplacian.entries() + 1)) : 0.7;
  const double for_totals = std::pow(8 * share / options.tolerance, 2) / rows + (is_solid ? 0 : 200);
  const double for_nodes =
      options.nodes ? std::max<double>(kFewSamples, 8 * std::pow(share / options.node_tolerance, 2)) : 0;
  const double samples = std::max({for_totals, for_nodes, 2.0 * kMinSamples});
  return kCheckSamples +
         samples * (samples > static_cast<double>(options.max_samples) ? kShortfallPenalty : 1);
}

}  // namespace

double MatrixPlanner::other_bytes() const {
  // The matrix, each node's covariance, and two copies of a multivector of eight columns.
  const Axes& axes = model_.graph.axes;
  const double rows = model_.pattern.laplacian.rows();
  return sizeof(double) *
         (axes.triangle() * (static_cast<double>(model_.graph.size()) + 2 * rows) + 19 * axes.size() * rows);
}

const ExactPlan& MatrixPlanner::plan() {
  if (!plan_) plan_ = plan_exact(model_.pattern, execution_, HUGE_VAL, model_.graph.axes.size());
  return *plan_;
}

const ExactPlan* MatrixPlanner::plan_if_faster(double rival_seconds) {
  const double budget = exact_budget(model_.pattern, rival_seconds);
  // An ordering that is refused costs up to a tenth of its budget, so the budgets must grow.
  if (!plan_ && budget > 2 * refused_) {
    refused_ = budget;
    plan_ = plan_exact_within(model_.pattern, budget, execution_, model_.graph.axes.size(),
                              model_.pattern.laplacian.is_small());
  }
  const bool serves = plan_ && plan_->seconds() <= budget &&
                      plan_->supernodes.peak_bytes() + other_bytes() <= available_memory(execution_);
  return serves ? &*plan_ : nullptr;
}

RigidGauge MatrixEngine::make_gauge(bool is_exact) const {
  Bracing bracing = model_.graph.bracing_at(poses_, true);
  if (!views_.empty()) {
    // Groups of particles can turn together where the lines are few, and those are cheap to analyse. Among
    // many lines that takes a coincidence, at which an estimate's solver stalls.
    const SparseMatrix& pattern = model_.pattern.laplacian;
    const std::int64_t affordable = is_exact ? 2'000'000 : (pattern.rows() <= 300 ? 100'000 : 0);
    brace_by_lines(pattern, views_,
                   pattern.entries() <= std::max<std::int64_t>(affordable, 5LL * pattern.rows() / 2),
                   bracing);
  }
  return {std::move(bracing), execution_};
}

BlockLaplacian MatrixEngine::make_matrix(const RigidGauge& gauge, const FreeRows* rows) const {
  const MatrixGraph& graph = model_.graph;
  const SparseMatrix& pattern = rows != nullptr ? *rows->pattern : model_.pattern.laplacian;
  const auto row_of = [&](Node node) { return rows != nullptr ? rows->row_of[node] : node; };
  const auto has = [&](Node node) { return rows == nullptr || rows->has(node); };
  const std::span<const Vector3> by_node = views_.empty() ? gauge.positions() : views_;
  std::vector<Vector3> by_row(pattern.column_count());
  parallel_for(pattern.column_count(),
               [&](std::int64_t row) { by_row[row] = by_node[rows != nullptr ? rows->nodes[row] : row]; });
  BlockLaplacian matrix = views_.empty() ? BlockLaplacian(pattern, graph.axes, std::move(by_row))
                                         : BlockLaplacian(pattern, std::move(by_row));
  const auto add_prior = [&](Node node, const Matrix6& information) {
    if (has(node)) matrix.add_prior(row_of(node), information);
  };
  // A link to an anchor is a prior on its other end.
  const auto hold = [&](NodePair pair, const Matrix6& information) {
    add_prior(pair.target, information);
    add_prior(pair.source,
              carried_back(information, gauge.positions()[pair.target] - gauge.positions()[pair.source]));
  };
  if (views_.empty()) {
    const auto is_held = [&](std::int64_t k) {
      return row_of(graph.pair(k).source) == FreeRows::kAnchor ||
             row_of(graph.pair(k).target) == FreeRows::kAnchor;
    };
    const Array<std::int64_t> free = indices_where(graph.size(), [&](std::int64_t k) {
      return !is_held(k) && (has(graph.pair(k).source) || has(graph.pair(k).target));
    });
    const auto ends = [&](const std::vector<Node>& nodes) {
      return tabulate<Node>(std::ssize(free), [&](std::int64_t k) { return row_of(nodes[free[k]]); });
    };
    matrix.add_links(ends(graph.rows.source), ends(graph.rows.target),
                     [&](std::int64_t k) { return graph.information_at(free[k], poses_); });
    for (const std::int64_t k : indices_where(graph.size(), is_held))
      hold(graph.pair(k), graph.information_at(k, poses_));
  } else if (rows != nullptr) {
    for (const auto& [pair, weight] : model_.scalar.network.anchor_edges)
      hold(pair, on_rotation(weight * line_projector(views_[pair.source], views_[pair.target])));
  }
  for (const MatrixPrior& prior : graph.priors) add_prior(prior.node, prior.information);
  for (Node node = 0; !graph.everywhere.isZero(0) && node < std::ssize(poses_); ++node)
    add_prior(node, graph.everywhere.asDiagonal());
  return matrix;
}

const ExactCovariances& MatrixEngine::exact() {
  if (exact_) return *exact_;
  estimate_.reset();
  const ExactPlan& plan = planner_.plan();
  require_memory(execution_, plan.supernodes.peak_bytes() + planner_.other_bytes(), "the exact method",
                 "use `method = estimate`, or a machine with more memory");
  RigidGauge gauge = make_gauge(true);
  BlockLaplacian matrix = make_matrix(gauge, nullptr);
  return exact_.emplace(std::move(matrix), std::move(gauge), plan, execution_);
}

EstimatedCovariances& MatrixEngine::estimate(double samples, bool is_retry) {
  if (estimate_ && !is_retry) return *estimate_;
  estimate_.reset();
  if (!rows_) rows_.emplace(model_.scalar.network, team_of(execution_));
  return estimate_.emplace(
      [this](const RigidGauge& gauge) { return make_matrix(gauge, &*rows_); }, *rows_, make_gauge(false),
      agreed_backend(devices_, rows_->pattern->owners(), planner_.solve_seconds() * samples / kMinSamples),
      execution_);
}

bool MatrixEngine::prefers_exact(Method method, double samples) {
  if (method != Method::automatic) return method == Method::exact;
  const double each = planner_.solve_seconds() / kMinSamples;
  return exact_ ||
         planner_.plan_if_faster(kSetUpSamples * each + devices_.seconds_for(samples * each)) != nullptr;
}

bool MatrixEngine::can_fall_back(Method method, double samples) {
  return method == Method::automatic && planner_.plan_if_faster(kShortfallPenalty * planner_.solve_seconds() *
                                                                samples / kMinSamples) != nullptr;
}

MatrixEngine::Solved MatrixEngine::nodes(const PartRequest& options, std::vector<std::string>& warnings) {
  estimated_.reset();
  const double samples = expected_samples(model_.pattern, options);
  PartRequest watched = options;
  watched.foresee = [&](double ahead) {
    if (options.method == Method::automatic && prefers_exact(options.method, ahead)) throw ExactIsQuicker();
  };
  const auto try_estimate = [&](bool is_retry) -> const EstimatedCovariances* {
    try {
      EstimatedCovariances& own = estimate(samples, is_retry);
      std::optional<BlockLaplacian> whole;
      if (options.edges) whole.emplace(make_matrix(own.gauge(), nullptr));
      if (estimated_.emplace(own.nodes(watched, whole ? &*whole : nullptr)).shortfall.empty() ||
          !can_fall_back(options.method, samples))
        return &own;
    } catch (const ExactIsQuicker&) {
      return nullptr;
    }
    return nullptr;
  };
  if (!prefers_exact(options.edges && options.method == Method::automatic ? Method::exact : options.method,
                     samples)) {
    if (const EstimatedCovariances* const own = devices_.with_cpu_in_reserve(warnings, try_estimate))
      return {estimated_.value(), own->gauge(), Method::estimate, own->device(), own->description()};
  }
  estimated_.reset();
  return {exact().nodes(), exact().gauge(), Method::exact, "cpu",
          describe(planner_.plan(), model_.pattern.laplacian)};
}

bool MatrixEngine::for_pairs(
    std::span<const NodePair> pairs, const BoundOptions& options,
    const std::function<void(const RigidGauge&, std::int64_t, const Matrix6&, const Vector6&)>& visit) {
  // Thirteen digits in double precision, against four in single.
  constexpr double kAccurateSolve = 6;
  const double samples =
      kCheckSamples + kAccurateSolve * std::max<double>(kMinSamples, model_.graph.axes.size() *
                                                                         static_cast<double>(pairs.size()));
  const auto lever_of = [&](NodePair pair) -> Vector3 {
    return poses_[pair.target].position - poses_[pair.source].position;
  };
  if (!prefers_exact(options.method, samples)) {
    // A list of pairs has no place for warnings.
    std::vector<std::string> warnings;
    const bool converged = devices_.with_cpu_in_reserve(warnings, [&](bool is_retry) {
      EstimatedCovariances& own = estimate(samples, is_retry);
      return own.for_pairs(pairs, lever_of, options, std::bind_front(visit, std::cref(own.gauge())));
    });
    if (converged || !can_fall_back(options.method, samples)) return converged;
  }
  exact().for_pairs(pairs, lever_of, std::bind_front(visit, std::cref(exact().gauge())));
  return true;
}

}  // namespace syncbound
