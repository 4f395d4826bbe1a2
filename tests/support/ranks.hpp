#pragma once

#include "support/workspace.hpp"

namespace syncbound::test {

/// A workspace in which to start MPI's ranks, over the loopback.
class Ranks : public Workspace {
 protected:
  void SetUp() override {
    if (SYNCBOUND_HAS_MPI == 0) GTEST_SKIP() << "built without MPI";
  }

  /// The launcher gives a rank these seconds between telling it to stop and killing it.
  static std::string launcher(int grace = 0) {
    return "timeout 300 mpirun --allow-run-as-root --oversubscribe --bind-to none --mca mpi_yield_when_idle "
           "1 "
           "--mca pml ob1 --mca btl tcp,self --mca btl_tcp_if_include lo --mca oob_tcp_if_include lo "
           "--mca odls_base_sigkill_timeout " +
           std::to_string(grace) + " ";
  }
  Outcome launch(const std::string& arguments) { return shell(launcher() + arguments); }

  /// The job must end with this one message, and leave the folder as it was.
  void expect_failure(const std::string& arguments, const std::string& message, int exit_code = 2) {
    SCOPED_TRACE(arguments);
    const std::vector<std::string> before = files();
    const Outcome outcome = launch(arguments);
    EXPECT_EQ(outcome.exit_code, exit_code);
    EXPECT_THAT(outcome.err, testing::HasSubstr(message));
    EXPECT_EQ(outcome.err.find("error:"), outcome.err.rfind("error:")) << outcome.err;
    EXPECT_EQ(outcome.out, "");
    EXPECT_THAT(files(), testing::UnorderedElementsAreArray(before));
  }
};

class Partition : public Ranks {
 protected:
  void SetUp() override {
    if (SYNCBOUND_HAS_PETSC == 0) GTEST_SKIP() << "built without PETSc";
  }

  static std::string command(int ranks, const std::string& arguments) {
    return "-n " + std::to_string(ranks) + " syncbound-mpi bound --partition --json " + arguments;
  }

  /// It must succeed.
  nlohmann::json bound_on(int ranks, const std::string& arguments) {
    const Outcome outcome = launch(command(ranks, arguments));
    EXPECT_EQ(outcome.exit_code, 0) << arguments << ": " << outcome.err;
    return outcome.json();
  }

  nlohmann::json exact_bound(const std::string& arguments) {
    const Outcome outcome = run("bound --method exact --device cpu --json " + arguments);
    EXPECT_EQ(outcome.exit_code, 0) << arguments << ": " << outcome.err;
    return outcome.json();
  }

  /// The same graph, verdict and keys, and the mean within two half-widths.
  static void expect_like_exact(const nlohmann::json& found, const nlohmann::json& exact) {
    for (const char* key : {"graph", "dim", "free_rotations", "soft_anchors", "caveats", "converged"})
      EXPECT_EQ(found.at(key), exact.at(key)) << key;
    for (const auto& item : exact.items()) EXPECT_TRUE(found.contains(item.key())) << item.key();
    expect_estimates({found["mse"]["value"], found["mse"]["half_width"]}, exact["mse"]["value"], 0.01);
  }
};

}  // namespace syncbound::test
