#include "analysis/estimators/descent.hpp"

namespace syncbound::estimators {

// Each deviation r counts as sqrt(r^2 + s^2), which is least squares with the weights 1 / sqrt(r^2 + s^2).
// Each stage reweighs the preconditioner, descends, and lowers the softness s.
Recovered unsquared_estimate(const Task& task, std::vector<Rotation> start) {
  const std::int64_t count = task.link_count();
  const std::vector<Link>& links = task.scene.links;
  const double sharpest = std::ranges::max(links, {}, &Link::kappa).kappa;
  const auto tree_links = static_cast<double>(task.scene.node_count - 1);
  // Below a softness of 1e-8, the rounding of the rotations shows.
  constexpr int kMostStages = 14;
  constexpr double kStage = 4;
  Recovered result{std::move(start)};
  for (int stage = 0; stage < kMostStages; ++stage) {
    const double softness = std::pow(kStage, -stage);
    const Loss loss = [&](std::int64_t link, double deficit) {
      const double share = links[link].kappa / sharpest;
      const double deviation = std::sqrt(share * deficit + softness * softness);
      return Penalty{deviation, share / (2 * deviation)};
    };
    LaplacianInverse inverse(task.scene, tabulate<double>(count, [&](std::int64_t link) {
                               return task.scene.axes() *
                                      loss(link, task.deficit(link, result.rotations)).slope;
                             }));
    // Noise alone leaves a gain of about one deviation at each node.
    result = descend(task, loss, inverse, std::move(result.rotations), 1e-3 * softness);
    // A tree's worth of deviations may vanish. Where few of the others are near the softness, it does not
    // matter.
    const double softened = parallel_sum(count, [&](std::int64_t link) {
      return loss(link, task.deficit(link, result.rotations)).cost < kStage * softness ? 1 : 0;
    });
    if (softened <= std::lerp(tree_links, static_cast<double>(count), 0.1)) break;
  }
  return result;
}

}  // namespace syncbound::estimators
