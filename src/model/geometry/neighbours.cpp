#include "model/geometry/neighbours.hpp"

#include <fmt/core.h>

#include <nanoflann.hpp>
#include <numeric>

#include "base/resources.hpp"
#include "graph/assemble.hpp"

namespace syncbound {
namespace {

/// The distinct positions, in sorted order, which keeps neighbours close in memory. A tree over these stays
/// balanced however many nodes coincide.
struct Sites {
  std::vector<Point> positions;
  /// The nodes at site s are nodes[starts[s]] up to nodes[starts[s + 1]]. An index into `nodes` is a slot.
  std::vector<Node> nodes;
  std::vector<Node> starts;

  explicit Sites(std::span<const Point> points) {
    std::vector<std::pair<Point, Node>> sorted(points.size());
    for (std::size_t node = 0; node < points.size(); ++node)
      sorted[node] = {points[node], static_cast<Node>(node)};
    std::ranges::sort(sorted);
    for (const auto& [point, node] : sorted) {
      if (positions.empty() || positions.back() != point) {
        positions.push_back(point);
        starts.push_back(static_cast<Node>(nodes.size()));
      }
      nodes.push_back(node);
    }
    starts.push_back(static_cast<Node>(nodes.size()));
  }

  [[nodiscard]] Node population(std::size_t site) const { return starts[site + 1] - starts[site]; }

  // What nanoflann asks of a data set.
  [[nodiscard]] std::size_t kdtree_get_point_count() const { return positions.size(); }
  [[nodiscard]] double kdtree_get_pt(std::size_t site, std::size_t axis) const {
    return positions[site][axis];
  }
  template <class Box>
  bool kdtree_get_bbox(Box& /*box*/) const {
    return false;
  }
};

using Tree = nanoflann::KDTreeSingleIndexAdaptor<nanoflann::L2_Simple_Adaptor<double, Sites>, Sites, 3>;

#if NANOFLANN_VERSION >= 0x150
using Matches = std::vector<nanoflann::ResultItem<std::uint32_t, double>>;
const nanoflann::SearchParameters unsorted(0, false);
#else
using Matches = std::vector<std::pair<std::uint32_t, double>>;
const nanoflann::SearchParams unsorted(0, 0, false);
#endif

/// Leaves each site once, with its least distance.
void keep_nearest_images(Matches& matches) {
  std::ranges::sort(matches, {}, [](const auto& match) { return std::pair{match.first, match.second}; });
  matches.erase(std::ranges::unique(matches, {}, &Matches::value_type::first).begin(), matches.end());
}

class NearestSearch {
 public:
  NearestSearch(const Tree& tree, const PointGroup& group, std::size_t count)
      : tree_(tree), group_(group), sites_(count), squares_(count) {}

  /// The nearest sites, the nearest first. They stay valid until the next call.
  std::span<const std::uint32_t> around(const Point& point) {
    const std::size_t found = search(point);
    double reach = found == sites_.size() ? std::sqrt(squares_.back()) : HUGE_VAL;
    matches_.clear();
    for (std::size_t index = 1; index < group_.order(); ++index) {
      if (group_.gap(index, point) > reach) continue;
      if (matches_.empty()) note(found);
      note(search(group_.image(index, point)));
      keep_nearest_images(matches_);
      std::ranges::stable_sort(matches_, {}, &Matches::value_type::second);
      matches_.resize(found);
      if (found == sites_.size()) reach = std::sqrt(matches_.back().second);
    }
    std::ranges::transform(matches_, sites_.begin(), &Matches::value_type::first);
    return std::span(sites_).first(found);
  }

 private:
  std::size_t search(const Point& point) {
    return tree_.knnSearch(point.data(), sites_.size(), sites_.data(), squares_.data());
  }
  void note(std::size_t found) {
    for (std::size_t k = 0; k < found; ++k) matches_.emplace_back(sites_[k], squares_[k]);
  }

  const Tree& tree_;
  const PointGroup& group_;
  std::vector<std::uint32_t> sites_;
  std::vector<double> squares_;
  Matches matches_;
};

constexpr std::int64_t kSitesPerTask = 1024;

/// Calls task(begin, end) on ranges of sites, in rounds between which progress is reported.
template <class Task>
void for_sites(const Sites& sites, const Execution& execution, const Task& task) {
  constexpr std::int64_t kRound = 256 * kSitesPerTask;
  const std::int64_t count = std::ssize(sites.positions);
  for (std::int64_t first = 0; first < count; first += kRound) {
    report_progress(execution, "neighbours", static_cast<double>(first) / static_cast<double>(count));
    parallel_ranges(std::min(kRound, count - first), kSitesPerTask,
                    [&](std::int64_t begin, std::int64_t end) { task(first + begin, first + end); });
  }
}

Measurements from_slots(const Sites& sites, std::vector<std::vector<NodePair>>& batches) {
  Measurements graph{.node_count = static_cast<Node>(sites.nodes.size())};
  std::vector<std::size_t> starts{0};
  for (const auto& batch : batches) starts.push_back(starts.back() + batch.size());
  resize_on_huge_pages(graph.source, starts.back());
  resize_on_huge_pages(graph.target, starts.back());
  parallel_tasks(std::ssize(batches), [&](std::int64_t index) {
    std::size_t row = starts[index];
    for (const NodePair pair : std::exchange(batches[index], {})) {
      graph.source[row] = sites.nodes[pair.source];
      graph.target[row++] = sites.nodes[pair.target];
    }
  });
  return graph;
}

/// Fills the list of one slot from the nearest sites, the first of which is its own.
void choose_neighbours(const Sites& sites, Node slot, std::size_t own, std::span<const std::uint32_t> nearest,
                       std::span<Node> list) {
  const Node rank = slot - sites.starts[own];
  auto next = list.begin();
  const auto take_from = [&](std::size_t site, Node first, Node count) {
    for (Node k = 0; k < count && next != list.end(); ++k)
      *next++ = sites.starts[site] + static_cast<Node>((std::int64_t{first} + k) % sites.population(site));
  };
  take_from(own, rank + 1, sites.population(own) - 1);
  for (const std::uint32_t site : nearest) {
    if (site != own) take_from(site, rank, sites.population(site));
  }
}

}  // namespace

Measurements nearest_neighbours(std::span<const Point> points, int count, const Execution& execution,
                                const PointGroup& group) {
  const std::int64_t nodes = std::ssize(points);
  const std::int64_t length = std::min<std::int64_t>(count, nodes - 1);
  require_memory(execution, assembly_bytes(nodes, nodes * length / 2),
                 fmt::format("a graph of {} nodes with {} neighbours each", nodes, length), "lower `knn`");
  const Sites sites(points);
  const Tree tree(3, sites, {16});
  Array<Node> lists(nodes * length);
  const auto list_of = [&](std::int64_t slot) { return std::span(lists).subspan(slot * length, length); };
  for_sites(sites, execution, [&](std::int64_t begin, std::int64_t end) {
    NearestSearch search(tree, group, length + 1);
    for (std::int64_t site = begin; site < end; ++site) {
      const std::span<const std::uint32_t> nearest = search.around(sites.positions[site]);
      for (Node slot = sites.starts[site]; slot < sites.starts[site + 1]; ++slot) {
        choose_neighbours(sites, slot, site, nearest, list_of(slot));
      }
    }
  });

  std::vector<std::vector<NodePair>> batches(ceil_div(nodes, kDefaultGrain));
  parallel_ranges(nodes, kDefaultGrain, [&](std::int64_t begin, std::int64_t end) {
    std::vector<NodePair> batch;
    for (auto slot = static_cast<Node>(begin); slot < end; ++slot) {
      for (const Node other : list_of(slot)) {
        if (slot < other || std::ranges::count(list_of(other), slot) == 0) batch.push_back({slot, other});
      }
    }
    batches[begin / kDefaultGrain] = std::move(batch);
  });
  discard(lists);
  return from_slots(sites, batches);
}

Measurements neighbours_within(std::span<const Point> points, double radius, const Execution& execution,
                               const PointGroup& group) {
  const Sites sites(points);
  const Tree tree(3, sites, {16});
  // The allowance keeps a distance that equals the radius but for rounding.
  const double squared_radius = radius * radius * (1 + 1e-12) + std::numeric_limits<double>::min();
  const auto search = [&](std::int64_t site, Matches& matches) {
    tree.radiusSearch(sites.positions[site].data(), squared_radius, matches, unsorted);
    const std::size_t own = matches.size();
    Matches more;
    for (std::size_t index = 1; index < group.order(); ++index) {
      if (group.gap(index, sites.positions[site]) > radius) continue;
      tree.radiusSearch(group.image(index, sites.positions[site]).data(), squared_radius, more, unsorted);
      matches.insert(matches.end(), more.begin(), more.end());
    }
    if (matches.size() > own) keep_nearest_images(matches);
  };

  // A sample of the nodes tells early if the graph cannot fit.
  Matches sampled;
  double neighbours = 0;
  const std::int64_t nodes = std::ssize(points);
  const std::int64_t step = ceil_div(nodes, 200);
  for (std::int64_t slot = 0; slot < nodes; slot += step) {
    search(std::ranges::upper_bound(sites.starts, slot) - sites.starts.begin() - 1, sampled);
    for (const auto& [site, distance] : sampled)
      neighbours += static_cast<double>(step) * sites.population(site);
  }
  require_memory(execution, assembly_bytes(nodes, static_cast<std::int64_t>(neighbours / 2)),
                 fmt::format("the graph of about {:.2g} pairs within this radius", neighbours / 2),
                 "lower `radius`");

  std::vector<std::vector<NodePair>> batches(ceil_div(std::ssize(sites.positions), kSitesPerTask));
  for_sites(sites, execution, [&](std::int64_t begin, std::int64_t end) {
    Matches matches;
    std::vector<NodePair> batch;
    for (std::int64_t site = begin; site < end; ++site) {
      search(site, matches);
      for (const auto& [near_site, distance] : matches) {
        for (Node slot = sites.starts[site]; slot < sites.starts[site + 1]; ++slot) {
          for (Node other = std::max(slot + 1, sites.starts[near_site]); other < sites.starts[near_site + 1];
               ++other)
            batch.push_back({slot, other});
        }
      }
    }
    batches[begin / kSitesPerTask] = std::move(batch);
  });
  return from_slots(sites, batches);
}

}  // namespace syncbound
