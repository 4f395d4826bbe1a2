#include <chrono>

#include "analysis/selftest/checks.hpp"
#include "base/device/device_choice.hpp"
#include "base/device/gpu_search.hpp"
#include "base/resources.hpp"
#include "cpu/cpu_backend.hpp"
#include "linalg/operator.hpp"

namespace syncbound {
namespace {

/// Each node is linked to its eight neighbours on a torus.
Laplacian king_graph(std::int64_t side) {
  Laplacian graph{SparseMatrix::with_lengths(side * side, [](std::int64_t) { return 8; }),
                  Array<double>(side * side, 0.0), true};
  parallel_for(side * side, [&](std::int64_t node) {
    std::int64_t entry = graph.offsets[node];
    for (const std::int64_t step : {0, 1, 2, 3, 5, 6, 7, 8}) {
      graph.columns[entry] = static_cast<Node>((node / side + side + step / 3 - 1) % side * side +
                                               (node + side + step % 3 - 1) % side);
      graph.values[entry++] = 1;
    }
  });
  graph.sum_degrees();
  return graph;
}

}  // namespace

std::vector<SelfTest::Rate> measure_bandwidth(Backend& backend, int side) {
  using namespace kernels;
  const Laplacian host = king_graph(side);
  const Shape shape{host.rows(), backend.traits().widths.front()};
  const LaplacianOperator<float> laplacian(backend, host);
  const auto x = DeviceArray<float>::zeros(backend, shape.rows * shape.width);
  const auto y = DeviceArray<float>::zeros(backend, x.size());
  const auto sums = DeviceArray<double>::zeros(backend, 2LL * shape.width);
  const auto rate = [&](const Operation<float>& operation, double bytes) {
    const auto seconds_for = [&](int repeats) {
      const auto start = std::chrono::steady_clock::now();
      for (int repeat = 0; repeat < repeats; ++repeat) backend.run(shape, operation);
      static_cast<void>(sums.first(1));  // Waits for the device.
      return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
    };
    seconds_for(1);
    constexpr int kRepeats = 20;
    return kRepeats * bytes / seconds_for(kRepeats);
  };
  const double multivector = sizeof(float) * static_cast<double>(x.size());
  const double product = 2 * multivector + 8 * static_cast<double>(host.entries()) + 12.0 * host.rows();
  return {{"vector update", rate(AddScaled<float>{y.data(), 1, x.data(), y.data()}, 3 * multivector)},
          {"sparse product", rate(Apply<float>{laplacian.terms(x.data()), y.data(), sums.data()}, product)}};
}

void check_everything(const BackendFactory& open, const CheckSizes& sizes, const Execution& execution,
                      CheckList& list) {
  const std::unique_ptr<Backend> backend = open();
  for (const int width : backend->traits().widths) {
    report_progress(execution, "kernels", 1 - width / 32.0);
    for (const std::int64_t rows : {1, 33, 1031, 0}) {
      const kernels::Shape shape{rows > 0 ? rows : sizes.multivector_entries / width, width};
      if (shape.rows * width > sizes.multivector_entries) continue;
      check_operations<float>(*backend, shape, list);
      check_operations<double>(*backend, shape, list);
    }
    check_block_operations(
        *backend, {std::min<std::int64_t>(600, 2 + sizes.multivector_entries / width / 6), width}, list);
  }
  if (sizes.side == 0) return;
  report_progress(execution, "weights", 0);
  check_weights(*backend, kernels::kMaxMixtureDim, list);
  check_weight_table(*backend, list);
  check_total(*backend, list);
  report_progress(execution, "bounds", 0);
  check_bounds(open, sizes.side, list);
  check_matrix_bounds(open, sizes.side, list);
}

SelfTest self_test(const Execution& execution) {
  const ThreadScope threads(execution.threads);
  SelfTest result;
  BackendFactory open = [] { return kernels::cpu::make_backend(); };
  if (execution.device == "cpu") {
    result.device = describe_cpu();
  } else {
    const OpenGpu gpu = require_gpu(execution.device == "auto" ? "cuda" : execution.device);
    result.device = gpu.info;
    open = [index = gpu.index] { return load_cuda_module().open(index); };
  }

  CheckList list;
  check_everything(open, {}, execution, list);
  result.checks = list.checks();
  report_progress(execution, "bandwidth", 0);
  result.rates = measure_bandwidth(*open(), 1400);
  return result;
}

}  // namespace syncbound
