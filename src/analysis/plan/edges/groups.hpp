#pragma once

#include "analysis/plan/edges/choice.hpp"

// Setting Choice::groups.
namespace syncbound::edge_plan {

/// The components of the fixed edges. Returns how many candidates it takes to join them all again.
std::int64_t group_for_keeping(Choice& choice);

/// The same, with all anchors in one group, and no need to join what cannot reach them. Where the count is
/// too small, it removes the candidates beyond the largest groups that it can join. Returns how many joins
/// are left out.
std::int64_t group_for_adding(Choice& choice);

}  // namespace syncbound::edge_plan
