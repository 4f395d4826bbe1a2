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

  static double cell(const Record& row, const std::string& column) {
    return row.at(column).empty() ? -1 : std::stod(row.at(column));
  }

  /// Two files have the same nodes or pairs in the same order, and the first one's intervals hold the
  /// second's values.
  void expect_same_rows(const std::string& estimated, const std::string& known) const {
    SCOPED_TRACE(estimated);
    const std::vector<Record> found = read_csv(estimated);
    const std::vector<Record> exact = read_csv(known);
    ASSERT_EQ(found.size(), exact.size());
    for (const std::string part : {"", "position_"}) {
      if (!exact.at(0).contains(part + "mse")) continue;
      double held = 0;
      for (std::size_t k = 0; k < exact.size(); ++k) {
        for (const char* column : {"node", "anchor", "source", "target", "weight"}) {
          if (!exact[k].contains(column) || found[k].at(column) == exact[k].at(column)) continue;
          ASSERT_EQ(column, std::string("weight")) << "row " << k;
          ASSERT_THAT(cell(found[k], column), near(cell(exact[k], column), 1e-8));
        }
        const double value = cell(found[k], part + "mse");
        const double truth = cell(exact[k], part + "mse");
        const double slack = cell(found[k], part + "half_width") + 1e-8 * truth;
        const double error = value == truth ? 0 : std::abs(value - truth);
        ASSERT_TRUE(std::isinf(truth) ? error == 0 : error <= 4 * slack)
            << "row " << k << ": " << value << ", " << truth;
        held += error <= slack ? 1 : 0;
      }
      EXPECT_GE(held, 0.8 * static_cast<double>(exact.size()));
    }
  }

  /// The same for pairs, all of whose numbers are accurate.
  void expect_same_pairs(const std::string& solved, const std::string& known) const {
    const std::vector<Record> found = read_csv(solved);
    const std::vector<Record> exact = read_csv(known);
    ASSERT_EQ(found.size(), exact.size());
    for (std::size_t k = 0; k < exact.size(); ++k) {
      for (const auto& [column, text] : exact[k]) {
        if (found[k].at(column) == text || column.ends_with("half_width")) continue;
        const double size = std::max(std::abs(cell(exact[k], column)), cell(exact[k], "mse"));
        EXPECT_NEAR(cell(found[k], column), cell(exact[k], column), 1e-6 * size)
            << "pair " << k << ", " << column;
      }
    }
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
