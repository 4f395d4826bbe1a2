#include "cluster/graph/spread_stranding.hpp"

#include <unordered_map>

#include "base/intervals.hpp"
#include "base/resources.hpp"
#include "graph/spread/rows.hpp"
#include "model/outliers/contraction.hpp"
#include "model/outliers/core.hpp"

// The ranks take the first steps of a Contraction together, until what is left fits on one of them.
namespace syncbound::partition {
namespace {

using outliers::stranded_in;

/// In place of a cluster's lowest node: that it has an anchor or, with no anchors, that it has no link left.
constexpr GlobalRow kShared = kNoRow;

struct Cluster {
  /// Its lowest node, and that of its component. All that reaches an anchor is one component.
  GlobalRow key;
  GlobalRow component;
  /// Infinite with an anchor.
  double size;
  /// Of the component, or infinite.
  double node_count;
};

struct ClusterLink {
  GlobalRow component;
  GlobalRow first;
  GlobalRow second;
  /// Rounded, since its last digits depend on the partition, and ties among rates decide what is drawn.
  float rate;
};

/// The links' values are rates.
struct Level {
  SpreadGraph graph;
  Array<Cluster> clusters;

  [[nodiscard]] double cut(Node row) const {
    double rate = 0;
    for (const std::int64_t entry : graph.links.row(row)) rate += graph.links.values[entry];
    return rate;
  }
  /// The nodes that it is expected to strand by staying as it is.
  [[nodiscard]] double expected(Node row) const {
    return stranded_in(clusters[row].size, clusters[row].node_count) * std::exp(-cut(row));
  }
};

/// Each row leads itself, unless it is in the core that this rank's own links make. Links to other ranks
/// could only widen its cuts.
Array<GlobalRow> lead_to_core(const SpreadGraph& graph, double rate) {
  const SparseMatrix& links = graph.links;
  // A row of a dense graph needs no more than these.
  constexpr std::int64_t kMostLinks = 256;
  Array<Node> source(std::min(links.entries(), kMostLinks * links.rows()) + 1);
  Array<Node> target(source.size());
  Array<float> outlier(source.size());
  std::size_t count = 0;
  for (Node row = 0; row < graph.rows(); ++row) {
    const std::int64_t stride = 1 + links.length(row) / kMostLinks;
    for (std::int64_t entry = links.offsets[row] + row % stride; entry < links.offsets[row + 1];
         entry += stride) {
      std::tie(source[count], target[count], outlier[count]) =
          std::tuple{row, links.columns[entry], graph.rates[entry]};
      count += static_cast<std::size_t>(links.columns[entry] < row);
    }
  }
  const double mean_degree =
      2 * std::reduce(outlier.data(), outlier.data() + count, 0.0) / (graph.rows() + 1);
  parallel_for(static_cast<std::int64_t>(count), [&](std::int64_t k) { outlier[k] = std::exp(-outlier[k]); });
  const Array<char> core =
      outliers::find_core({graph.rows(), std::span(source).first(count), std::span(target).first(count),
                           std::span(outlier).first(count)},
                          mean_degree, rate);
  const auto first = static_cast<Node>(std::ranges::find(core, 1) - core.begin());
  return tabulate<GlobalRow>(graph.rows(), [&](Node row) {
    return links.global_row(!core.empty() && core[row] != 0 ? first : row);
  });
}

class SpreadStranding {
 public:
  SpreadStranding(const Job& job, const SpreadNetwork& network, double least_useful)
      : job_(job),
        ranks_(job.ranks),
        is_anchored_(network.has_anchors()),
        least_useful_(std::clamp(least_useful, 1e-30, 0.01)),
        useful_rate_(static_cast<float>(3 - std::log(2 * least_useful_))) {
    using Role = SpreadNetwork::Role;
    const SpreadGraph& graph = network.graph();
    Array<Cluster> nodes(graph.rows());
    for (Node row = 0; row < graph.rows(); ++row) {
      const bool is_held = network.role(row) == Role::anchor || network.prior(row) > 0;
      const bool takes_part = network.role(row) == Role::counted || network.role(row) == Role::anchor;
      nodes[row] = {network.node(row), is_anchored_ ? 0 : network.component(row),
                    takes_part ? (is_held ? HUGE_VAL : 1) : 0, is_anchored_ ? HUGE_VAL : network.size(row)};
      const double cut = std::reduce(graph.rates.begin() + graph.links.offsets[row],
                                     graph.rates.begin() + graph.links.offsets[row + 1], 0.0);
      free_nodes_ += network.role(row) == Role::counted ? 1 : 0;
      if (takes_part) known_ += stranded_in(nodes[row].size, nodes[row].node_count) * std::exp(-cut);
    }
    free_nodes_ = ranks_.sum(free_nodes_);
    const Level all =
        merge(graph, nodes, Groups(job, graph.layout(), lead_to_core(graph, -std::log(2 * least_useful_))),
              known_, [&](Node /*row*/, std::int64_t entry) { return graph.rates[entry]; });
    const Array<Node> rows =
        indices_where(all.graph.rows(), [&](Node row) { return all.clusters[row].size > 0; });
    first_.graph.links = rearranged(all.graph.links, all.graph.links.values, rows);
    for (const Node row : rows) first_.clusters.push_back(all.clusters[row]);
  }

  [[nodiscard]] Estimate run() const {
    constexpr double kTolerance = 0.04;
    // A lone cut that is half as wide as a node's survives a draw about one time in four.
    constexpr std::size_t kLeastDraws = 16;
    constexpr std::size_t kMostDraws = 100;
    std::vector<double> shares;
    for (;;) {
      shares.push_back(draw(shares.size()) / free_nodes_);
      report_progress(job_.execution, "outliers", static_cast<double>(shares.size()) / kMostDraws);
      if (shares.size() < kLeastDraws) continue;
      const Estimate share = mean_interval(shares);
      if (share.half_width <= kTolerance * std::max(share.value, least_useful_ / 2) ||
          shares.size() == kMostDraws)
        return {std::clamp(share.value, 0.0, 1.0), share.half_width};
    }
  }

 private:
  /// Counted from both ends.
  static constexpr std::int64_t kLinksForOneRank = 1 << 16;

  [[nodiscard]] double draw(std::uint64_t number) const {
    double stranded = known_;
    std::uint64_t seed = scrambled(number + 1);
    Level later;
    const Level* level = &first_;
    std::int64_t links = 0;
    while ((links = ranks_.count(level->graph.links.entries())) > kLinksForOneRank) {
      later = step(*level, seed = scrambled(seed), stranded);
      level = &later;
    }
    constexpr std::int64_t kMostRepeats = 64;
    return ranks_.sum(stranded +
                      finish(*level, seed, std::min(kLinksForOneRank / (links + 1) + 1, kMostRepeats)));
  }

  /// Reveals about the same rate at each cluster. A link between two large ones is then left nearly whole.
  Level step(const Level& level, std::uint64_t seed, double& stranded) const {
    // More would shrink the graph in fewer steps, but lose more narrow cuts on the way.
    constexpr double kRevealed = 1.5;
    const SpreadGraph& graph = level.graph;
    const Array<double> keys = graph.with_ghosts([&](Node row) { return level.clusters[row].key; });
    const Array<double> shares = graph.with_ghosts([&](Node row) {
      return std::isinf(level.clusters[row].size) ? 0 : std::min(1.0, kRevealed / level.cut(row));
    });
    const auto revealed = [&](Node row, std::int64_t entry) {
      const double share = std::max(shares[row], shares[graph.links.columns[entry]]);
      const double rate = graph.links.values[entry];
      // Between two anchors there is nothing left to find out.
      return share == 0 ? rate : std::max(share * rate, rate - useful_rate_);
    };
    const Groups groups = components(job_, graph, [&](Node row, std::int64_t entry) {
      const auto own = static_cast<std::uint64_t>(keys[row]);
      const auto other = static_cast<std::uint64_t>(keys[graph.links.columns[entry]]);
      const double drawn =
          outliers::to_uniform(scrambled(seed + (std::min(own, other) << 32U | std::max(own, other))));
      const double rate = revealed(row, entry);
      return drawn < rate && drawn < -std::expm1(-rate);
    });
    return merge(graph, level.clusters, groups, stranded, [&](Node row, std::int64_t entry) {
      return graph.links.values[entry] - revealed(row, entry);
    });
  }

  /// It adds what the new clusters are expected to strand.
  Level merge(const SpreadGraph& graph, const Array<Cluster>& clusters, const Groups& groups,
              double& stranded, const std::function<double(Node, std::int64_t)>& rate_left) const {
    Level next{contracted(job_, graph, groups, rate_left)};
    const auto collect = [&](Combine how, auto field) {
      return groups.collect(how, [&](Node row) { return clusters[row].*field; });
    };
    const Array<double> members = groups.collect(Combine::sum, [](Node /*row*/) { return 1; });
    const Array<double> lowest = collect(Combine::least, &Cluster::key);
    const Array<double> component = collect(Combine::least, &Cluster::component);
    const Array<double> sizes = collect(Combine::sum, &Cluster::size);
    const Array<double> node_counts = collect(Combine::least, &Cluster::node_count);
    for (Node row = 0; row < next.graph.rows(); ++row) {
      next.clusters.push_back({static_cast<GlobalRow>(lowest[row]), static_cast<GlobalRow>(component[row]),
                               sizes[row], node_counts[row]});
      if (members[row] > 1 && sizes[row] > 0) stranded += next.expected(row);
    }
    return next;
  }

  /// Sends each component to one rank, and gives this rank's part of what a Contraction adds.
  [[nodiscard]] double finish(const Level& level, std::uint64_t seed, std::int64_t repeats) const {
    const SpreadGraph& graph = level.graph;
    const auto key_of = [&](Node row) {
      return std::isinf(level.clusters[row].size) ? kShared : level.clusters[row].key;
    };
    const auto rank_of = [&](GlobalRow component) {
      return static_cast<int>(scrambled(component) % ranks_.size);
    };
    // Of the clusters without links, only the largest of a component can still be the one that is not
    // stranded.
    double stranded = 0;
    std::unordered_map<GlobalRow, Cluster> largest;
    for (Node row = 0; row < graph.rows() && !is_anchored_; ++row) {
      const Cluster& cluster = level.clusters[row];
      if (graph.links.length(row) > 0) continue;
      stranded -= stranded_in(cluster.size, cluster.node_count);
      Cluster& kept = largest[cluster.component];
      kept = {kShared, cluster.component, std::max(kept.size, cluster.size), cluster.node_count};
    }
    Array<Cluster> clusters = ranks_.route<Cluster>([&](const auto& send) {
      for (const auto& [component, cluster] : largest) send(rank_of(component), cluster);
      for (Node row = 0; row < graph.rows(); ++row) {
        Cluster cluster = level.clusters[row];
        cluster.key = key_of(row);
        if (graph.links.length(row) > 0) send(rank_of(cluster.component), cluster);
      }
    });
    const Array<double> keys = graph.with_ghosts(key_of);
    Array<ClusterLink> links = ranks_.route<ClusterLink>([&](const auto& send) {
      for (Node row = 0; row < graph.rows(); ++row) {
        for (const std::int64_t entry : graph.links.row(row)) {
          const ClusterLink link{level.clusters[row].component, key_of(row),
                                 static_cast<GlobalRow>(keys[graph.links.columns[entry]]),
                                 static_cast<float>(graph.links.values[entry])};
          if (link.first < link.second) send(rank_of(link.component), link);
        }
      }
    });
    std::ranges::sort(clusters, {}, [](const Cluster& c) { return std::tuple{c.component, c.key, -c.size}; });
    clusters.erase(
        std::ranges::unique(clusters, {}, [](const Cluster& c) { return std::pair{c.component, c.key}; })
            .begin(),
        clusters.end());
    std::ranges::sort(links, {}, &ClusterLink::component);
    for (auto first = clusters.begin(); first != clusters.end();) {
      const auto last =
          std::ranges::upper_bound(first, clusters.end(), first->component, {}, &Cluster::component);
      stranded += finish_component(
          {first, last}, std::ranges::equal_range(links, first->component, {}, &ClusterLink::component),
          seed + first->component, repeats);
      first = last;
    }
    return stranded;
  }

  [[nodiscard]] double finish_component(std::span<const Cluster> clusters, std::span<const ClusterLink> links,
                                        std::uint64_t seed, std::int64_t repeats) const {
    outliers::ClusterGraph graph;
    for (const Cluster& cluster : clusters) graph.sizes.push_back(cluster.size);
    const auto number = [&](GlobalRow key) {
      return static_cast<Node>(std::ranges::lower_bound(clusters, key, {}, &Cluster::key) - clusters.begin());
    };
    for (const ClusterLink& link : links)
      graph.links.push_back({number(link.first), number(link.second), link.rate});
    const Cluster& last = clusters.back();
    const outliers::Contraction contraction(std::move(graph), last.node_count, useful_rate_);
    if (links.size() <= 1) repeats = 1;
    double sum = 0;
    for (std::int64_t repeat = 0; repeat < repeats; ++repeat)
      sum += contraction.draw(scrambled(seed) + repeat).stranded;
    // The Contraction has taken off the largest cluster without links once more.
    return sum / static_cast<double>(repeats) +
           (last.key == kShared ? stranded_in(last.size, last.node_count) : 0);
  }

  const Job& job_;
  const Ranks& ranks_;
  bool is_anchored_;
  double least_useful_;
  float useful_rate_;
  Level first_;
  double free_nodes_ = 0;
  /// This rank's part of the nodes that are stranded alone, or as its core.
  double known_ = 0;
};

}  // namespace

Estimate spread_stranded_share(const Job& job, const SpreadNetwork& network, double least_useful) {
  return SpreadStranding(job, network, least_useful).run();
}

}  // namespace syncbound::partition
