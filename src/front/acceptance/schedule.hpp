#pragma once

#include "analysis/selftest/checks.hpp"
#include "front/acceptance/record.hpp"

namespace syncbound::acceptance {

/// How much an acceptance run attempts.
struct Plan {
  /// Nothing runs after this long.
  double seconds = 0;
  CheckSizes self_test;
  /// For compute-sanitizer, which slows a kernel a hundredfold.
  CheckSizes sanitized;
  int bandwidth_side = 0;
  /// The sizes of the workloads, over their standard ones. Any machine must manage the first.
  std::vector<double> scales;
  /// It lies beside this program.
  std::string ranks_program = "syncbound-mpi";
};

/// Runs the steps, the most telling first, for as long as the plan allows.
void run_schedule(const Plan& plan, Record& record);

}  // namespace syncbound::acceptance
