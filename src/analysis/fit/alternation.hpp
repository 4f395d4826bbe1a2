#pragma once

#include "analysis/fit/noise_level.hpp"

namespace syncbound::fitting {

/// Rotations and noise that each maximise the likelihood, given the other.
struct Settled {
  Level level;
  /// One level for all links, the protected ones too.
  FittedLevel overall;
  /// Of the links that are not protected, and of those that are.
  std::array<Density, 2> densities;
  std::vector<Rotation> rotations;
  Array<LeftOut> links;
  bool converged = true;
  /// Of the scene; see estimators::contested_nodes.
  Array<Node> contested = {};

  [[nodiscard]] const Density& density_of(const Survey& survey, std::int64_t link) const {
    return densities[survey.is_protected[link] == 0 ? 0 : 1];
  }
};

/// Estimates rotations and noise in turn. It sets the noise of the survey's links as it goes.
class Alternation {
 public:
  /// `held_inlier` is an inlier probability that is not to be fitted.
  Alternation(Survey& survey, const estimators::Incidence& incidence, const Langevin& langevin,
              std::optional<double> held_inlier, const BoundOptions& options, const Execution& execution);

  /// The likeliest rotations that several starts lead to, for a guess at the noise of all links.
  /// `is_odometry` marks the links between consecutive nodes.
  Settled start(Level guess, std::span<const char> is_odometry);
  /// With `is_one_level`, the protected links have the same noise as the others.
  Settled settle(Level level, std::vector<Rotation> rotations, bool is_one_level = false);
  /// Until no link is left to retry, at the present noise.
  estimators::Recovered sort_out(std::vector<Rotation> rotations);
  void set_noise(Level level, bool with_protection = true);
  /// Where the links are believed by these `shares`.
  [[nodiscard]] Array<LeftOut> look(std::span<const Rotation> rotations,
                                    std::span<const double> shares) const;

  [[nodiscard]] Survey& survey() const { return survey_; }
  [[nodiscard]] const Langevin& langevin() const { return langevin_; }
  [[nodiscard]] const estimators::Task& task() const { return task_; }
  [[nodiscard]] bool holds_inlier() const { return held_inlier_.has_value(); }
  [[nodiscard]] double tolerance() const { return tolerance_; }

 private:
  /// A quick start for a trajectory, most of whose loop closures close their shortest cycles.
  [[nodiscard]] std::optional<std::vector<Rotation>> follow_confirmed_links(Level guess) const;
  [[nodiscard]] Array<LeftOut> look(std::span<const Rotation> rotations) const;
  /// Takes back links that the others allow and drops links that they rule out, where a climb cannot, since a
  /// long cycle hides the difference. Returns how many.
  std::int64_t retry_links(std::span<const LeftOut> links, std::vector<Rotation>& rotations);

  Survey& survey_;
  const Langevin& langevin_;
  std::optional<double> held_inlier_;
  const BoundOptions& options_;
  const Execution& execution_;
  double progress_ = 0;
  estimators::Task task_;
  /// In nats, for a climb.
  double tolerance_;
  std::span<const char> is_odometry_;
  /// How often each link has been retried.
  Array<char> retries_;
};

}  // namespace syncbound::fitting
