#include <numeric>

#include "base/device/device_array.hpp"
#include "cuda/context.cuh"
#include "emulation/fixture.hpp"

// The back end's use of the CUDA runtime: memory, copies, grids and graphs.
namespace syncbound::test {
namespace {

__global__ void write_past(float* values) { values[threadIdx.x + 1] = 0; }
__global__ void skip_barrier() {
  if (threadIdx.x > 0) __syncthreads();
}

TEST_F(EmulatedDevice, CatchesWhatAGpuWouldGetWrong) {
  GTEST_FLAG_SET(death_test_style, "threadsafe");
  const kernels::cuda::Context context(0);
  const auto values = context.allocate<float>(kernels::cuda::kBlockThreads);
  std::vector<float> host(1000);
  EXPECT_DEATH(*static_cast<volatile float*>(values.get()) = 1, "SEGV");
  EXPECT_DEATH(context.run(write_past, 1, values.get()), "use-after-poison");
  EXPECT_DEATH(context.run(write_past, 1, host.data()), "pointer to host memory");
  EXPECT_DEATH(context.run(skip_barrier, 1), "skip a barrier");
  EXPECT_DEATH(context.upload(values.get(), host.data(), 4000), "does not match");
  EXPECT_DEATH(static_cast<void>(context.capture([&] { static_cast<void>(context.read(values.get())); })),
               "during a capture");
  EXPECT_DEATH(static_cast<void>(context.capture([&] { static_cast<void>(context.allocate<int>(1)); })),
               "during a capture");
}

TEST_F(EmulatedDevice, UploadsOfAnySizeArriveWithNoWaitForTheStream) {
  const auto backend = open_emulated();
  constexpr std::int64_t kHalf = kernels::cuda::Uploader::kHalfBytes / sizeof(int);
  std::vector<std::vector<int>> sent;
  std::vector<DeviceArray<int>> arrays;
  for (const std::int64_t count : {std::int64_t{3}, kHalf - 3, 2 * kHalf + 1, std::int64_t{1}}) {
    std::vector<int>& values = sent.emplace_back(count);
    std::iota(values.begin(), values.end(), static_cast<int>(count));
    arrays.push_back(DeviceArray<int>::copy_of(*backend, values));
  }
  EXPECT_EQ(counters().synchronizations, 0);
  for (std::size_t k = 0; k < sent.size(); ++k)
    EXPECT_EQ(std::memcmp(arrays[k].to_host().data(), sent[k].data(), sent[k].size() * sizeof(int)), 0) << k;
  // The back end goes while this is under way.
  arrays.front().upload(sent.front());
}

TEST_F(EmulatedDevice, ReturnedMemoryIsFreeAgainWithAPoolAndWithout) {
  for (const bool has_pools : {true, false}) {
    settings().gpus = {{.has_pools = has_pools}};
    const auto backend = open_emulated();
    const std::int64_t at_first = backend->free_memory();
    {
      const DeviceArray<char> taken(*backend, 1000);
      EXPECT_EQ(backend->free_memory(), at_first - 1000);
    }
    EXPECT_EQ(backend->free_memory(), at_first);
  }
}

TEST_F(EmulatedDevice, EverythingIsFreedOnItsOwnDevice) {
  settings().gpus.resize(2);
  const auto other = emulated_module().open(1);
  for (const Method method : {Method::exact, Method::estimate}) {
    Engine engine(generate::complete(66), {}, {}, DeviceChoice(open_emulated(), true));
    EXPECT_THAT(bound_graph(engine, {.method = method, .nodes = true}).trace.value, near(65 / 66.0, 0.01));
    EXPECT_GT(other->free_memory(), 0);
  }
}

TEST_F(EmulatedDevice, ASumTakesOneWaveOfBlocks) {
  settings().multiprocessors = 3;
  const auto backend = open_emulated();
  const auto x = DeviceArray<float>::copy_of(*backend, std::vector<float>(std::size_t{4} * 5000, 1));
  const DeviceArray<double> sums(*backend, 8);
  backend->run({5000, 4}, kernels::Dots<float>{x.data(), nullptr, nullptr, sums.data()});
  EXPECT_EQ(sums.to_host().front(), 5000);
  // The threads would allow four blocks on a multiprocessor, and the occupancy two.
  EXPECT_EQ(counters().largest_grid, 6);
}

TEST_F(EmulatedDevice, ARecordRunsOnlyWhenItIsCalled) {
  const auto backend = open_emulated();
  const auto x = DeviceArray<float>::copy_of(*backend, std::vector<float>(4, 1));
  const auto times_six = backend->record([&] {
    for (const float more : {1.0F, 2.0F})
      backend->run({1, 4}, kernels::AddScaled<float>{x.data(), more, x.data(), x.data()});
  });
  EXPECT_EQ(x.to_host().back(), 1);
  times_six();
  times_six();
  EXPECT_EQ(x.to_host().back(), 36);
  EXPECT_EQ(counters().launches, 2);
}

}  // namespace
}  // namespace syncbound::test
