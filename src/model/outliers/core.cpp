#include "model/outliers/core.hpp"

#include <array>
#include <bit>
#include <cmath>
#include <numbers>

#include "model/outliers/cluster_graph.hpp"

// Each measurement's rate is dealt out among some thin draws, and the core is what lies in the giant cluster
// of them all. A cut of rate c runs through the core only if each of r draws crosses it, which has a
// probability of at most about (1 - exp(-c / r))^r.
namespace syncbound::outliers {
namespace {

constexpr int kMostDraws = 16;
/// Below this mean degree, a draw's giant cluster leaves out more than a twentieth of the nodes.
constexpr double kLeastDegree = 3;
/// Above this one, it leaves out next to none.
constexpr double kMostDegree = 8;

/// At most -log(q), and within 4% of it, for q up to 1.
float rate_at_least(float q) {
  const auto bits = std::bit_cast<std::int32_t>(q);
  const auto mantissa = std::bit_cast<float>((bits & 0x7FFFFF) | 0x3F000000);
  return static_cast<float>(126 - (bits >> 23)) * std::numbers::ln2_v<float> +
         2 * (1 - mantissa) / (1 + mantissa);
}

/// Bit k of entry i says whether row i * stride is an inlier in draw k.
Array<std::uint16_t> deal(const OutlierRows& rows, int draws, std::int64_t stride) {
  Array<std::uint16_t> masks(rows.size() / stride);
  parallel_ranges(std::ssize(masks), kDefaultGrain, [&, draws, stride](std::int64_t begin, std::int64_t end) {
    for (std::int64_t index = begin; index < end; ++index) {
      const auto source = static_cast<std::uint64_t>(rows.source[index * stride]);
      const auto target = static_cast<std::uint64_t>(rows.target[index * stride]);
      const std::uint64_t bits = scrambled(((source + target) << 32U) + (source ^ target));
      const float rate = rate_at_least(rows.outlier[index * stride]) + static_cast<float>(bits & 0xFFU) / 256;
      const int count = std::min(static_cast<int>(std::abs(rate)), draws);
      const std::uint32_t run = ((1U << count) - 1) << ((bits >> 48U) * draws >> 16U);
      masks[index] = static_cast<std::uint16_t>(run | run >> draws);
    }
  });
  return masks;
}

constexpr std::int64_t kBatch = 1024;

/// Hands the indices for which `test` is 1 to `visit`, in batches. That avoids a branch that cannot be
/// predicted.
template <class Test, class Visit>
void for_chosen(std::int64_t begin, std::int64_t end, const Test& test, const Visit& visit) {
  std::array<std::int64_t, kBatch> chosen{};
  for (; begin < end; begin += kBatch) {
    std::size_t count = 0;
    for (std::int64_t index = begin; index < std::min(end, begin + kBatch); ++index) {
      chosen[count] = index;
      count += test(index);
    }
    visit(std::span(chosen).first(count));
  }
}

Array<char> giant_cluster(const OutlierRows& rows, const Array<std::uint16_t>& masks, std::int64_t stride,
                          unsigned draw) {
  DisjointSets sets(rows.node_count);
  std::array<NodePair, kBatch> inliers;
  const auto is_inlier = [&](std::int64_t index) { return masks[index] >> draw & 1U; };
  for_chosen(0, std::ssize(masks), is_inlier, [&](std::span<const std::int64_t> chosen) {
    const std::size_t count = chosen.size();
    for (std::size_t k = 0; k < count; ++k)
      inliers[k] = {rows.source[chosen[k] * stride], rows.target[chosen[k] * stride]};
    constexpr std::size_t kAhead = 8;
    for (std::size_t k = 0; k < count; ++k) {
      const NodePair far = inliers[std::min(k + 2 * kAhead, count - 1)];
      const NodePair near = inliers[std::min(k + kAhead, count - 1)];
      sets.prefetch(far.source);
      sets.prefetch(far.target);
      sets.prefetch_parent(near.source);
      sets.prefetch_parent(near.target);
      sets.join(inliers[k].source, inliers[k].target);
    }
  });
  const Array<Node> roots = std::move(sets).roots();
  // Boyer and Moore's vote finds a set that holds most nodes. Any other set would only make a small core.
  Node giant = 0;
  Node lead = 0;
  for (const Node root : roots) {
    giant = lead == 0 ? root : giant;
    lead += root == giant ? 1 : -1;
  }
  Array<char> members(rows.node_count);
  std::ranges::transform(roots, members.begin(), [giant](Node root) { return root == giant ? 1 : 0; });
  return members;
}

}  // namespace

Array<char> find_core(const OutlierRows& rows, double mean_degree, double rate) {
  constexpr double kMissed = 0.1;
  int draws = 1;
  while (draws <= kMostDraws && std::pow(-std::expm1(-rate / draws), draws) > kMissed) ++draws;
  if (draws > kMostDraws || mean_degree < kLeastDegree * draws) return {};

  const auto stride = std::max<std::int64_t>(1, static_cast<std::int64_t>(mean_degree / kMostDegree / draws));
  const Array<std::uint16_t> masks = deal(rows, draws, stride);
  std::vector<Array<char>> giants(draws);
  parallel_tasks(draws, [&](std::int64_t draw) { giants[draw] = giant_cluster(rows, masks, stride, draw); });
  Array<char> core(rows.node_count);
  parallel_for(rows.node_count, [&](std::int64_t node) {
    core[node] =
        std::ranges::all_of(giants, [&](const Array<char>& giant) { return giant[node] != 0; }) ? 1 : 0;
  });
  if (std::ranges::count(core, 0) == 0) return core;

  // A node whose own links to the core have that rate joins it.
  const Array<double> apart = all_fail(rows, [&](std::int64_t begin, std::int64_t end, const auto& add) {
    for_chosen(
        begin, end, [&](std::int64_t row) { return core[rows.source[row]] ^ core[rows.target[row]]; },
        [&](std::span<const std::int64_t> chosen) {
          for (const std::int64_t row : chosen) {
            const Node source = rows.source[row];
            add(source + (rows.target[row] - source) * core[source], rows.outlier[row]);
          }
        });
  });
  const double limit = std::exp(-rate);
  parallel_for(rows.node_count,
               [&](std::int64_t node) { core[node] = core[node] != 0 || apart[node] <= limit ? 1 : 0; });
  return core;
}

}  // namespace syncbound::outliers
