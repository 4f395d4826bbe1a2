#include "analysis/estimators/likelihood.hpp"

#include "base/median.hpp"

namespace syncbound::estimators {
namespace {

Loss mixed_loss(const Scene& scene, double sharpness) {
  return [&scene, sharpness](std::int64_t link, double deficit) -> Penalty {
    return mixed_penalty(scene.links[link], scene.outlier_kappa, deficit, sharpness);
  };
}

/// At this sharpness the typical peak covers the whole group, so that a node can leave any wrong place.
double widest_sharpness(const Scene& scene) {
  std::vector<double> kappas;
  for (const Link& link : scene.links) {
    if (link.inlier < 1) kappas.push_back(link.kappa);
  }
  return 1 / std::max(median_of(std::move(kappas)), 1.0);
}

/// Enough to compare maxima, in nats.
double rough_tolerance(const Scene& scene) { return 0.01 + 1e-4 * scene.node_count; }

/// To a node that is outside the inliers' peak, every measurement looks like an outlier. The peak is
/// therefore widened, and narrowed in stages.
std::vector<Rotation> narrow_down(const Task& task, std::vector<Rotation> rotations) {
  constexpr double kNarrowing = 3;
  LaplacianInverse inverse(task.scene, link_weights(task.scene));
  double sharpness = widest_sharpness(task.scene);
  while (sharpness < 1) {
    rotations = descend(task, mixed_loss(task.scene, sharpness), inverse, std::move(rotations),
                        50 * rough_tolerance(task.scene) / sharpness)
                    .rotations;
    sharpness *= kNarrowing;
  }
  return rotations;
}

bool is_dense(const Scene& scene) { return std::ssize(scene.links) > 50LL * scene.node_count; }

Recovered climb_and_jump(const Task& task, std::vector<Rotation> start) {
  constexpr int kMostJumps = 8;
  Recovered result = climb(task, std::move(start), rough_tolerance(task.scene));
  for (int round = 0; round < kMostJumps && jump(task, result.rotations); ++round)
    result = climb(task, std::move(result.rotations), rough_tolerance(task.scene));
  return result;
}

}  // namespace

Array<double> inlier_shares(const Task& task, std::span<const Rotation> rotations) {
  return tabulate<double>(task.link_count(), [&](std::int64_t link) {
    return mixed_penalty(task.scene.links[link], task.scene.outlier_kappa, task.deficit(link, rotations))
        .inlier;
  });
}

LaplacianInverse inverse_for(const Scene& scene, std::span<const double> shares) {
  // A rejected link may come back on the way, and outliers with a concentration pull too.
  constexpr double kLeastShare = 0.01;
  Array<double> weights = tabulate<double>(std::ssize(shares), [&](std::int64_t index) {
    const Link& link = scene.links[index];
    return link.weight * std::max(shares[index] / link.inlier, kLeastShare);
  });
  leave_out_rejected(
      scene, tabulate<char>(std::ssize(shares), [&](std::int64_t k) { return shares[k] > kLeastShare; }),
      weights);
  return {scene, weights};
}

Recovered climb(const Task& task, std::vector<Rotation> start, double tolerance) {
  LaplacianInverse inverse = inverse_for(task.scene, inlier_shares(task, start));
  return descend(task, mixed_loss(task.scene, 1), inverse, std::move(start), tolerance);
}

Recovered likelihood_estimate(const Task& task) {
  constexpr double kTolerance = 1e-5;
  const Scene& scene = task.scene;
  const bool has_outliers = scene.has_outliers();
  const auto climb_from = [&](std::vector<Rotation> start) {
    return has_outliers ? climb_and_jump(task, std::move(start))
                        : climb(task, std::move(start), rough_tolerance(scene));
  };
  const Node hub = std::ranges::max(std::views::iota(Node{0}, scene.node_count), {},
                                    [&](Node node) { return task.incidence.at(node).size(); });
  Recovered best = climb_from(grow_by_votes(task, hub));
  bool do_starts_agree = true;
  const auto consider = [&](std::vector<Rotation> start) {
    // Ties at single nodes leave about this much between two good starts.
    const double tie = 3 + 1e-3 * scene.node_count;
    Recovered rival = climb_from(std::move(start));
    do_starts_agree = do_starts_agree && rival.cost > best.cost - tie;
    if (rival.cost < best.cost) best = std::move(rival);
  };
  if (has_outliers) consider(narrow_down(task, best.rotations));
  // The eigenvectors do best where inliers are very few. On a large mesh they are slow, and settle on a
  // patch.
  constexpr std::int64_t kFewLinks = 100'000;
  if (!do_starts_agree || task.link_count() <= kFewLinks || is_dense(scene)) {
    Task brief = task;
    brief.max_iterations = std::min(task.max_iterations, 50);
    std::vector<Rotation> spectral = eigenvector_estimate(brief).rotations;
    consider(has_outliers ? narrow_down(task, spectral) : spectral);
    if (has_outliers && !do_starts_agree) consider(unsquared_estimate(brief, std::move(spectral)).rotations);
  }
  return climb(task, std::move(best.rotations), kTolerance);
}

}  // namespace syncbound::estimators
