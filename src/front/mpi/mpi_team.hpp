#pragma once

#include "base/ranks/ranks.hpp"
#include "cluster/petsc/module.hpp"
#include "front/cli/program.hpp"

namespace syncbound::cli {

/// Thrown where another rank has failed. That rank gives the message.
struct PeerFailure {
  ExitCode code;
};

/// MPI's world. Every exchange starts with a meeting, which a rank that has failed also comes to, so that the
/// job ends in order and with one message.
class MpiTeam final : public Ranks {
 public:
  MpiTeam(int& argc, char**& argv);
  MpiTeam(const MpiTeam&) = delete;
  MpiTeam& operator=(const MpiTeam&) = delete;
  ~MpiTeam() override;

  void broadcast(int owner, std::span<std::byte> bytes) const override;
  void combine(std::span<double> values, Combine how) const override;
  [[nodiscard]] Counts exchange_counts(const Counts& sent) const override;
  void exchange_items(const void* items, const Counts& sent, void* inbox, const Counts& received,
                      std::size_t bytes, bool to_all) const override;

  [[nodiscard]] std::unique_ptr<Exchange> connect(std::int32_t rows,
                                                  std::span<const RemoteRow> wanted) const override;

  /// From now on the team `partitions`, and the others may be in an exchange of PETSc's, which no meeting
  /// ends. A rank that fails then waits only some seconds for them before it aborts the job.
  const petsc::Library& start_partitioning(const std::vector<std::string>& petsc_options) const;
  /// Waits until all ranks have succeeded, and closes PETSc.
  void conclude() const;

  /// Tells the others, and prints the message unless a lower rank has failed too. Returns the job's exit
  /// code.
  ExitCode fail(const Failure& failure) const;

 private:
  /// `purpose` tells exchanges apart, so that ranks that are out of step never mix their data.
  static void meet(std::int64_t purpose);

  mutable std::unique_ptr<petsc::Library> petsc_;
};

}  // namespace syncbound::cli
