#include "inverse/kept/low_rank_update.hpp"

#include <Eigen/LU>

#include "base/resources.hpp"

namespace syncbound {
namespace {

/// What rounding leaves of a solve by the factor, and how far that may grow in an answer that is called
/// exact.
constexpr double kRounding = 1e-13;
constexpr double kExactEnough = 1e-10;
/// The share of S that may be error. The first-order bounds are widened to allow for it.
constexpr double kMostDoubt = 0.25;

/// The error of a column is the root of this, and so about the tolerance.
double energy_error_for(const BoundOptions& options) {
  const double tolerance = std::min(options.tolerance, options.nodes ? options.node_tolerance / 10 : 1);
  return std::pow(std::clamp(tolerance, 1e-6, BoundOptions().tolerance), 2);
}

double variances_at(NodePair rows, std::span<const Estimate> diagonal) {
  return diagonal[rows.source].value + (rows.target < 0 ? 0 : diagonal[rows.target].value);
}

}  // namespace

LowRankUpdate::LowRankUpdate(KeptEngine& engine, std::size_t part, std::vector<RowChange> changes)
    : engine_(engine), part_(part), laplacian_(engine.model().network.parts[part].laplacian) {
  for (RowChange& change : changes) {
    if (std::isinf(change.weight)) {
      anchors_.push_back(change.rows.source);
      if (laplacian_.floating && anchors_.size() == 1) ground_ = change.rows.source;
      change.rows.target = ground_;
    }
    if (change.rows.source != change.rows.target) changes_.push_back(change);
  }
}

bool LowRankUpdate::solve_columns(Method method, const BoundOptions& options) {
  const std::int64_t count = std::ssize(changes_);
  const std::int64_t rows = laplacian_.rows();
  const int width =
      count + (ground_ < 0 ? 0 : 1) <= kernels::kNarrowWidth ? kernels::kNarrowWidth : kProductColumns;
  require_memory(engine_.execution(), 2.0 * sizeof(double) * width * static_cast<double>(rows), "the update",
                 "use a machine with more memory");
  Array<double> solved;
  const bool converged = engine_.with_cpu_in_reserve(part_, engine_.warnings(), [&] {
    solved = filled(rows * width, 0.0);
    const auto at = [&](std::int64_t row, std::int64_t column) -> double& {
      return solved[row * width + column];
    };
    for (std::int64_t k = 0; k < count; ++k) {
      at(changes_[k].rows.source, k) = 1;
      if (changes_[k].rows.target >= 0) at(changes_[k].rows.target, k) = -1;
    }
    if (ground_ >= 0) at(ground_, count) = 1;
    const Accuracy accuracy{.energy_error = energy_error_for(options),
                            .max_iterations = options.max_iterations};
    return engine_.multiply(part_, solved, {method, width, accuracy});
  });
  columns_.resize(rows * count);
  parallel_for(rows, [&](std::int64_t row) {
    for (std::int64_t k = 0; k < count; ++k)
      columns_[row * count + k] =
          solved[row * width + k] - (ground_ < 0 ? 0 : solved[std::int64_t{ground_} * width + k]);
  });
  if (ground_ >= 0)
    of_ground_ = tabulate<double>(rows, [&](std::int64_t row) { return solved[row * width + count]; });
  return converged;
}

// M_kk enters every variance. As 2 x_k - x.Lx, it feels the error of the column x only in the second order.
void LowRankUpdate::move_ground() {
  const double energy = parallel_sum(laplacian_.rows(), [&](std::int64_t row) {
    double sum = 0;
    for (const std::int64_t entry : laplacian_.row(row))
      sum += laplacian_.values[entry] * std::pow(of_ground_[row] - of_ground_[laplacian_.columns[entry]], 2);
    return sum / 2;
  });
  at_ground_ = 2 * of_ground_[ground_] - energy;
}

bool LowRankUpdate::prepare(const Engine::Solved& before, const BoundOptions& options) {
  const bool is_exact = before.method == Method::exact;
  // An iterative solve may lose as much to rounding as it leaves unsolved.
  const double accuracy = is_exact ? kRounding : std::sqrt(2 * energy_error_for(options));
  if (accuracy == accuracy_ && is_usable_) return true;
  is_usable_ = false;
  accuracy_ = accuracy;
  if (!before.result.shortfall.empty() || !solve_columns(before.method, options)) return false;
  if (ground_ >= 0) move_ground();

  const auto count = static_cast<Eigen::Index>(changes_.size());
  Eigen::MatrixXd scaled(count, count);
  sizes_.resize(count);
  for (Eigen::Index k = 0; k < count; ++k) {
    scaled.col(k) = difference(changes_[k].rows);
    // Rounding goes with the variances at a link's ends, and a solver's error with its resistance.
    sizes_[k] = std::sqrt(is_exact ? variances_at(changes_[k].rows, before.result.diagonal) : scaled(k, k));
    scaled(k, k) += 1 / changes_[k].weight;
  }
  const Eigen::VectorXd scales = sizes_.cwiseInverse();
  scaled = scales.asDiagonal() * Eigen::MatrixXd((scaled + scaled.transpose()) / 2) * scales.asDiagonal();
  if (count > 0) scaled = scaled.partialPivLu().inverse().eval();
  coupling_ = scales.asDiagonal() * scaled * scales.asDiagonal();
  return is_usable_ = accuracy_ * scaled.cwiseAbs().sum() <= kMostDoubt;
}

LowRankUpdate::Vector LowRankUpdate::difference(NodePair rows) const {
  const std::int64_t count = std::ssize(changes_);
  Vector result = Eigen::VectorXd::Map(columns_.data() + rows.source * count, count);
  if (rows.target >= 0) result -= Eigen::VectorXd::Map(columns_.data() + rows.target * count, count);
  return result;
}

LowRankUpdate::Effect LowRankUpdate::effect_on(NodePair rows) const {
  const Vector across = difference(rows);
  const Vector shares = coupling_.lazyProduct(across);
  const double shift = ground_ >= 0 && rows.target < 0 ? at_ground_ - 2 * of_ground_[rows.source] : 0;
  return {shift - across.dot(shares), shares.cwiseAbs().dot(sizes_)};
}

double LowRankUpdate::error_of(Effect effect, double variance) const {
  const double reach = std::sqrt(variance) + std::sqrt(at_ground_) + effect.leverage;
  return 2 * accuracy_ * (effect.leverage / (1 - kMostDoubt) + std::sqrt(at_ground_)) * reach +
         kRounding * variance;
}

std::optional<std::vector<Estimate>> LowRankUpdate::updated_diagonal(const Engine::Solved& before,
                                                                     std::span<const Effect> effects,
                                                                     const BoundOptions& options) const {
  // The tolerance is for the root mean square. No single node may become much less certain than that.
  constexpr double kMostForOneNode = 3;
  std::vector<Estimate> diagonal = before.result.diagonal;
  const double squares = parallel_sum(laplacian_.rows(), [&](std::int64_t row) {
    const Estimate old = std::exchange(diagonal[row], {});
    if (laplacian_.degrees[row] == 0 || std::ranges::count(anchors_, row) > 0) return 0.0;
    diagonal[row] = {old.value + effects[row].change, old.half_width + error_of(effects[row], old.value)};
    const double most = before.method == Method::exact ? kExactEnough
                                                       : std::max(kMostForOneNode * options.node_tolerance,
                                                                  1.5 * old.half_width / old.value);
    const double share = diagonal[row].half_width / diagonal[row].value;
    return share >= 0 && share <= most ? share * share : HUGE_VAL;
  });
  if (!(squares <= laplacian_.rows() * std::pow(options.node_tolerance, 2))) return std::nullopt;
  return diagonal;
}

// With d for the changes of the diagonal, the sum of its squares gains 2 sum M_ii d_i + d.d. The M_ii are not
// known, so their mean stands for them, and the inequality of Cauchy and Schwarz bounds the rest.
bool LowRankUpdate::update_traces(std::span<const Effect> effects, const BoundOptions& options,
                                  PartResult& result) const {
  const double rows = laplacian_.rows();
  const auto sum_of = [&](const auto& term) {
    return parallel_sum(laplacian_.rows(), [&](std::int64_t row) { return term(effects[row]); });
  };
  const double change = sum_of([](Effect effect) { return effect.change; });
  const double spread = sum_of([&](Effect effect) { return std::pow(effect.change - change / rows, 2); });
  const double leverage = std::sqrt(sum_of([](Effect effect) { return std::pow(effect.leverage, 2); }));
  const auto [trace, half_width] = result.trace;
  const double reach = std::sqrt(trace) + std::sqrt(rows * at_ground_) + leverage;
  const double error = accuracy_ * (2 * leverage * reach / (1 - kMostDoubt) + accuracy_ * rows * at_ground_);
  result.trace = {trace + change, half_width + error};

  const double squares = std::max(2 * (trace - result.curved_trace.value), trace * trace / rows);
  const double gain = (2 * trace + change) * change / rows + spread;
  const double most = std::max(options.tolerance, 2 * result.curved_trace.half_width / trace);
  result.curved_trace.value += change - gain / 2;
  result.curved_trace.half_width += error * (1 + 2 * std::abs(squares + gain) / result.trace.value) +
                                    half_width * std::abs(change) / rows + std::sqrt(squares * spread);
  return result.trace.half_width <= options.tolerance * result.trace.value &&
         result.curved_trace.half_width <= most * result.trace.value;
}

bool LowRankUpdate::update_weakest(std::span<const Effect> effects, const PartRequest& request,
                                   NodeVariance& weakest) {
  const auto risen =
      static_cast<Node>(std::ranges::max_element(effects, {}, &Effect::change) - effects.begin());
  const double rise = effects[risen].change + error_of(effects[risen], 0);
  const bool had_weak_node = weakest.variance.value > request.weak_variance;
  const auto least_after = [&](Node row, double before) {
    return NodeVariance{row, {before + effects[row].change - error_of(effects[row], before)}};
  };
  weakest = std::ranges::max(least_after(weakest.row, weakest.variance.value), least_after(risen, 0), {},
                             [](const NodeVariance& node) { return node.variance.value; });
  if (weakest.variance.value > request.weak_variance) return true;
  const auto is_removal = [](const RowChange& change) { return change.weight < 0; };
  if (had_weak_node || 2 * rise > request.weak_variance) return false;
  if (ground_ < 0 && std::ranges::none_of(changes_, is_removal)) return true;
  // Variances rise, so none may have been near the limit.
  PartRequest stricter = request;
  stricter.nodes = false;
  stricter.weak_variance /= 2;
  return engine_.recall(part_, stricter)->result.weakest.variance.value <= stricter.weak_variance;
}

std::shared_ptr<const Engine::Solved> LowRankUpdate::solve(const PartRequest& request) {
  const std::shared_ptr<const Engine::Solved> before = engine_.recall(part_, request);
  const PartResult& old = before->result;
  if ((request.worst_nodes > 0 && old.diagonal.empty()) || !prepare(*before, request)) return nullptr;
  const Array<Effect> effects = tabulate<Effect>(
      laplacian_.rows(), [&](std::int64_t row) { return effect_on({static_cast<Node>(row), -1}); });

  PartResult result{
      .trace = old.trace, .curved_trace = old.curved_trace, .weakest = old.weakest, .samples = old.samples};
  if (!old.diagonal.empty()) {
    std::optional<std::vector<Estimate>> diagonal = updated_diagonal(*before, effects, request);
    if (!diagonal) return nullptr;
    result.diagonal = std::move(*diagonal);
  }
  if (before->method == Method::exact) {
    result = exact_result(
        tabulate<double>(laplacian_.rows(), [&](std::int64_t row) { return result.diagonal[row].value; }));
  } else if (!update_traces(effects, request, result) || !update_weakest(effects, request, result.weakest)) {
    return nullptr;
  }
  return std::make_shared<Engine::Solved>(Engine::Solved{std::move(result), before->method, before->device,
                                                         before->description + ", with a low-rank update"});
}

std::optional<QuadraticForms> LowRankUpdate::quadratic_forms(std::span<const NodePair> pairs,
                                                             const BoundOptions& options) {
  // Iterative columns with the digits of a pair would cost as much as a fresh set-up.
  if (options.method == Method::estimate || !engine_.has_factor(part_)) return std::nullopt;
  const std::shared_ptr<const Engine::Solved> before = engine_.recall(part_, {{.method = Method::exact}});
  if (!prepare(*before, options)) return std::nullopt;
  QuadraticForms forms = engine_.quadratic_forms(part_, pairs, options);
  for (std::size_t k = 0; k < pairs.size(); ++k) {
    const Effect effect = effect_on(pairs[k]);
    const double value = forms.values[k].value += effect.change;
    if (!(error_of(effect, variances_at(pairs[k], before->result.diagonal)) <= kExactEnough * value))
      return std::nullopt;
  }
  return forms;
}

}  // namespace syncbound
