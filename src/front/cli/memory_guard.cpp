#include "front/cli/memory_guard.hpp"

#include <fmt/core.h>

#include "base/resident.hpp"
#include "front/cli/program.hpp"
#include "front/output/unfinished.hpp"

namespace syncbound::cli {

std::jthread guard_memory(const Execution& execution) {
  if (execution.memory_limit == 0) return {};
  // The program's own code and its threads' stacks come into memory as it runs, and on a cluster so do those
  // of MPI and PETSc.
  const std::int64_t program_bytes = execution.team == nullptr ? 12'000'000 : 100'000'000;
  const std::int64_t ceiling = execution.memory_base.value_or(0) + execution.memory_limit + program_bytes;
  const double gigabytes = static_cast<double>(execution.memory_limit) / 1e9;
  return std::jthread([ceiling, gigabytes](const std::stop_token& stop) {
    while (resident_bytes() <= ceiling) {
      if (stop.stop_requested()) return;
      // A thread fills a few megabytes in this time.
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    output::remove_unfinished_files();
    print_error(fmt::format("the job needs more memory than the {:g} GB of --max-memory; raise that limit",
                            gigabytes));
    _exit(static_cast<int>(ExitCode::no_resources));
  });
}

}  // namespace syncbound::cli
