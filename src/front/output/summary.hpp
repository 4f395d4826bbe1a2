#pragma once

#include "base/wording/phrases.hpp"

namespace syncbound::output {

/// One line of a summary: a label in a fixed column, then the text.
std::string labelled(std::string_view label, std::string_view text);

/// The result for an engineer who has not read the paper.
std::string summarize(const Bound& bound, const NodeNames& names);
std::string summarize(const Embedding& embedding);
std::string summarize(const Fit& fit, const NodeNames& names);
std::string summarize(const InlierPlan& plan);
std::string summarize(const AnchorPlan& plan, const NodeNames& names);
std::string summarize(const EdgePlan& plan);
std::string summarize(const Simulation& simulation);

}  // namespace syncbound::output
