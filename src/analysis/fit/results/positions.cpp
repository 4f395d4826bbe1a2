#include "analysis/fit/results/positions.hpp"

#include "analysis/estimators/laplacian_inverse.hpp"
#include "base/fail.hpp"
#include "base/median.hpp"

namespace syncbound::fitting {
namespace {

using estimators::Link;

Position miss_of(const Link& link, const Position& step, std::span<const Position> positions) {
  return step - (positions[link.target] - positions[link.source]);
}

/// Conjugate gradients for the least weighted sum of the links' squared misses. Returns whether it got there.
bool fit_steps(const estimators::Scene& scene, std::span<const double> weights,
               std::span<const Position> steps, std::vector<Position>& positions,
               const estimators::Task& limits) {
  using Field = Eigen::Matrix3Xd;
  const auto gather = [&](const auto& pull) {
    Field sums = Field::Zero(3, scene.node_count);
    for (std::size_t k = 0; k < weights.size(); ++k) {
      const Position own = weights[k] * pull(k, scene.links[k]);
      sums.col(scene.links[k].target) += own;
      sums.col(scene.links[k].source) -= own;
    }
    return sums;
  };
  estimators::LaplacianInverse inverse(scene, weights);
  Field residual =
      gather([&](std::size_t k, const Link& link) { return miss_of(link, steps[k], positions); });
  Field direction = Field::Zero(3, scene.node_count);
  const double size = parallel_sum(std::ssize(weights), [&](std::int64_t k) {
    return scene.links[k].target < limits.scene.node_count ? weights[k] * steps[k].squaredNorm() : 0;
  });
  double energy = HUGE_VAL;
  double enough = 0;
  for (int iteration = 0; iteration < limits.max_iterations; ++iteration) {
    limits.pause();
    Field smoothed = residual;
    inverse.apply(std::span(smoothed.data(), smoothed.size()), 3);
    const double before = std::exchange(energy, smoothed.cwiseProduct(residual).sum());
    if (iteration == 0) enough = 1e-18 * std::max(size, energy);
    if (energy <= enough) return true;
    direction = smoothed + energy / before * direction;
    const Field product = gather([&](std::size_t /*k*/, const Link& link) -> Position {
      return direction.col(link.target) - direction.col(link.source);
    });
    const double length = energy / direction.cwiseProduct(product).sum();
    residual -= length * product;
    for (Node node = 0; node < scene.node_count; ++node) positions[node] += length * direction.col(node);
  }
  return false;
}

class PositionFinder {
 public:
  PositionFinder(const PositionTask& given, Measurements& graph)
      : given_(given),
        graph_(graph),
        scene_(given.task.scene),
        count_(given.task.link_count()),
        steps_(count_, Position::Zero()),
        positions_(scene_.node_count, Position::Zero()) {
    std::vector<double> declared;
    for (const MeasuredOffset& offset : graph.translations) {
      if (offset.precision > 0) declared.push_back(offset.precision);
    }
    const double typical = declared.empty() ? 1 : median_of(std::move(declared));
    precisions_ = tabulate<double>(count_, [&](std::int64_t k) {
      const std::int64_t row = given.survey.rows[k];
      if (row < 0) return 1.0;
      const Node source = given.survey.places[graph.source[row]];
      steps_[k] = (source == scene_.links[k].source ? 1 : -1) *
                  (given.to_world[source] * Position(graph.translations[row].value.data()));
      if (graph.dim == 2) steps_[k].z() = 0;
      return std::clamp(graph.translations[row].precision / typical, 1e-6, 1e6);
    });
  }

  std::vector<Position> find() {
    constexpr int kMostRounds = 20;
    // A long cycle would spread a false closure thin, so a trajectory starts from its odometry alone.
    const bool is_trajectory = given_.survey.protected_count() > 0;
    is_accepted_ = tabulate<char>(
        count_, [&](std::int64_t k) { return given_.is_inlier[k] != 0 && !(is_trajectory && is_open(k)); });
    solve(steps_);
    for (int round = 0; round < kMostRounds && judge(); ++round) solve(believed_steps());
    warn();
    hold();
    return std::move(positions_);
  }

 private:
  /// Whether it is for the translations to judge a link.
  [[nodiscard]] bool is_open(std::int64_t k) const {
    return given_.is_inlier[k] != 0 && given_.survey.is_protected[k] == 0 && given_.survey.rows[k] >= 0;
  }
  [[nodiscard]] double miss(std::int64_t k) const {
    return miss_of(scene_.links[k], steps_[k], positions_).norm();
  }
  [[nodiscard]] Array<double> weights() const {
    return tabulate<double>(
        count_, [&](std::int64_t k) { return precisions_[k] * (is_accepted_[k] != 0 ? 1 : kRejectedShare); });
  }
  /// A link that is rejected or made up asks for what is there, and so does not pull.
  [[nodiscard]] std::vector<Position> believed_steps() const {
    std::vector<Position> steps = steps_;
    parallel_for(count_, [&](std::int64_t k) {
      if (is_accepted_[k] == 0 || given_.survey.rows[k] < 0)
        steps[k] -= miss_of(scene_.links[k], steps_[k], positions_);
    });
    return steps;
  }

  void solve(std::span<const Position> steps) {
    converged_ = fit_steps(scene_, weights(), steps, positions_, given_.task);
  }

  /// Takes back the links that the others allow, and drops those that they rule out. Returns whether any
  /// changed.
  bool judge() {
    constexpr double kFarBeyondTheMedian = 10;
    const Array<double> used = weights();
    const Array<double> leverages =
        leverages_of(given_.task, used, is_accepted_, given_.options, given_.execution);
    const Array<std::int64_t> checked =
        indices_where(count_, [&](std::int64_t k) { return is_open(k) && leverages[k] < 1; });
    if (checked.empty()) return false;
    const auto left_out_miss = [&](std::int64_t k) { return miss(k) / (1 - leverages[k]); };
    const auto score = [&](std::int64_t k) {
      return left_out_miss(k) / std::sqrt(1 / precisions_[k] + leverages[k] / used[k] / (1 - leverages[k]));
    };
    std::vector<double> scores(checked.size());
    std::ranges::transform(checked, scores.begin(), score);
    const double limit = kFarBeyondTheMedian * median_of(std::move(scores));
    const auto all = Eigen::Matrix3Xd::Map(positions_.front().data(), 3, scene_.node_count);
    const double radius = std::sqrt((all.colwise() - all.rowwise().mean()).squaredNorm() / scene_.node_count);

    bool has_changed = false;
    std::vector<Retry> suspects;
    for (const std::int64_t k : checked) {
      // The rotations' own errors can move a node by their angle times the size of the scene. A miss of less
      // than a hundredth of that is a heavy tail, and does no harm.
      const double excused = radius * std::max(0.01, 3 * std::sqrt(std::min(given_.links[k].variance, 0.01)));
      const bool is_ruled_out = score(k) > limit && left_out_miss(k) > excused;
      if (is_ruled_out && is_accepted_[k] != 0) suspects.push_back({score(k), k});
      if (!is_ruled_out && std::exchange(is_accepted_[k], 1) == 0) has_changed = true;
    }
    for (const std::int64_t k : worst_of_each_group(suspects, scene_, given_.survey.is_protected))
      is_accepted_[k] = 0;
    return has_changed || !suspects.empty();
  }

  void warn() {
    std::vector<double> misses;
    std::vector<double> lengths;
    Array<std::int64_t> dropped;
    for (std::int64_t k = 0; k < count_; ++k) {
      if (is_open(k) && is_accepted_[k] == 0) dropped.push_back(k);
      if (given_.survey.rows[k] < 0 || is_accepted_[k] == 0) continue;
      misses.push_back(miss(k));
      lengths.push_back(steps_[k].norm());
    }
    if (!dropped.empty()) {
      const std::int64_t worst = std::ranges::max(dropped, {}, [&](std::int64_t k) { return miss(k); });
      const std::int64_t row = given_.survey.rows[worst];
      graph_.warnings.push_back(fmt::format(
          "the positions leave out {} whose rotation was accepted but whose translation is far off, by up to "
          "{:.3g} "
          "between {} and {}",
          counted(std::ssize(dropped), "measurement"), miss(worst),
          quote(graph_.names.name(graph_.source[row])), quote(graph_.names.name(graph_.target[row]))));
    }
    if (misses.empty()) return;
    if (const double typical = median_of(std::move(misses)), length = median_of(std::move(lengths));
        typical > length / 4) {
      graph_.warnings.push_back(
          fmt::format("the translations, whose median length is {:.3g}, miss the positions by {:.3g}; they "
                      "must be the target's "
                      "position in the source's frame, in one unit of length",
                      length, typical));
    }
  }

  /// Moves each component to its first tie, and bends it to any other anchors.
  void hold() {
    const Frame& frame = given_.frame;
    const std::vector<Position> free = positions_;
    parallel_for(scene_.node_count, [&](std::int64_t place) {
      const Frame::Tie& origin = frame.origin_of(place);
      positions_[place] = free[place] - free[origin.place] + origin.position.value_or(Position::Zero());
    });
    std::vector<Frame::Tie> ties = frame.ties();
    std::erase_if(ties, [&](const Frame::Tie& tie) {
      return tie.place != frame.origin_of(tie.place).place && (!tie.position || tie.kappa < HUGE_VAL);
    });
    if (std::ssize(ties) > std::ssize(frame.ties()) - frame.further_ties()) bend_to(std::move(ties));
    if (!converged_)
      graph_.warnings.emplace_back(
          "the solve for the positions did not settle; try a higher `max_iterations`");
  }

  void bend_to(std::vector<Frame::Tie> ties) {
    std::vector<Position> steps = believed_steps();
    const Position world = positions_[ties.front().place];
    for (Frame::Tie& tie : ties) {
      tie.kappa = HUGE_VAL;
      positions_[tie.place] = tie.position.value_or(positions_[tie.place]);
      steps.emplace_back(world - positions_[tie.place]);
    }
    const Frame::Tied tied = given_.frame.tie_down(weights(), ties);
    positions_.push_back(world);
    converged_ = fit_steps(tied.scene, tied.weights, steps, positions_, given_.task);
    const Position drift = positions_.back() - world;
    positions_.pop_back();
    for (Position& position : positions_) position -= drift;
    for (const Frame::Tie& tie : ties) positions_[tie.place] = tie.position.value_or(positions_[tie.place]);
  }

  const PositionTask& given_;
  Measurements& graph_;
  const estimators::Scene& scene_;
  std::int64_t count_;
  /// For each link: from its source to its target in the world's axes, and its precision over the typical
  /// one.
  std::vector<Position> steps_;
  Array<double> precisions_;
  Array<char> is_accepted_;
  std::vector<Position> positions_;
  bool converged_ = true;
};

}  // namespace

std::vector<Position> find_positions(const PositionTask& given, Measurements& graph) {
  return PositionFinder(given, graph).find();
}

}  // namespace syncbound::fitting
