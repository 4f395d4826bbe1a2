#pragma once

#include <unistd.h>

#include <cstdint>
#include <fstream>

#include "syncbound/execution.hpp"

namespace syncbound {

/// The memory that the process holds, or 0 where the system does not say.
inline std::int64_t resident_bytes() {
  std::int64_t mapped_pages = 0;
  std::int64_t resident_pages = 0;
  std::ifstream("/proc/self/statm") >> mapped_pages >> resident_pages;
  return resident_pages * sysconf(_SC_PAGESIZE);
}

/// An execution whose limit on memory counts from now, unless it counts from an earlier moment.
inline Execution with_memory_base(Execution execution) {
  if (execution.memory_limit > 0 && !execution.memory_base) execution.memory_base = resident_bytes();
  return execution;
}

}  // namespace syncbound
