#pragma once

#include "cluster/mpi/ranks.hpp"
#include "front/cli/program.hpp"

namespace syncbound::cli {

/// Thrown where another rank has failed. That rank gives the message.
struct PeerFailure {
  ExitCode code;
};

/// MPI's world. Every exchange starts with a meeting, which a rank that has failed also comes to, so that the
/// job ends in order and with one message.
class MpiTeam final : public partition::Ranks {
 public:
  MpiTeam(int& argc, char**& argv);
  MpiTeam(const MpiTeam&) = delete;
  MpiTeam& operator=(const MpiTeam&) = delete;
  ~MpiTeam() override;

  void broadcast(int owner, std::span<std::byte> bytes) const override;
  [[nodiscard]] double least(double value) const override;
  void combine(std::span<double> values, partition::Combine how) const override;
  [[nodiscard]] partition::Counts exchange_counts(const partition::Counts& sent) const override;
  void exchange_items(const void* items, const partition::Counts& sent, void* inbox,
                      const partition::Counts& received, std::size_t bytes, bool to_all) const override;

  /// From now on, the others may be in an exchange of PETSc's, which no meeting ends. A rank that fails then
  /// waits only some seconds for them before it aborts the job.
  void stop_waiting_after_failure() const { is_patient_ = false; }

  /// Tells the others, and prints the message unless a lower rank has failed too. Returns the job's exit
  /// code.
  ExitCode fail(const Failure& failure) const;

 private:
  /// `purpose` tells exchanges apart, so that ranks that are out of step never mix their data.
  static void meet(std::int64_t purpose);

  mutable bool is_patient_ = true;
};

}  // namespace syncbound::cli
