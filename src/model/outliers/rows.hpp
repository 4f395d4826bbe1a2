#pragma once

#include <array>
#include <span>

#include "graph/assemble.hpp"
#include "model/noise/weights.hpp"

namespace syncbound {

/// Independent measurements, each with its probability of being an outlier.
struct OutlierRows {
  Node node_count = 0;
  std::span<const Node> source;
  std::span<const Node> target;
  /// 1 for a row that does not count.
  std::span<const float> outlier;

  [[nodiscard]] std::int64_t size() const { return std::ssize(source); }
};

/// OutlierRows::outlier for `count` rows, or nothing if all are inliers.
Array<float> outlier_probabilities(std::int64_t count, const NoiseColumn& inlier);

/// Sets it to 1 for the rows that the assembly skipped, or counted once with another.
void discount_skipped_rows(const WeightedRows& rows, const Assembly& assembly, Array<float>& outliers);

/// For each node, the probability that all of some measurements are outliers. for_each(begin, end, add) calls
/// add(node, outlier probability) for those among a range of rows.
template <class ForEach>
Array<double> all_fail(const OutlierRows& rows, const ForEach& for_each) {
  // It keeps the products clear of subnormal numbers, which are slow.
  constexpr double kNever = 1e-150;
  // Two halves, whatever the threads, keep the digits the same.
  std::array<Array<double>, 2> halves;
  parallel_tasks(2, [&](std::int64_t half) {
    halves[half].assign(rows.node_count, 1);
    double* const chances = halves[half].data();
    const auto multiply = [&](Node node, float outlier) {
      chances[node] = std::max(kNever, chances[node] * outlier);
    };
    for_each(rows.size() * half / 2, rows.size() * (half + 1) / 2, multiply);
  });
  parallel_for(rows.node_count, [&](std::int64_t node) {
    halves[0][node] = halves[0][node] * halves[1][node] > kNever ? halves[0][node] * halves[1][node] : 0;
  });
  return std::move(halves[0]);
}

}  // namespace syncbound
