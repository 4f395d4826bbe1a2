#pragma once

#include <algorithm>
#include <functional>
#include <optional>
#include <span>

#include "graph/laplacian.hpp"

namespace syncbound {

/// Values this close, relative, are the same but for the rounding of single precision.
inline constexpr double kSameValue = 3e-7;

/// Visits those rows of one pair that are independent measurements, in ascending order of their values.
template <class Row, class Visit>
void for_independent(std::span<Row> repeats, Repeats rule, const Visit& visit) {
  std::ranges::sort(repeats, {}, &Row::value);
  if (rule == Repeats::once) return visit(repeats.back());
  for (auto first = repeats.begin(); first != repeats.end();) {
    const double limit = first->value * (1 + kSameValue);
    const auto last =
        std::find_if(first + 1, repeats.end(), [&](const Row& row) { return row.value > limit; });
    const auto reversed = std::count_if(first, last, std::mem_fn(&Row::reversed));
    // The largest count, whichever way they run, so that both ends of a pair agree.
    if (rule == Repeats::mirror) first += std::min(reversed, last - first - reversed);
    for (; first != last; ++first) visit(*first);
  }
}

/// Measurements with their weights.
struct WeightedRows {
  Node node_count = 0;
  std::span<const Node> source;
  std::span<const Node> target;
  /// Each row's weight. Beside `uniform_weight` it only tells rows apart, and may be empty.
  std::span<const double> values;
  std::optional<double> uniform_weight;
  Repeats repeats = Repeats::mirror;
  /// With it, the nodes are one rank's columns. Only its rows are assembled, and repeats are counted over all
  /// ranks.
  const Halo* halo = nullptr;
};

struct Assembly {
  /// Symmetric, with sorted rows. It does not depend on the order of the measurements.
  SparseMatrix adjacency;
  std::int64_t self_loops = 0;
  std::int64_t zero_weights = 0;
  /// Rows that repeat a pair and were counted once, and those whose weights were added.
  std::int64_t merged = 0;
  std::int64_t added = 0;
};

/// For each row, whether assemble() counts it as an independent measurement.
Array<char> independent_rows(const WeightedRows& rows);

double assembly_bytes(std::int64_t nodes, std::int64_t measurements);

Assembly assemble(const WeightedRows& rows);

}  // namespace syncbound
