#include "analysis/fit/results/score.hpp"

#include <map>
#include <numeric>

#include "analysis/fit/langevin.hpp"
#include "analysis/fit/results/frame.hpp"
#include "base/angles.hpp"
#include "base/fail.hpp"

namespace syncbound::fitting {
namespace {

struct Match {
  const NodePose* truth;
  const NodePose* estimate;
};
using Matches = std::vector<Match>;

/// The rotation with the least sum of angles to all, by Weiszfeld's iteration from the best of a few of them.
Rotation geometric_median(std::span<const Rotation> rotations) {
  constexpr std::int64_t kTried = 100;
  constexpr int kMostSteps = 200;
  const std::int64_t stride = 1 + std::ssize(rotations) / kTried;
  Rotation median = rotations.front();
  double least = HUGE_VAL;
  for (std::int64_t k = 0; k < std::ssize(rotations); k += stride) {
    double sum = 0;
    for (std::int64_t other = 0; other < std::ssize(rotations); other += stride)
      sum += rotations[k].angularDistance(rotations[other]);
    if (sum < least) std::tie(least, median) = std::pair{sum, rotations[k]};
  }
  // On one of the rotations, the plain iteration would stay for ever.
  double softening = least / kTried;
  for (int step = 0; step < kMostSteps; ++step, softening /= 2) {
    estimators::Turn pull = estimators::Turn::Zero();
    double weights = 0;
    for (const Rotation& rotation : rotations) {
      const estimators::Turn turn = estimators::turn_of(median.conjugate() * rotation);
      const double weight = 1 / (turn.norm() + softening + 1e-12);
      pull += weight * turn;
      weights += weight;
    }
    median *= estimators::rotation_of(pull / weights);
    if (pull.norm() / weights + softening < 1e-10) break;
  }
  return median;
}

TruthScore score_rotations(const std::vector<Matches>& components, bool inverts_truth) {
  std::vector<double> errors;
  for (const Matches& matches : components) {
    std::vector<Rotation> offsets;
    for (const auto& [truth, estimate] : matches) {
      const Rotation given = to_rotation(truth->rotation);
      offsets.push_back((inverts_truth ? given.conjugate() : given) *
                        to_rotation(estimate->rotation).conjugate());
    }
    const Rotation alignment = geometric_median(offsets);
    for (const Rotation& offset : offsets) errors.push_back(alignment.angularDistance(offset) / kDegree);
  }
  std::ranges::sort(errors);
  const auto all = Eigen::VectorXd::Map(errors.data(), std::ssize(errors));
  return {std::ssize(errors), (errors[errors.size() / 2] + errors[(errors.size() - 1) / 2]) / 2, all.mean(),
          all.norm() / std::sqrt(all.size())};
}

std::optional<double> trajectory_error(const std::vector<Matches>& components) {
  double squares = 0;
  double count = 0;
  for (const Matches& matches : components) {
    std::vector<double> both;
    for (const auto& [truth, estimate] : matches) {
      if (!truth->position || !estimate->position) continue;
      both.insert(both.end(), truth->position->begin(), truth->position->end());
      both.insert(both.end(), estimate->position->begin(), estimate->position->end());
    }
    auto points = Eigen::Matrix<double, 6, Eigen::Dynamic>::Map(both.data(), 6, std::ssize(both) / 6);
    if (points.cols() < 2) continue;
    points.colwise() -= points.rowwise().mean().eval();
    estimators::Matrix<3> products = estimators::Matrix<3>::Zero();
    for (const auto& point : points.colwise()) products += point.head<3>() * point.tail<3>().transpose();
    const Rotation turn = estimators::nearest_rotation(products);
    for (const auto& point : points.colwise())
      squares += (point.head<3>() - turn * Position(point.tail<3>())).squaredNorm();
    count += static_cast<double>(points.cols());
  }
  return count > 0 ? std::optional(std::sqrt(squares / count)) : std::nullopt;
}

}  // namespace

TruthScore score_against(std::span<const NodePose> truth, std::span<const NodePose> estimate,
                         std::span<const Node> components_of, std::vector<std::string>& warnings) {
  std::vector<const NodePose*> given(components_of.size());
  for (const NodePose& pose : truth) given[pose.node] = &pose;
  std::map<Node, Matches> found;
  for (const NodePose& pose : estimate) {
    if (given[pose.node] != nullptr) found[components_of[pose.node]].push_back({given[pose.node], &pose});
  }
  std::vector<Matches> components;
  for (auto& [component, matches] : found) {
    if (matches.size() > 1) components.push_back(std::move(matches));
  }
  if (components.empty())
    fail_input("the reference has no two nodes that the measurements join, so there is nothing to compare");
  TruthScore score = score_rotations(components, false);
  constexpr double kFarBetter = 3;
  if (const TruthScore other = score_rotations(components, true);
      kFarBetter * other.mean_deg + 1e-6 < score.mean_deg) {
    warnings.push_back(
        fmt::format("the reference's rotations are {:.3g} degrees from the estimate on average, and their "
                    "inverses {:.3g}, so "
                    "those are compared, without any positions",
                    score.mean_deg, other.mean_deg));
    return other;
  }
  score.ate = trajectory_error(components);
  return score;
}

}  // namespace syncbound::fitting
