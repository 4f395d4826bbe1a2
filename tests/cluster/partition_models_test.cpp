#include <fmt/format.h>

#include "base/poses/information.hpp"
#include "base/poses/pose.hpp"
#include "model/generate/families.hpp"
#include "support/ranks.hpp"

// The matrix models and the GPUs, with a graph that is spread over ranks.
namespace syncbound::test {
namespace {

using testing::HasSubstr;

/// Two swarms far apart, whose measurements agree with their vertices.
std::string two_swarms(Node nodes, int dim) {
  const Measurements swarm = generate::swarm(nodes, dim, 1);
  const auto place = [&](Node node) { return Vector3(swarm.poses[node].position.value().data()); };
  const auto pose = [&](const Vector3& own) {
    return dim == 2 ? fmt::format("{} {} 0", own[0], own[1])
                    : fmt::format("{} {} {} 0 0 0 1", own[0], own[1], own[2]);
  };
  const Axes axes(dim, true);
  const char* const kind = dim == 2 ? "SE2" : "SE3:QUAT";
  std::string text;
  for (const Node first : {0, nodes}) {
    for (Node node = 0; node < nodes; ++node)
      text += fmt::format("VERTEX_{} {} {}\n", kind, first + node, pose(place(node)));
    for (std::size_t row = 0; row < swarm.source.size(); ++row) {
      std::vector<double> packed(axes.triangle());
      axes.pack(matrix_of(swarm.information[row]), packed.data());
      text += fmt::format("EDGE_{} {} {} {} {}\n", kind, first + swarm.source[row], first + swarm.target[row],
                          pose(place(swarm.target[row]) - place(swarm.source[row])), fmt::join(packed, " "));
    }
  }
  return text;
}

std::string particles(int count) {
  std::string text = "data_\nloop_\n_rlnAngleRot\n_rlnAngleTilt\n";
  for (int k = 0; k < count; ++k)
    text += fmt::format("{} {}\n", std::fmod(137.5 * k, 360), 20 + 140.0 * k / count);
  return text;
}

class PartitionedModels : public Partition {
 protected:
  void expect_exact_results(int ranks, const std::string& flags,
                            const std::string& program = "syncbound-mpi") {
    SCOPED_TRACE(flags);
    write("p", "1 40\n9 9\n3 90\n");
    const nlohmann::json exact = exact_bound(flags + " --nodes n0 --edges e0 --pairs p --pairs-out p0");
    const Outcome outcome =
        launch(fmt::format("-n {} {} bound --partition --json {} --nodes n --edges e --pairs p --pairs-out "
                           "p1 --tol 0.05 --node-tol 0.25 --device {}",
                           ranks, program, flags, program == "syncbound-mpi" ? "cpu" : "cuda"));
    ASSERT_EQ(outcome.exit_code, 0) << outcome.err;
    found_ = outcome.json();
    EXPECT_EQ(found_["method"], "estimate");
    for (const char* key : {"mse", "position_mse"}) {
      if (exact.contains(key))
        expect_estimates({found_[key]["value"], found_[key]["half_width"]}, exact[key]["value"], 0.05);
    }
    expect_same_rows("n", "n0");
    expect_same_rows("e", "e0");
    expect_same_pairs("p1", "p0");
  }

  nlohmann::json found_;
};

TEST_F(PartitionedModels, AgreeWithTheExactMethod) {
  write("flat.g2o", two_swarms(2500, 2));
  write("solid.g2o", two_swarms(200, 3));
  write("views.star", particles(200));
  expect_exact_results(2, "flat.g2o --model pose");
  expect_exact_results(3, "solid.g2o --model pose --anchor 3 --anchor 4");
  expect_exact_results(3, "solid.g2o --model anisotropic --gravity-deg 1");
  expect_exact_results(2, "views.star --model common-lines --partners 10 --sigma-deg 2");
}

TEST_F(PartitionedModels, TheSummaryNamesTheSameWorstPose) {
  write("g.g2o", two_swarms(200, 3));
  const std::string flags = "bound g.g2o --model pose --anchor 3";
  const std::string exact = run(flags).out;
  const std::size_t start = exact.find("Worst nodes");
  EXPECT_THAT(launch("-n 3 syncbound-mpi " + flags + " --partition").out,
              testing::AllOf(HasSubstr(exact.substr(start, exact.find('(', start) - start)),
                             HasSubstr("3 ranks with up to")));
}

class PartitionedOnGpus : public PartitionedModels {
 protected:
  void SetUp() override {
    PartitionedModels::SetUp();
    if (SYNCBOUND_CUDA_MAJOR == 0) GTEST_SKIP() << "built without a CUDA toolkit";
  }
};

TEST_F(PartitionedOnGpus, EachRankComputesOnItsOwn) {
  write_graph("mesh", generate::grid(20));
  write("poses.g2o", two_swarms(100, 2));
  for (const char* flags : {"mesh", "poses.g2o --model pose --anchor 3"}) {
    expect_exact_results(2, flags, "syncbound_emulated_mpi");
    EXPECT_EQ(found_["device"], "emulated:0");
  }
}

TEST_F(PartitionedOnGpus, AFailureOfOneEndsTheJob) {
  write_graph("g", generate::grid(20));
  const std::string rank = " syncbound_emulated_mpi bound --partition g --device cuda --nodes n";
  expect_failure("-n 1" + rank + " : -n 1 env FAULT=40" + rank, "rank 1 of 2: ", 4);
}

TEST_F(PartitionedOnGpus, TheAcceptanceCommandRunsThem) {
  const Outcome outcome = shell(
      "OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1 "
      "OMPI_MCA_pml=ob1 "
      "OMPI_MCA_btl=tcp,self OMPI_MCA_btl_tcp_if_include=lo OMPI_MCA_oob_tcp_if_include=lo "
      "syncbound_emulated_acceptance "
      R"(--step '{"step": "ranks", "program": "syncbound_emulated_mpi", "node_count": 300}')");
  EXPECT_THAT(outcome.out,
              testing::AllOf(HasSubstr(R"("agrees":true)"), HasSubstr(R"("ran_on":"emulated:0")")));
}

}  // namespace
}  // namespace syncbound::test
