#include "cpu/cpu_backend.hpp"
#include "front/acceptance/child.hpp"
#include "front/acceptance/meter.hpp"
#include "front/acceptance/steps.hpp"
#include "support/workspace.hpp"

namespace syncbound::test {
namespace {

using nlohmann::json;
using testing::ElementsAre;
using testing::HasSubstr;

class Acceptance : public Workspace {
 protected:
  json steps_of(const std::string& kind) {
    json steps = json::array();
    const json results = json::parse(read("out.json"));
    for (const json& step : results.at("steps")) {
      if (step.at("step") == kind) steps.push_back(step);
    }
    return steps;
  }
};

TEST_F(Acceptance, WithNoGpuTheCpuHalfRuns) {
  // The limits are in seconds, so a busy machine may cut steps short. What has run must be right.
  const Outcome outcome = shell("CUDA_VISIBLE_DEVICES= syncbound-acceptance out.json --quick");
  EXPECT_THAT(outcome.out, HasSubstr("No GPU was tested"));
  const json results = json::parse(read("out.json"));
  EXPECT_EQ(results["complete"], true);
  EXPECT_EQ(results["gpu_tested"], false);
  EXPECT_EQ(outcome.exit_code, results["passed"] ? 0 : 4);
  EXPECT_THAT(files(), ElementsAre("out.json"));
  ASSERT_EQ(steps_of("bound").size(), 8);
  EXPECT_GT(steps_of("self-test")[0]["checks"], 60);
  const json run = steps_of("bound")[0]["nodes"]["cpu"];
  double phases = 0;
  for (const json& seconds : run["phases"]) phases += seconds.get<double>();
  EXPECT_THAT(phases, near(run["seconds"], 0.02));
  EXPECT_EQ(run["kernels"].size(), 6);

  ASSERT_EQ(this->run("generate sensor-3d --node-count 20000 --out g.csv").exit_code, 0);
  EXPECT_THAT(run["mse"]["value"].get<double>(),
              near(this->run("bound g.csv --method exact --json").value("mse"), 0.02));
}

TEST_F(Acceptance, BadUsageIsRefusedBeforeAnyStep) {
  for (const char* arguments : {"", "a.json b.json", "a.json --fast", "no/folder.json", ".", "/dev/null"}) {
    const Outcome outcome = shell(std::string("syncbound-acceptance ") + arguments);
    EXPECT_EQ(outcome.exit_code, 2) << arguments;
    EXPECT_EQ(outcome.out, "");
  }
  EXPECT_THAT(files(), testing::IsEmpty());
}

TEST_F(Acceptance, AChildThatHangsIsKilledWithItsOwnChildren) {
  std::vector<std::string> lines;
  const auto keep = [&](const std::string& line) { lines.push_back(line); };
  const acceptance::ChildEnd end =
      acceptance::run_child({"/bin/sh", "-c", "sleep 1000 & printf 'started\\n%s' $!; wait"}, 1, keep);
  EXPECT_TRUE(end.ran_out_of_time);
  ASSERT_EQ(lines.size(), 2);
  EXPECT_NE(shell("grep -q '^State:.*sleeping' /proc/" + lines[1] + "/status").exit_code, 0);
  EXPECT_THAT(acceptance::run_child({"/no/such/program"}, 100, keep).fault,
              HasSubstr("could not be started"));
}

TEST(AcceptanceAgreement, ItTellsSamplingErrorFromAFault) {
  Bound cpu{.mse = {1, 0.01}};
  cpu.nodes.assign(1000, {{1, 0.05}});
  const auto agrees = [&](const std::function<void(Bound&)>& change) {
    Bound device = cpu;
    change(device);
    return acceptance::compare_bounds(cpu, device).at("agrees").get<bool>();
  };
  EXPECT_TRUE(agrees([](Bound& bound) { bound.mse.value = 1.01; }));
  EXPECT_TRUE(agrees([](Bound& bound) { bound.nodes[7].mse = 1.15; }));
  EXPECT_FALSE(agrees([](Bound& bound) { bound.mse.value = 1.04; }));
  EXPECT_FALSE(agrees([](Bound& bound) { bound.nodes[7].mse = 0.5; }));
  EXPECT_FALSE(agrees([](Bound& bound) { bound.nodes[7].mse = std::nan(""); }));
  EXPECT_FALSE(agrees([](Bound& bound) { bound.nodes.assign(1000, {{1.1, 0.05}}); }));
  EXPECT_FALSE(agrees([](Bound& bound) { bound.nodes.clear(); }));
}

TEST(AcceptanceMeter, ItCountsEachArrayOnce) {
  const auto cpu = kernels::cpu::make_backend();
  acceptance::Meter meter(*cpu, acceptance::Meter::Mode::each_kernel, 6);
  const auto backend = meter.watched_backend();
  // Two rows of four floats gather from six.
  const auto x = DeviceArray<float>::zeros(*cpu, 24);
  const auto y = DeviceArray<float>::zeros(*cpu, 8);
  const std::vector<std::int64_t> offsets{0, 2, 3};
  const std::vector<std::int32_t> columns{0, 5, 2};
  const std::vector<float> values(3, 1);
  backend->run({2, 4},
               kernels::Transfer<float>{
                   {3, offsets.data(), columns.data(), values.data()}, x.data(), nullptr, nullptr, y.data()});
  backend->run({2, 4}, kernels::AddScaled<float>{y.data(), 1, x.data(), y.data()});
  std::map<std::string, double> bytes;
  for (const acceptance::KernelCost& cost : meter.costs()) bytes[cost.name] = cost.bytes;
  EXPECT_THAT(bytes, ElementsAre(std::pair("AddScaled, coarse", 3 * 32),
                                 std::pair("Transfer", 96 + 32 + 3 * 8 + 2 * 8)));
}

class EmulatedAcceptance : public Acceptance {
 protected:
  void SetUp() override {
    if (SYNCBOUND_CUDA_MAJOR == 0) GTEST_SKIP() << "built without a CUDA toolkit";
    // Like the real one, it takes options and then a command. It has something to say of racecheck.
    write("compute-sanitizer", R"(#!/bin/sh
      echo "========= COMPUTE-SANITIZER"
      tool=$2
      while [ "${1#--}" != "$1" ]; do shift 2; done
      if [ $tool = racecheck ] && [ -n "$FAULT" ]; then echo "========= Error: Race reported at kernel+0x70"; exit 9; fi
      if [ $tool = memcheck ] && [ -z "$FAULT" ]; then exec "$@"; fi)");
    shell("chmod +x compute-sanitizer");
  }
  Outcome accept(const std::string& settings) {
    return shell(settings + " PATH=$PWD:$PATH syncbound_emulated_acceptance out.json");
  }
};

TEST_F(EmulatedAcceptance, ASoundDevicePasses) {
  const Outcome outcome = accept("");
  EXPECT_EQ(outcome.exit_code, 0) << outcome.out;
  EXPECT_THAT(steps_of("machine")[0]["gpu"]["description"].get<std::string>(), HasSubstr("not a GPU"));
  ASSERT_EQ(steps_of("sanitizer").size(), 4);
  EXPECT_GT(steps_of("sanitizer")[0]["checks"], 60);
  ASSERT_EQ(steps_of("bound").size(), 8);
  for (const json& step : steps_of("bound")) {
    for (const char* goal : {"mean", "nodes"}) {
      EXPECT_EQ(step[goal]["gpu"]["ran_on"], "emulated:0");
      EXPECT_EQ(step[goal]["agreement"]["agrees"], true);
      EXPECT_THAT(step[goal]["gpu"]["host_share"].get<double>(),
                  testing::AllOf(testing::Gt(0), testing::Lt(1)));
    }
    EXPECT_THAT(step["nodes"]["gpu"]["kernels"].dump(), HasSubstr("bandwidth_share"));
  }
}

TEST_F(EmulatedAcceptance, ItGoesOnAfterEachKindOfFailure) {
  const Outcome outcome = accept("FAULT=1");
  EXPECT_EQ(outcome.exit_code, 4);
  EXPECT_THAT(outcome.out, HasSubstr("Do not trust this GPU"));
  const auto reason = [](const json& step) { return step.value("reason", "none"); };
  EXPECT_THAT(reason(steps_of("self-test")[0]), HasSubstr("failed on the GPU"));
  EXPECT_EQ(steps_of("self-test")[1]["status"], "passed");
  const json jobs = steps_of("bound");
  ASSERT_EQ(jobs.size(), 8);
  EXPECT_THAT(reason(jobs[0]), testing::AllOf(HasSubstr("signal 9"), HasSubstr("mean on the gpu")));
  EXPECT_EQ(jobs[0]["nodes"]["cpu"]["converged"], true);
  EXPECT_THAT(reason(jobs[1]), HasSubstr("failed on the GPU"));
  EXPECT_THAT(reason(jobs[2]), HasSubstr("memory"));
  EXPECT_THAT(reason(jobs[3]), HasSubstr("disagree"));
  EXPECT_EQ(jobs[4]["status"], "passed");
  EXPECT_THAT(steps_of("sanitizer")[1]["output"].dump(), HasSubstr("Race reported"));
  EXPECT_EQ(steps_of("sanitizer")[1]["status"], "failed");
  EXPECT_EQ(steps_of("sanitizer")[2]["status"], "passed");
}

TEST_F(EmulatedAcceptance, ARunThatIsKilledLeavesItsResultsSoFar) {
  accept("KILL_THE_RUN=1");
  EXPECT_EQ(json::parse(read("out.json"))["complete"], false);
  EXPECT_EQ(steps_of("machine")[0]["status"], "passed");
  EXPECT_EQ(steps_of("self-test")[0]["status"], "running");
}

}  // namespace
}  // namespace syncbound::test
