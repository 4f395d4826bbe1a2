#pragma once

#include <string>
#include <string_view>

#include "syncbound/syncbound.hpp"

namespace syncbound::output {

std::string_view name_of(Regime regime);
std::string_view name_of(Method method);
std::string_view name_of(Caveat caveat);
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

/// Text from a file, made safe for a terminal.
std::string printable(std::string_view text);

/// One line of a summary: a label in a fixed column, then the text.
std::string labelled(std::string_view label, std::string_view text);

/// "0.024", or "0.024 ± 0.0002" for an estimate.
std::string with_interval(const Estimate& estimate);

/// What the errors are measured against, as the end of a sentence.
std::string_view frame_of(const GraphCounts& counts);

/// Whether the bound can be trusted, as a sentence.
std::string verdict(const Bound& bound);

/// The lines on the graph and on how its file was read.
std::string describe_graph(const GraphCounts& counts, int dim, std::string_view format,
                           const std::vector<std::string>& notes);

/// The result for an engineer who has not read the paper.
std::string summarize(const Bound& bound, const NodeNames& names);
std::string summarize(const Embedding& embedding);
std::string summarize(const InlierPlan& plan);
std::string summarize(const AnchorPlan& plan, const NodeNames& names);
std::string summarize(const Simulation& simulation);

}  // namespace syncbound::output
