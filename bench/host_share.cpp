// Splits the CPU time of a job into the kernels, which a GPU would take over, and the rest, which stays on
// the host. It runs with the 64 threads of a server on any number of cores, so they must sleep while they
// wait. Usage: OMP_WAIT_POLICY=passive syncbound_host_share GRAPH...
#include <fmt/core.h>
#include <omp.h>

#include <ctime>
#include <filesystem>
#include <mutex>

#include "analysis/bound/queries.hpp"
#include "base/device/watched_backend.hpp"
#include "cpu/cpu_backend.hpp"
#include "syncbound/read.hpp"

namespace {

using namespace syncbound;

constexpr int kServerCores = 64;

double thread_seconds() {
  timespec time{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return static_cast<double>(time.tv_sec) + 1e-9 * static_cast<double>(time.tv_nsec);
}

/// In CPU seconds, without the kernels.
struct Meter {
  /// What the main thread has spent in kernels and parallel regions.
  double not_serial = 0;
  double parallel = 0;
  /// The regions on a server, if each took its share of the work, or its longest task.
  double on_server = 0;
  bool is_in_kernel = false;
};
/// The main thread's is read. The thread that feeds a GPU works beside it.
thread_local Meter meter;

struct Region {
  void (*body)(void*);
  void* data;
  std::mutex mutex;
  double work = 0;
  double longest_task = 0;
};

struct Task {
  double start = 0;
  double longest = 0;

  void next() {
    const double now = thread_seconds();
    longest = std::max(longest, now - std::exchange(start, now));
  }
};
thread_local Task task;

void run_share_of(void* address) {
  Region& region = *static_cast<Region*>(address);
  const double start = thread_seconds();
  task = {start};
  region.body(region.data);
  task.next();
  const std::scoped_lock lock(region.mutex);
  region.work += task.start - start;
  region.longest_task = std::max(region.longest_task, task.longest);
}

void run_kernel(const std::function<void()>& kernel, const BackendCall& /*call*/) {
  const double start = thread_seconds();
  meter.is_in_kernel = true;
  {
    const ThreadScope cores(omp_get_num_procs());
    kernel();
  }
  meter.is_in_kernel = false;
  meter.not_serial += thread_seconds() - start;
}

/// The CPU's kernels, with the traits that make the host treat them as a GPU's.
class DistantBackend final : public WatchedBackend {
 public:
  explicit DistantBackend(Backend& inner) : WatchedBackend(inner, run_kernel), traits_(inner.traits()) {
    traits_.shares_host_memory = false;
  }
  [[nodiscard]] const kernels::BackendTraits& traits() const override { return traits_; }

 private:
  kernels::BackendTraits traits_;
};

void print_row(const std::string& path, bool nodes) {
  const Execution execution{.device = "cpu"};
  const auto cpu = kernels::cpu::make_backend();
  meter = {};
  const double start = thread_seconds();
  Engine engine(read_measurements(path, {}, execution), {}, execution,
                DeviceChoice(std::make_unique<DistantBackend>(*cpu), true));
  const Bound bound = bound_graph(engine, {.nodes = nodes});
  const double serial = thread_seconds() - start - meter.not_serial;
  fmt::print("| {} | {} | {} | {:.2f} | {:.3f} | {:.1f}% | {:.2f} |\n",
             std::filesystem::path(path).stem().string(), nodes ? "nodes" : "mean", bound.samples,
             serial + meter.parallel, serial, 100 * serial / (serial + meter.parallel),
             serial + meter.on_server);
  std::fflush(stdout);
}

}  // namespace

// NOLINTBEGIN(readability-identifier-naming, bugprone-reserved-identifier): the linker's names for wrapped
// functions.
extern "C" void __real_GOMP_parallel(void (*body)(void*), void* data, unsigned threads, unsigned flags);
extern "C" bool __real_GOMP_loop_nonmonotonic_dynamic_next(long* begin, long* end);

/// GCC starts a parallel region through this. It asks for one thread where an `if` clause is false.
extern "C" void __wrap_GOMP_parallel(void (*body)(void*), void* data, unsigned threads, unsigned flags) {
  if (omp_get_level() > 0 || threads == 1 || meter.is_in_kernel)
    return __real_GOMP_parallel(body, data, threads, flags);
  const double start = thread_seconds();
  Region region{body, data};
  __real_GOMP_parallel(run_share_of, &region, threads, flags);
  meter.not_serial += thread_seconds() - start;
  meter.parallel += region.work;
  meter.on_server += std::max(region.work / kServerCores, region.longest_task);
}

/// A thread asks for its next task through this.
extern "C" bool __wrap_GOMP_loop_nonmonotonic_dynamic_next(long* begin, long* end) {
  if (omp_get_level() == 1 && !meter.is_in_kernel) task.next();
  return __real_GOMP_loop_nonmonotonic_dynamic_next(begin, end);
}
// NOLINTEND(readability-identifier-naming, bugprone-reserved-identifier)

int main(int argc, char** argv) try {
  const ThreadScope threads(kServerCores);
  fmt::print(
      "| workload | goal | samples | host, CPU s | serial, s | share | on 64 cores, projected s |\n"
      "|---|---|---|---|---|---|---|\n");
  for (int index = 1; index < argc; ++index) {
    for (const bool nodes : {false, true}) print_row(argv[index], nodes);
  }
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "error: %s\n", error.what());
  return 2;
}
