#pragma once

#include "estimate/deflation.hpp"
#include "graph/part_solver.hpp"
#include "support/team.hpp"

namespace syncbound {

inline constexpr std::string_view kStalled = "the linear solver stalled";

/// Estimates parts of M = L^+ from solves with random right-hand sides.
///
/// In a team, each rank solves one of the next blocks. All then take these in turn, as one process would, and
/// drop those that come after a decision to stop or to deflate. The result is therefore the same for any
/// team.
template <class T>
class Sampler {
 public:
  /// `spare_blocks` is how many blocks deflation may take. `part_index` keeps the parts' random streams
  /// apart.
  Sampler(BlockSolver<T>& solver, int spare_blocks, const BoundOptions& options, std::uint32_t part_index)
      : solver_(solver),
        options_(options),
        part_index_(part_index),
        b_(solver.make_block()),
        x_(solver.make_block()),
        deflation_(solver, std::min(spare_blocks, kMaxRank / solver.width())) {}

  /// Hutchinson's estimator on M - K. Sets the trace and the curved trace.
  void estimate_trace(PartResult& result);
  /// Sets the diagonal and, if asked for, the edges.
  void estimate_nodes(PartResult& result);

  [[nodiscard]] const Deflation<T>& deflation() const { return deflation_; }

 private:
  class NodeSampler;

  static constexpr int kMaxRank = 128;

  [[nodiscard]] kernels::SignStream stream(Purpose purpose, std::int64_t first_sample) const {
    return sign_stream(options_.seed, part_index_, purpose, first_sample);
  }
  /// The owner's report.
  [[nodiscard]] SolveReport shared(int owner, SolveReport report) const;
  template <class Value>
  void share(int owner, const DeviceArray<Value>& array) const;
  /// Adds modes from the owner's block of solutions.
  bool grow_deflation(int owner);
  /// Why sampling must stop short, or nothing. `needed` is the projected number of samples.
  [[nodiscard]] std::string reason_to_stop(bool solved, std::int64_t drawn, double needed) const;

  BlockSolver<T>& solver_;
  const BoundOptions& options_;
  std::uint32_t part_index_;
  Team& team_ = *Team::current();
  DeviceArray<T> b_;
  DeviceArray<T> x_;
  Deflation<T> deflation_;
};

template <class T>
SolveReport Sampler<T>::shared(int owner, SolveReport report) const {
  report.converged = team_.all(team_.rank != owner || report.converged);
  team_.share<double>(owner, report.energies);
  team_.share<double>(owner, report.errors);
  return report;
}

template <class T>
template <class Value>
void Sampler<T>::share(int owner, const DeviceArray<Value>& array) const {
  if (team_.size == 1 || array.size() == 0) return;
  if (solver_.backend().traits().shares_host_memory)
    return team_.share(owner, std::span(array.data(), array.size()));
  Array<Value> host = team_.rank == owner ? array.to_host() : Array<Value>(array.size());
  team_.share<Value>(owner, host);
  if (team_.rank != owner) solver_.backend().upload(array.data(), host.data(), sizeof(Value) * host.size());
}

template <class T>
std::string Sampler<T>::reason_to_stop(bool solved, std::int64_t drawn, double needed) const {
  if (!team_.all(solved)) return std::string(kStalled);
  // The projection is rough, so it only ends a run that is clearly hopeless.
  const auto limit = static_cast<double>(options_.max_samples);
  if (team_.all(drawn < options_.max_samples && needed < 4 * limit)) return {};
  return "it would take more than the limit of " + std::to_string(options_.max_samples) + " samples";
}

}  // namespace syncbound
