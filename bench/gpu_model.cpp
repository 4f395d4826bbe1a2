// Counts what a solver iteration and a whole job ask of a GPU, by running them in the emulation, and projects
// their times. Bytes are multiplied by FACTOR, for graphs that are scaled down by it. Usage:
// syncbound_gpu_model iteration|job FACTOR GRAPH...
#include <fmt/core.h>

#include <filesystem>

#include "analysis/bound/queries.hpp"
#include "base/device/watched_backend.hpp"
#include "cuda_module.hpp"
#include "emulation/emulation.hpp"
#include "linalg/krylov/prepared_solver.hpp"
#include "syncbound/read.hpp"

namespace {

using namespace syncbound;

/// The 32-byte sectors of device memory that each pass reads and writes, each counted once: a perfect cache.
struct Traffic {
  static constexpr std::size_t kSector = 32;
  /// The number of the current pass, or null while nothing is counted.
  const std::int64_t* pass = nullptr;
  std::uintptr_t start = 0;
  /// For each sector, the last passes that touched it and that wrote it.
  std::vector<std::array<std::uint32_t, 2>> last;
  double bytes = 0;

  void touch(std::uintptr_t address, bool is_write) {
    if (pass == nullptr || address - start >= emulation::kArenaBytes) return;
    const std::size_t sector = (address - start) / kSector;
    if (sector >= last.size()) last.resize(2 * sector + 1);
    auto& [touched, written] = last[sector];
    const auto now = static_cast<std::uint32_t>(*pass + 1);
    if ((is_write ? written : touched) != now) bytes += kSector;
    touched = now;
    if (is_write) written = now;
  }
} traffic;

struct Cost {
  double bytes;
  double copied_bytes;
  double launches;
  double kernels;
  double waits;

  /// On a device of this peak bandwidth. All the rates are assumed, and so is a perfect cache.
  [[nodiscard]] double seconds(double peak) const {
    return bytes / (0.7 * peak) + copied_bytes / 1e10 + 4e-6 * launches + 1.5e-6 * kernels + 1e-5 * waits;
  }
};
constexpr double kPeakOfA100 = 1555e9;
constexpr double kPeakOfH100 = 3350e9;

Cost cost_of(double factor, const std::function<void()>& work,
             const std::int64_t* pass = &emulation::counters().kernels) {
  const emulation::Counters before = emulation::counters();
  traffic = {pass, reinterpret_cast<std::uintptr_t>(emulation::arena_start())};
  work();
  traffic.pass = nullptr;
  const auto added = [&](std::int64_t emulation::Counters::* counter) {
    return static_cast<double>(emulation::counters().*counter - before.*counter);
  };
  using Counters = emulation::Counters;
  return {factor * traffic.bytes, factor * (added(&Counters::bytes_up) + added(&Counters::bytes_down)),
          added(&Counters::launches), added(&Counters::kernels), added(&Counters::synchronizations)};
}

/// Hands `use` a step from the middle of a solve. What it touches does not depend on the numbers.
void with_step(Backend& backend, const Hierarchy& hierarchy, bool by_library,
               const std::function<void(const std::function<void()>&)>& use) {
  const Laplacian& host = *hierarchy.levels().front().laplacian;
  const int width = backend.traits().widths.front();
  const LaplacianOperator<float> laplacian(backend, host);
  const auto degrees = DeviceArray<float>::copy_of(backend, host.degrees);
  Cycle<float> cycle(backend, hierarchy.levels(), &laplacian, width);
  ConjugateGradients<float> gradients(
      backend, laplacian, width, [&](int columns, const float* r, float* z) { cycle.apply(columns, r, z); });
  gradients.use_degrees(by_library ? degrees.data() : nullptr, width);
  const auto b = DeviceArray<float>::zeros(backend, laplacian.rows() * width);
  const auto x = DeviceArray<float>::zeros(backend, b.size());
  auto iteration = gradients.start(width, b.data(), x.data());
  iteration.step = 1;
  use(backend.record([&] {
    gradients.step(iteration, nullptr, false);
    gradients.judge(iteration);
  }));
}

void print_iteration(const std::string& path, double factor) {
  const Execution execution{.device = "cpu"};
  DeviceChoice devices(execution);
  const Model model = build_model(read_measurements(path, {}, execution), {}, devices, execution);
  const Part& part = model.network.parts.front();
  // The preconditioner and the form of the product are chosen as in a real run, but on the CPU.
  Preconditioners preconditioners(part, execution);
  const bool by_library = PreparedSolver<float>(devices.for_job(0), part, preconditioners, 1000, 0, execution)
                              .calibration.suits_library;

  const auto backend = syncbound_cuda_module()->open(0);
  Cost cost{};
  with_step(*backend, preconditioners.current(), by_library,
            [&](const auto& step) { cost = cost_of(factor, step); });
  cost.waits += 1.0 / backend->traits().poll_interval;
  // The least is what would move if all operations were fused that need no barrier between them.
  std::int64_t pass = 0;
  WatchedBackend fused(*backend, [&](const std::function<void()>& make, const BackendCall& call) {
    pass += call.needs_all_rows ? 1 : 0;
    make();
  });
  double least = 0;
  with_step(fused, preconditioners.current(), false,
            [&](const auto& step) { least = cost_of(factor, step, &pass).bytes; });

  fmt::print("| {} | {} | {} | {} | {} | {:.2f} | {:.2f} | {:.1f} | {:.1f} |\n",
             std::filesystem::path(path).stem().string(), by_library ? "cuSPARSE" : "own", cost.launches,
             cost.kernels, cost.waits, cost.bytes / 1e9, cost.bytes / least, 1e3 * cost.seconds(kPeakOfA100),
             1e3 * cost.seconds(kPeakOfH100));
}

void print_job(const std::string& path, double factor) {
  const Execution execution{.device = "cpu"};
  const Measurements graph = read_measurements(path, {}, execution);
  for (const bool nodes : {false, true}) {
    const Cost cost = cost_of(factor, [&] {
      Engine engine(graph, {}, execution, DeviceChoice(syncbound_cuda_module()->open(0), true));
      bound_graph(engine, {.method = Method::estimate, .nodes = nodes});
    });
    fmt::print("| {} | {} | {} | {} | {:.0f} | {:.2f} | {:.2f} | {:.2f} |\n",
               std::filesystem::path(path).stem().string(), nodes ? "nodes" : "mean", cost.launches,
               cost.waits, cost.bytes / 1e9, cost.copied_bytes / 1e9, cost.seconds(kPeakOfA100),
               cost.seconds(kPeakOfH100));
  }
}

}  // namespace

// NOLINTBEGIN(readability-identifier-naming, bugprone-reserved-identifier): the compiler calls these.
#define SYNCBOUND_TRACE(size)                                                                            \
  extern "C" void __asan_load##size##_noabort(std::uintptr_t address) { traffic.touch(address, false); } \
  extern "C" void __asan_store##size##_noabort(std::uintptr_t address) { traffic.touch(address, true); }
SYNCBOUND_TRACE(1)
SYNCBOUND_TRACE(2)
SYNCBOUND_TRACE(4)
SYNCBOUND_TRACE(8)
SYNCBOUND_TRACE(16)
SYNCBOUND_TRACE(N)
extern "C" void __asan_handle_no_return() {}
extern "C" void __asan_before_dynamic_init(const char* /*module*/) {}
extern "C" void __asan_after_dynamic_init() {}
// NOLINTEND(readability-identifier-naming, bugprone-reserved-identifier)

int main(int argc, char** argv) try {
  const std::string kind = argc > 3 ? argv[1] : "";
  if (kind != "iteration" && kind != "job")
    throw std::invalid_argument("usage: syncbound_gpu_model iteration|job FACTOR GRAPH...");
  emulation::settings() = {.memory_bytes = std::size_t{16} << 30U, .multiprocessors = 108};
  fmt::print("{}", kind == "job"
                       ? "| workload | goal | launches | waits | GB moved | GB copied | A100, s | H100, s |\n"
                       : "| workload | product | launches | kernels | waits | GB | over the least | A100, ms "
                         "| H100, ms |\n");
  for (int index = 3; index < argc; ++index) {
    (kind == "job" ? print_job : print_iteration)(argv[index], std::stod(argv[2]));
    std::fflush(stdout);
  }
  return 0;
} catch (const std::exception& error) {
  std::fprintf(stderr, "error: %s\n", error.what());
  return 2;
}
