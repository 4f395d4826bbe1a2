#include "base/resources.hpp"

#include <malloc.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <limits>
#include <optional>

#include "base/fail.hpp"
#include "base/resident.hpp"
#include "base/team.hpp"
#include "cpu/memory.hpp"

namespace syncbound {
namespace {

/// The number after the word `key` in a file, or its first number for an empty key.
std::optional<double> read_figure(const std::string& path, std::string_view key = {}) {
  std::ifstream file(path);
  std::string word;
  while (!key.empty() && file >> word && word != key) {
  }
  std::uint64_t figure = 0;
  if (file >> figure) return static_cast<double>(figure);
  return std::nullopt;
}

double control_group_room() {
  double room = std::numeric_limits<double>::infinity();
  std::ifstream groups("/proc/self/cgroup");
  for (std::string line; std::getline(groups, line);) {
    const bool unified = line.starts_with("0::");
    if (!unified && line.find(":memory:") == std::string::npos) continue;
    // Any ancestor may hold the limit, as under Slurm. Cached files do not count: the kernel drops them
    // first.
    for (std::string group = line.substr(line.rfind(':') + 1);; group.resize(group.rfind('/'))) {
      const std::string folder = (unified ? "/sys/fs/cgroup" : "/sys/fs/cgroup/memory") + group;
      if (const auto limit = read_figure(folder + (unified ? "/memory.max" : "/memory.limit_in_bytes"))) {
        room = std::min(
            room, *limit - read_figure(folder + "/memory.stat", unified ? "anon" : "total_rss").value_or(0));
      }
      if (group.find('/') == std::string::npos) break;
    }
  }
  return room;
}

double address_space_room() {
  rlimit limit{};
  if (getrlimit(RLIMIT_AS, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) {
    return std::numeric_limits<double>::infinity();
  }
  const double used =
      read_figure("/proc/self/statm").value_or(0) * static_cast<double>(sysconf(_SC_PAGESIZE));
  return static_cast<double>(limit.rlim_cur) - used;
}

/// Since the base of the limit.
double used_memory(const Execution& execution) {
  if (!execution.memory_base) return 0;
  // What malloc holds unused would not serve a large block.
  malloc_trim(0);
  return static_cast<double>(resident_bytes() - *execution.memory_base);
}

}  // namespace

void report_progress(const Execution& execution, std::string_view stage, double fraction) {
  if (execution.progress && !execution.progress(stage, std::clamp(fraction, 0.0, 1.0))) {
    throw Error(Error::Kind::cancelled, "cancelled by the caller");
  }
}

double available_memory(const Execution& execution) {
  double room = std::min(control_group_room(), address_space_room());
  if (const auto kibibytes = read_figure("/proc/meminfo", "MemAvailable:"))
    room = std::min(room, *kibibytes * 1024);
  room = room / team_of(execution).local_size + static_cast<double>(kernels::cpu::spare_bytes());
  if (execution.memory_limit > 0)
    room = std::min(room, static_cast<double>(execution.memory_limit) - used_memory(execution));
  return std::max(room, 0.0);
}

bool has_used_little_memory(const Execution& execution) {
  const double available = available_memory(execution);
  const double used = execution.memory_base ? used_memory(execution) : static_cast<double>(resident_bytes());
  return 3 * used < available;
}

void require_memory(const Execution& execution, double bytes, std::string_view task,
                    std::string_view advice) {
  constexpr double kNotWorthAsking = 1 << 24;
  if (bytes < kNotWorthAsking && execution.memory_limit == 0) return;
  const double available = available_memory(execution);
  if (bytes > available) {
    throw Error(Error::Kind::memory, fmt::format("{} needs about {} of memory, and {} is available; {}", task,
                                                 format_bytes(bytes), format_bytes(available), advice) +
                                         (execution.memory_limit > 0 ? ", or raise `max_memory`" : ""));
  }
}

std::string format_bytes(double bytes) {
  if (bytes >= 1e12) return fmt::format("{:.1f} TB", bytes / 1e12);
  return bytes >= 1e9 ? fmt::format("{:.1f} GB", bytes / 1e9) : fmt::format("{:.1f} MB", bytes / 1e6);
}

// Spare pages serve only large blocks, so they could make a job pass its limit.
MemoryReuse::MemoryReuse(const Execution& execution) : users_(execution.memory_limit == 0 ? 1 : 0) {
  kernels::cpu::add_page_users(users_);
}

MemoryReuse::~MemoryReuse() { kernels::cpu::add_page_users(-users_); }

const char* version() noexcept { return SYNCBOUND_VERSION; }

}  // namespace syncbound
