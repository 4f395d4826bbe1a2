#pragma once

#include <string>
#include <string_view>

#include "syncbound/syncbound.hpp"

// The words for a result that the summary and the report share.
namespace syncbound {

/// For a bound that has Bound::views, in whole sentences.
std::string cost_of_views(const Bound& bound);

std::string_view name_of(Regime regime);
std::string_view name_of(Method method);
std::string_view name_of(ModelKind kind);
std::string_view name_of(BoundAt at);
std::string_view name_of(Caveat caveat);
std::string_view name_of(Assumption assumption);
std::string list_of(const std::vector<Caveat>& caveats);

/// How an error is shown: as an angle, or as the plain MSE where no noise was given.
struct ErrorScale {
  bool is_angle = true;

  explicit ErrorScale(const std::vector<Caveat>& caveats);
  [[nodiscard]] double value(double mse) const { return is_angle ? rms_angle_deg(mse) : mse; }
  /// A value() with its unit.
  [[nodiscard]] std::string label(double shown, int digits = 3) const;
  [[nodiscard]] std::string text(double mse, int digits = 3) const { return label(value(mse), digits); }
  /// "5° RMS per rotation", or "an MSE of 0.2 with unit weights".
  [[nodiscard]] std::string phrase(double mse, int digits = 4) const;
};

/// Whether nothing speaks against the bound.
bool is_trusted(const Bound& bound);

/// "0.024", or "0.024 ± 0.0002" for an estimate.
std::string with_interval(const Estimate& estimate);

/// What the errors are measured against, as the end of a sentence.
std::string_view frame_of(const Bound& bound);

/// "0.3 units of length RMS per position".
std::string position_phrase(double position_mse, int digits = 4);
/// A line on a target that was missed, or nothing.
std::string missed_target(const std::optional<TargetResult>& target, const ErrorScale& scale);

/// The overall error of the rotations, and that of any positions.
std::string errors_of(const Bound& bound, int digits = 4);

/// The clauses that follow a figure, each after a comma or "and".
std::string assumed(const std::vector<Assumption>& assumptions);
/// Sentences on what they leave out, each after a space. They name options in backticks.
std::string advice_on(const std::vector<Assumption>& assumptions);

/// Whether a measurement is more likely an outlier than not.
inline bool is_outlier(const Residual& residual) { return residual.inlier < 0.5; }
/// By the name of its format.
bool is_pose_graph(const Measurements& graph);

std::int64_t count_suspects(const Fit& fit);
std::int64_t count_outliers(const Fit& fit);

/// The fitted noise that the bound rests on, as a sentence.
std::string noise_of(const Fit& fit);
inline constexpr std::string_view kDoubtfulFit =
    "Take the bound as a rough guide: the fit behind it is in doubt, as the warnings say.";

/// What a plan does, and how far from the best it can be, as a sentence each.
std::string choice_of(const EdgePlan& plan);
std::string limit_of(const EdgePlan& plan);

/// Whether the bound can be trusted, as a sentence.
std::string verdict_of(const Bound& bound);

}  // namespace syncbound
