#pragma once

#include "analysis/plan/edges/rates.hpp"

// With a share from 0 to 1 on each candidate, the trace is convex.
namespace syncbound::edge_plan {

/// Moves shares that add up to the count towards the least trace.
class Relaxation {
 public:
  explicit Relaxation(const Choice& choice);

  [[nodiscard]] const Array<double>& shares() const { return shares_; }
  /// With the slopes at the present shares.
  void step(std::span<const double> slopes);

  /// The largest shares, or for a `phase` from 0 to 1 a systematic sample, which spreads over near ties.
  [[nodiscard]] Chosen round(std::optional<double> phase) const;

 private:
  const Choice& choice_;
  Array<double> shares_;
  /// The power of its slope by which each share is multiplied, with the sign of its last move.
  Array<float> powers_;
};

/// A trace that no choice can beat, from exact rates at any shares. Each gives a plane below the trace. So
/// does a running mean of those, in which the slopes' swings cancel.
class ExactLimit {
 public:
  explicit ExactLimit(const Choice& choice) : choice_(choice), slopes_(filled(choice.size(), 0.0)) {}

  /// Returns the best so far.
  double add(std::span<const double> shares, const Rates& rates);

 private:
  const Choice& choice_;
  /// The mean plane is height - slopes . shares.
  double height_ = 0;
  Array<double> slopes_;
  double best_ = 0;
};

/// The same from fresh samples. It allows for their errors, and for that of `trace`.
double sampled_limit(Context& context, Sampler& sampler, std::span<const double> shares, int multivectors,
                     Estimate trace);

/// The indices of the `count` largest values, the largest first, among those that `holds`.
Array<std::int64_t> largest_of(std::span<const double> values, std::int64_t count,
                               const std::function<bool(std::int64_t)>& holds = {});

}  // namespace syncbound::edge_plan
