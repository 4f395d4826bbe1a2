#include "base/device/cuda_loader.hpp"
#include "base/device/gpu_search.hpp"
#include "cpu/cpu_backend.hpp"
#include "support/conformance.hpp"
#include "support/workspace.hpp"

namespace syncbound::test {
namespace {

using kernels::cpu::Isa;
using testing::HasSubstr;

BackendCase on_cpu(const char* name, Isa isa) {
  return {name, [isa] {
            if (isa > kernels::cpu::best_isa())
              throw Error(Error::Kind::device, "this processor lacks the instructions");
            return kernels::cpu::make_backend(isa);
          }};
}

std::unique_ptr<kernels::Backend> open_real_gpu() { return require_gpu("cuda").backend; }

INSTANTIATE_TEST_SUITE_P(Native, Conformance,
                         testing::Values(on_cpu("baseline", Isa::baseline), on_cpu("avx2", Isa::avx2),
                                         on_cpu("avx512", Isa::avx512),
                                         BackendCase{"real_gpu", open_real_gpu}),
                         testing::PrintToStringParamName());

TEST(RandomSigns, TheGeneratorIsPhilox) {
  // From Random123 1.14, for philox2x64 with six rounds.
  using Pair = std::pair<std::uint64_t, std::uint64_t>;
  const auto draw = [](kernels::Words counter, std::uint64_t key) {
    const kernels::Words words = kernels::philox(counter, key);
    return Pair(words.first, words.second);
  };
  EXPECT_EQ(draw({0, 0}, 0), Pair(0x7ee2796782e4de12, 0x6921e1f4eea12943));
  EXPECT_EQ(draw({~0ULL, ~0ULL}, ~0ULL), Pair(0x62cb7fa11e101713, 0x40741ef3d337be5d));
  EXPECT_EQ(draw({0x243f6a8885a308d3, 0x13198a2e03707344}, 0xa4093822299f31d0),
            Pair(0xbccd525069e680f7, 0x5adc9137188273af));
}

using Devices = Workspace;

TEST_F(Devices, TheListSaysWhatCanRun) {
  const nlohmann::json devices = run("devices --json").json()["devices"];
  EXPECT_EQ(devices.at(0)["name"], "cpu");
  EXPECT_EQ(devices.at(0)["usable"], true);
  EXPECT_NE(devices.at(1)["usable"].get<bool>(), !devices.at(1)["reason"].get<std::string>().empty());
  EXPECT_EQ(run("weight --kappa 1 --device cuda:99").exit_code, 4);
  EXPECT_EQ(run("weight --kappa 1 --device cuda:x").exit_code, 2);
}

TEST_F(Devices, AskingForAnAbsentGpuExitsWith4) {
  write("g", "a b 1\n");
  for (const std::string command : {"bound g --device cuda", "devices --self-test"}) {
    const Outcome outcome = shell("CUDA_VISIBLE_DEVICES= syncbound " + command);
    EXPECT_EQ(outcome.exit_code, 4);
    EXPECT_THAT(
        outcome.err,
        testing::ContainsRegex("cannot run on cuda: .*(driver|CUDA module|device|GPU).*; use --device cpu"));
  }
}

TEST_F(Devices, TheRealModuleLoads) {
  if (SYNCBOUND_CUDA_MAJOR == 0) GTEST_SKIP() << "built without a CUDA toolkit";
  ASSERT_NE(loaded_cuda().module, nullptr) << loaded_cuda().description;
  EXPECT_STREQ(loaded_cuda().module->version, version());
}

TEST_F(Devices, TheSelfTestPassesOnTheCpu) {
  const Outcome outcome = run("devices --self-test --device cpu --json");
  EXPECT_EQ(outcome.exit_code, 0) << outcome.out;
  EXPECT_GT(outcome.json()["checks"].size(), 60);
  EXPECT_GT(outcome.json()["bandwidth"].at(0)["bytes_per_second"], 0);
}

}  // namespace
}  // namespace syncbound::test
