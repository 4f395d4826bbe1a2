#pragma once

#include "estimate/deflation.hpp"
#include "graph/part_solver.hpp"

namespace syncbound {

inline constexpr std::string_view kStalled = "the linear solver stalled";

/// Estimates parts of M = L^+ from solves with random right-hand sides.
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
  static constexpr int kMaxRank = 128;

  [[nodiscard]] kernels::SignStream stream(Purpose purpose, std::int64_t first_sample) const {
    return sign_stream(options_.seed, part_index_, purpose, first_sample);
  }
  /// Why sampling must stop short, or nothing. `needed` is the projected number of samples.
  [[nodiscard]] std::string reason_to_stop(bool solved, std::int64_t drawn, double needed) const;

  BlockSolver<T>& solver_;
  const BoundOptions& options_;
  std::uint32_t part_index_;
  DeviceArray<T> b_;
  DeviceArray<T> x_;
  Deflation<T> deflation_;
};

template <class T>
std::string Sampler<T>::reason_to_stop(bool solved, std::int64_t drawn, double needed) const {
  if (!solved) return std::string(kStalled);
  // The projection is rough, so it only ends a run that is clearly hopeless.
  const auto limit = static_cast<double>(options_.max_samples);
  if (drawn < options_.max_samples && needed < 4 * limit) return {};
  return "it would take more than the limit of " + std::to_string(options_.max_samples) + " samples";
}

}  // namespace syncbound
