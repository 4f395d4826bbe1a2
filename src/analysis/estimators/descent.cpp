#include "analysis/estimators/descent.hpp"

#include <deque>

namespace syncbound::estimators {
namespace {

/// Three numbers for each node: a turn R_i exp(turn_i), or a gradient with respect to it.
using Turns = Eigen::VectorXd;

class Descent {
 public:
  Descent(const Task& task, const Loss& loss, LaplacianInverse& inverse, std::vector<Rotation> start)
      : task_(task), loss_(loss), inverse_(inverse), here_{std::move(start)}, pulls_(3 * task.link_count()) {}

  Recovered run(double tolerance) {
    evaluate(here_);
    // The cost cannot show a gain below its own rounding.
    const bool converged = iterate(tolerance + 1e-12 * std::abs(here_.cost));
    return {std::move(here_.rotations), converged, here_.cost};
  }

 private:
  struct Point {
    std::vector<Rotation> rotations;
    double cost = 0;
    Turns gradient = {};
  };
  struct Secant {
    Turns step;
    Turns change;
    double curvature;
    double share = 0;
  };

  void evaluate(Point& point) {
    point.cost = parallel_sum(task_.link_count(), [&](std::int64_t link) {
      const Rotation error = misfit(task_.scene.links[link], task_.measured[link], point.rotations);
      const Penalty penalty = loss_(link, trace_deficit(error));
      Turn::Map(&pulls_[3 * link]) = 4 * penalty.slope * error.w() * error.vec();
      return penalty.cost;
    });
    point.gradient.resize(3 * std::ssize(point.rotations));
    const auto gather = [&](std::int64_t node) {
      Turn sum = Turn::Zero();
      for (const Incidence::End& end : task_.incidence.at(node))
        sum += (end.is_source ? -1 : 1) * Turn::Map(&pulls_[3 * end.link]);
      point.gradient.segment<3>(3 * node) = sum;
    };
    parallel_for(task_.scene.node_count, gather, task_.incidence.grain());
  }

  /// The two-loop recursion. In turns, the Fisher information is 2 L / d.
  Turns uphill_step(std::deque<Secant>& history) const {
    Turns step = here_.gradient;
    for (Secant& secant : history) {
      secant.share = secant.step.dot(step) / secant.curvature;
      step -= secant.share * secant.change;
    }
    inverse_.apply(std::span(step.data(), step.size()), 3);
    step *= task_.scene.axes() / 2.0;
    for (const Secant& secant : history | std::views::reverse)
      step += (secant.share - secant.change.dot(step) / secant.curvature) * secant.step;
    return step;
  }

  /// Backtracks until the cost falls, and scales `step` to the move that was made.
  bool move_against(Turns& step) {
    const double slope = step.dot(here_.gradient);
    there_.rotations.resize(here_.rotations.size());
    constexpr int kMostCuts = 16;
    double length = std::min(1.0, 1 / step.cwiseAbs().maxCoeff());
    for (int cut = 0; cut < kMostCuts && slope > 0; ++cut, length /= 3) {
      parallel_for(task_.scene.node_count, [&](std::int64_t node) {
        there_.rotations[node] = here_.rotations[node] * rotation_of(-length * step.segment<3>(3 * node));
      });
      evaluate(there_);
      if (!(there_.cost <= here_.cost - 1e-4 * length * slope)) continue;
      step *= -length;
      std::swap(here_, there_);
      return true;
    }
    return false;
  }

  bool iterate(double tolerance) {
    constexpr std::size_t kMemory = 8;
    std::deque<Secant> history;
    for (int iteration = 0; iteration < task_.max_iterations; ++iteration) {
      task_.pause();
      Turns step = uphill_step(history);
      if (std::abs(step.dot(here_.gradient)) <= tolerance) return true;
      if (!move_against(step)) {
        if (history.empty()) return false;
        history.clear();
        continue;
      }
      Turns change = here_.gradient - there_.gradient;
      const double curvature = step.dot(change);
      if (curvature > 0) history.push_front({std::move(step), std::move(change), curvature});
      if (history.size() > kMemory) history.pop_back();
    }
    return false;
  }

  const Task& task_;
  const Loss& loss_;
  LaplacianInverse& inverse_;
  Point here_;
  /// A point that is being tried, or the one before `here_`.
  Point there_;
  /// Each link's part of the gradient at its target.
  Array<double> pulls_;
};

}  // namespace

Recovered descend(const Task& task, const Loss& loss, LaplacianInverse& inverse, std::vector<Rotation> start,
                  double tolerance) {
  return Descent(task, loss, inverse, std::move(start)).run(tolerance);
}

}  // namespace syncbound::estimators
