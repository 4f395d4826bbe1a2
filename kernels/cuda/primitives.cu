// With 64-bit offsets, the scan spills registers. No count here needs them.
#define THRUST_FORCE_32_BIT_OFFSET_TYPE

#include "cuda/primitives.cuh"

#include <thrust/execution_policy.h>
#include <thrust/iterator/counting_iterator.h>
#include <thrust/scan.h>
#include <thrust/transform_reduce.h>

namespace syncbound::kernels::cuda {
namespace {

struct Add {
  SYNCBOUND_BODY double operator()(double a, double b) const { return a + b; }
};

template <class Algorithm>
auto run_thrust(const Context& context, const Algorithm& algorithm) {
#if THRUST_DEVICE_SYSTEM == THRUST_DEVICE_SYSTEM_CUDA
  const auto policy = thrust::cuda::par.on(context.stream());
#else
  const auto policy = thrust::device;
#endif
  try {
    return call_library(context.stream(), [&] { return algorithm(policy); });
  } catch (const std::bad_alloc&) {
    fail("Thrust", "out of memory", true);
  } catch (const std::runtime_error& error) {
    fail("Thrust", error.what(), false);
  }
}

}  // namespace

void exclusive_scan(const Context& context, std::int32_t* values, std::int64_t count) {
  run_thrust(context, [&](const auto& policy) {
    return thrust::exclusive_scan(policy, values, values + count, values);
  });
}

double total(const Context& context, std::int64_t count, const SampledShare& share) {
  constexpr std::int64_t kSlice = 1 << 30;
  const thrust::counting_iterator<std::int64_t> indices(0);
  double sum = 0;
  for (std::int64_t begin = 0; begin < count; begin += kSlice) {
    sum = run_thrust(context, [&](const auto& policy) {
      return thrust::transform_reduce(policy, indices + begin, indices + std::min(count, begin + kSlice),
                                      share, sum, Add{});
    });
  }
  return sum;
}

}  // namespace syncbound::kernels::cuda
