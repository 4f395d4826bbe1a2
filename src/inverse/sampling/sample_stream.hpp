#pragma once

#include "base/team.hpp"
#include "inverse/sampling/system.hpp"

namespace syncbound {

/// Multivectors of solved noise, in the order of their samples. Each rank of a team solves one of the next
/// multivectors, and all then read every multivector, as one process would. The results are therefore the
/// same for any team.
class SampleStream {
 public:
  SampleStream(System& system, const Team& team) : system_(system), team_(team) {}

  /// Says what the next multivectors are, and drops any that were solved ahead.
  void start(Probe probe, std::int64_t first_sample, const Accuracy& accuracy);
  /// It stays valid until the next call.
  Solution& next();

 private:
  System& system_;
  const Team& team_;
  Probe probe_ = Probe::signs;
  Accuracy accuracy_;
  std::int64_t next_sample_ = 0;
  /// The rank that has the next multivector.
  int owner_ = 0;
  Solution own_;
  Solution current_;
};

}  // namespace syncbound
