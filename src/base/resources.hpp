#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "syncbound/execution.hpp"

namespace syncbound {

/// Tells the caller's callback how far a stage is, and throws if it cancels. Not for use inside a parallel
/// loop.
void report_progress(const Execution& execution, std::string_view stage, double fraction);

/// Bytes of host memory that may still be taken: the least of what the caller's limit leaves, the machine's
/// free memory, and what the control group and the address-space limit leave.
double available_memory(const Execution& execution);

/// Whether three quarters of the memory that the computation may take are still free.
bool has_used_little_memory(const Execution& execution);

/// Throws Error::Kind::memory, with the estimate and `advice`, unless `bytes` are available.
void require_memory(const Execution& execution, double bytes, std::string_view task, std::string_view advice);

std::string format_bytes(double bytes);

}  // namespace syncbound
