#pragma once

#include <optional>

#include "syncbound/execution.hpp"
#include "syncbound/measurements.hpp"

namespace syncbound {

/// Each node with so many others, drawn at random but the same in every run. Without a number, all pairs.
Measurements link_partners(Node count, std::optional<int> partners, const Execution& execution);

}  // namespace syncbound
