#include "inverse/known/short_cycles.hpp"

#include <array>
#include <functional>

#include "graph/spread/rows.hpp"

namespace syncbound {
namespace {

/// Chances that threads add up as integers, so that their order has no effect.
class ChanceSums {
 public:
  explicit ChanceSums(std::int64_t count) : units_(filled<std::int64_t>(count, 0)) {}

  void add(Node node, double chance) {
    std::atomic_ref(units_[node])
        .fetch_add(static_cast<std::int64_t>(chance / kUnit), std::memory_order_relaxed);
  }
  [[nodiscard]] Array<double> totals() const {
    Array<double> chances(units_.size());
    parallel_for(std::ssize(units_),
                 [&](std::int64_t node) { chances[node] = kUnit * static_cast<double>(units_[node]); });
    return chances;
  }

 private:
  static constexpr double kUnit = 0x1p-61;
  Array<std::int64_t> units_;
};

/// Finds the cycles whose lowest node is in a run of rows. A walk goes round each either way.
class CycleFinder {
 public:
  CycleFinder(const Laplacian& laplacian, const Array<double>& inverses)
      : laplacian_(laplacian), inverses_(inverses) {}

  /// `squares` may be null.
  void run(Node begin, Node end, ChanceSums& triangles, ChanceSums* squares) {
    // The links to later nodes, row after row.
    Array<Link> links(laplacian_.offsets[end] - laplacian_.offsets[begin] + 1);
    std::vector<std::int64_t> starts{0};
    for (Node row = begin; row < end; ++row) {
      std::int64_t count = starts.back();
      for (const std::int64_t entry : laplacian_.row(row)) {
        links[count] = {laplacian_.columns[entry], laplacian_.values[entry]};
        count += laplacian_.columns[entry] > row ? 1 : 0;
      }
      std::ranges::sort(links.begin() + starts.back(), links.begin() + count, {}, &Link::node);
      starts.push_back(count);
    }
    Array<Node> upcoming(starts.back());
    std::transform(links.begin(), links.begin() + starts.back(), upcoming.begin(), std::mem_fn(&Link::node));
    for (Node row = begin; row < end; ++row) {
      const std::int64_t first = starts[row - begin];
      const std::span own = std::span(links).subspan(first, starts[row - begin + 1] - first);
      add_triangles(row, own, std::span(upcoming).subspan(first), triangles);
      if (squares != nullptr && own.size() > 1 && walks_may_meet(row, own)) add_squares(row, own, *squares);
    }
  }

 private:
  struct Link {
    Node node;
    double weight;
  };

  void add_triangles(Node row, std::span<const Link> own, std::span<const Node> upcoming, ChanceSums& sums) {
    const auto mark = [&](Node node) -> std::int32_t& {
      return marks_[static_cast<std::uint32_t>(node) % marks_.size()];
    };
    for (const Link& link : own) ++mark(link.node);
    for (const Link& first : own) {
      laplacian_.prefetch_columns(upcoming.subspan(&first - own.data()));
      --mark(first.node);
      if (&first == &own.back()) break;
      for (const std::int64_t second : laplacian_.row(first.node)) {
        const Node last = laplacian_.columns[second];
        if (mark(last) == 0) [[likely]]
          continue;
        const auto third = std::ranges::lower_bound(own, last, {}, &Link::node);
        if (last < first.node || third == own.end() || third->node != last) continue;
        const double chance = 2 * (first.weight * inverses_[row]) *
                              (laplacian_.values[second] * inverses_[first.node]) *
                              (third->weight * inverses_[last]);
        for (const Node node : {row, first.node, last}) sums.add(node, chance);
      }
    }
  }

  /// False only if no two walks of two steps end at the same later node.
  bool walks_may_meet(Node row, std::span<const Link> own) {
    const auto stamp = static_cast<std::uint16_t>(row);
    const Node* const columns = laplacian_.columns.data();
    unsigned meetings = 0;
    for (const Link& first : own) {
      for (const std::int64_t second : laplacian_.row(first.node)) {
        const unsigned is_later = columns[second] > row ? 1 : 0;
        std::uint16_t& cell = stamps_[is_later * (1 + static_cast<std::uint16_t>(columns[second]))];
        meetings |= std::exchange(cell, stamp) == stamp ? is_later : 0;
      }
    }
    return meetings != 0;
  }

  void add_squares(Node row, std::span<const Link> own, ChanceSums& sums) {
    walks_.clear();
    for (const Link& first : own) {
      for (const std::int64_t second : laplacian_.row(first.node)) {
        if (laplacian_.columns[second] > row) walks_.push_back({laplacian_.columns[second], &first, second});
      }
    }
    std::ranges::sort(walks_, {}, [](const Walk& walk) { return std::pair{walk.last, walk.second}; });
    // The weight with which a walk joins its two ends.
    const auto weight = [&](const Walk& walk) {
      return walk.first->weight * inverses_[walk.first->node] * laplacian_.values[walk.second];
    };
    for (auto begin = walks_.begin(); begin != walks_.end();) {
      const Node last = begin->last;
      const std::span meeting(begin, std::ranges::upper_bound(begin, walks_.end(), last, {}, &Walk::last));
      begin += std::ssize(meeting);
      if (meeting.size() == 1) continue;
      double total = 0;
      for (const Walk& walk : meeting) total += weight(walk);
      double at_ends = 0;
      for (const Walk& walk : meeting) {
        const double chance = weight(walk) * inverses_[row] * ((total - weight(walk)) * inverses_[last]);
        sums.add(walk.first->node, 2 * chance);
        at_ends += chance;
      }
      for (const Node node : {row, last}) sums.add(node, at_ends);
    }
  }

  struct Walk {
    Node last;
    const Link* first;
    std::int64_t second;
  };

  const Laplacian& laplacian_;
  const Array<double>& inverses_;
  /// Small hash tables, which rule most nodes out without a visit to memory.
  std::array<std::int32_t, 1U << 12U> marks_{};
  std::vector<std::uint16_t> stamps_ = std::vector<std::uint16_t>((1U << 16U) + 1);
  std::vector<Walk> walks_;
};

/// Complete for so many of the first rows.
CycleChances find_from(Node rows, const Laplacian& laplacian, const Array<double>& inverses,
                       bool with_squares) {
  ChanceSums triangles(laplacian.rows());
  ChanceSums squares(with_squares ? laplacian.rows() : 0);
  parallel_ranges(rows, laplacian.grain(), [&](std::int64_t begin, std::int64_t end) {
    CycleFinder(laplacian, inverses)
        .run(static_cast<Node>(begin), static_cast<Node>(end), triangles, with_squares ? &squares : nullptr);
  });
  return {triangles.totals(), squares.totals()};
}

}  // namespace

CycleChances find_short_cycles(const Laplacian& laplacian, const Array<double>& inverses, bool with_squares) {
  if (!laplacian.halo) return find_from(laplacian.rows(), laplacian, inverses, with_squares);
  const Laplacian wider = with_neighbourhood(laplacian);
  return find_from(laplacian.rows(), wider, inverse_degrees(wider), with_squares);
}

}  // namespace syncbound
