#include "base/device/device_array.hpp"
#include "base/device/warm_up.hpp"
#include "emulation/fixture.hpp"

// Which device runs a job, and what happens when it fails.
namespace syncbound::test {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

struct Chosen {
  std::string device;
  std::vector<std::string> warnings;
};

/// For two jobs in a row, each of this many seconds on two cores.
Chosen choose(const Execution& execution, double seconds = 100) {
  DeviceChoice devices(execution, emulated_module);
  Chosen chosen;
  for (int job = 0; job < 2; ++job) {
    chosen.device = devices.with_cpu_in_reserve(
        chosen.warnings, [&](bool /*is_retry*/) { return devices.for_job(seconds).traits().name; });
  }
  return chosen;
}

TEST_F(EmulatedDevice, TheSearchPassesOldBusyAndFullGpus) {
  const std::size_t most = settings().memory_bytes / 10 * 9;
  settings().gpus = {{.capability = 61}, {.is_busy = true}, {.taken_bytes = most}, {.capability = 70}, {}};
  for (const char* device : {"auto", "cuda"}) {
    const Chosen chosen = choose({.threads = 2, .device = device});
    EXPECT_EQ(chosen.device, "emulated:3");
    EXPECT_THAT(chosen.warnings, IsEmpty());
  }
  EXPECT_EQ(choose({.device = "cuda:2"}).device, "emulated:2");
  EXPECT_THAT(error_of([] { choose({.device = "cuda:1"}); }, Error::Kind::device),
              testing::AllOf(HasSubstr("exclusive mode"), HasSubstr("Wait for that process")));
  EXPECT_THAT(error_of([] { choose({.device = "cuda:5"}); }, Error::Kind::device), HasSubstr("has 5 GPUs"));

  settings().gpus = {
      {.taken_bytes = most}, {.taken_bytes = most / 10 * 9}, {.taken_bytes = settings().memory_bytes}};
  EXPECT_EQ(choose({.threads = 2}).device, "emulated:1");
}

TEST_F(EmulatedDevice, AGpuThatIsFullOrRenumberedSaysSo) {
  settings().allocations_until_failure = 0;
  EXPECT_THAT(choose({.threads = 2}).warnings,
              ElementsAre(HasSubstr("other processes have taken its memory")));
  setenv("CUDA_VISIBLE_DEVICES", "3", 1);
  EXPECT_THAT(error_of([] { choose({.device = "cuda:3"}); }, Error::Kind::device),
              HasSubstr("CUDA_VISIBLE_DEVICES is '3', so this process has 1 GPU, numbered from 0"));
  unsetenv("CUDA_VISIBLE_DEVICES");
}

TEST_F(EmulatedDevice, RanksTakeTheUsableGpusInTurn) {
  settings().gpus = {{}, {.capability = 61}, {}};
  for (const int rank : {0, 1, 2, 3})
    EXPECT_EQ(require_gpu("cuda", rank, emulated_module).index, rank % 2 * 2);
}

TEST_F(EmulatedDevice, AutoSaysOnceWhyItUsesNoGpu) {
  settings().gpus = {{.capability = 61}, {.is_busy = true}};
  const Chosen chosen = choose({.threads = 2});
  EXPECT_EQ(chosen.device, "cpu");
  EXPECT_THAT(chosen.warnings,
              ElementsAre(testing::AllOf(HasSubstr("for emulated:0, its compute capability is 6.1"),
                                         HasSubstr("is busy"))));
  EXPECT_THAT(choose({.threads = 2}, 0.1).warnings, IsEmpty());
}

TEST_F(EmulatedDevice, ManyCoresKeepLongerJobs) {
  EXPECT_EQ(choose({.threads = 2}, 5).device, "emulated:0");
  EXPECT_EQ(choose({.threads = 64}, 5).device, "cpu");
  EXPECT_EQ(choose({.threads = 64}, 100).device, "emulated:0");
}

TEST_F(EmulatedDevice, AFileWarmsUpOnlyAGpuThatItsJobWouldUse) {
  static int loads = 0;
  const auto warms_up = [](const char* device, std::uintmax_t bytes) {
    loads = 0;
    const ModuleLoader load = []() -> const kernels::CudaModule& {
      ++loads;
      return emulated_module();
    };
    static_cast<void>(warm_up_gpu({.threads = 2, .device = device}, bytes, load));
    return loads == 1;
  };
  EXPECT_TRUE(warms_up("cuda", 0));
  EXPECT_TRUE(warms_up("auto", 1'000'000'000));
  EXPECT_FALSE(warms_up("auto", 1'000'000));
  EXPECT_FALSE(warms_up("cpu", 1'000'000'000));
  // The error is left for the job.
  EXPECT_TRUE(warms_up("cuda:9", 0));
}

TEST_F(EmulatedDevice, AutoFallsBackToTheCpuAndSaysSo) {
  settings().memory_bytes = 100'000;
  const Bound result = bound(generate::star(20000), {.method = Method::estimate}, false);
  EXPECT_EQ(result.device, "cpu");
  EXPECT_THAT(result.warnings, testing::Contains(HasSubstr("the CPU took over")));
  expect_estimates(result.trace, 19998, 0.01);
}

TEST_F(EmulatedDevice, AutoFallsBackWhileWeighing) {
  settings().memory_bytes = 100'000;
  Measurements graph = generate::star(120'000);
  graph.kappa.assign(graph.source.size(), 50);
  const Bound result = bound(graph, {.method = Method::exact}, false);
  EXPECT_THAT(result.warnings, testing::Contains(HasSubstr("the CPU took over")));
  EXPECT_THAT(result.trace.value, near(119'998 / weight(3, {50})));
}

TEST_F(EmulatedDevice, EveryJobThatIsLeftOnAFailedGpuFallsBack) {
  DeviceChoice devices(open_emulated(), false);
  Backend& gpu = devices.for_job(100);
  std::vector<std::string> warnings;
  for (int job = 0; job < 3; ++job) {
    settings().calls_until_failure = 0;
    const auto zeros = devices.with_cpu_in_reserve(warnings, [&](bool is_retry) {
      return DeviceArray<int>::zeros(is_retry ? devices.for_job(100) : gpu, 2).to_host();
    });
    EXPECT_THAT(zeros, ElementsAre(0, 0));
  }
  EXPECT_THAT(warnings, ElementsAre(HasSubstr("the CPU took over")));
}

TEST_F(EmulatedDevice, AHostThatIsShortOfMemoryDoesNotBlameTheGpu) {
  Engine engine(generate::hypercube(11), {}, {.memory_limit = 4'000'000},
                DeviceChoice(open_emulated(), false));
  EXPECT_THAT(error_of([&] { bound_graph(engine, {.method = Method::exact}); }, Error::Kind::memory),
              testing::Not(HasSubstr("GPU")));
  EXPECT_THAT(engine.model().warnings, testing::Each(testing::Not(HasSubstr("GPU"))));
  EXPECT_EQ(engine.devices().for_job(100).traits().name, "emulated:0");
}

}  // namespace
}  // namespace syncbound::test
