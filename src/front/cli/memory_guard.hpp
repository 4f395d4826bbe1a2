#pragma once

#include <thread>

#include "syncbound/execution.hpp"

namespace syncbound::cli {

/// Ends the program if it passes its limit on memory, which must have its base. The library refuses a step by
/// an estimate of its needs, and this catches what the estimates miss. It watches until the result is
/// destroyed.
[[nodiscard]] std::jthread guard_memory(const Execution& execution);

}  // namespace syncbound::cli
