#include "model/outliers/cluster_graph.hpp"

#include <algorithm>
#include <numeric>
#include <tuple>
#include <utility>

namespace syncbound::outliers {

void ClusterGraph::merge_parallel_links() {
  std::vector<std::size_t> ends(sizes.size() + 1);
  for (Link& link : links) {
    if (link.first < link.second) std::swap(link.first, link.second);
    ends[link.first + 1] += link.first != link.second ? 1 : 0;
  }
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  std::vector<Link> sorted(ends.back());
  for (const Link& link : links) {
    if (link.first != link.second) sorted[ends[link.first]++] = link;
  }
  links.clear();
  auto first = sorted.begin();
  for (const std::size_t end : ends) {
    const auto last = sorted.begin() + static_cast<std::ptrdiff_t>(end);
    std::sort(first, last, [](const Link& a, const Link& b) {
      return std::tie(a.second, a.rate) < std::tie(b.second, b.rate);
    });
    for (; first != last; ++first) {
      if (links.empty() || links.back().first != first->first || links.back().second != first->second) {
        links.push_back(*first);
      } else {
        links.back().rate += first->rate;
      }
    }
  }
}

std::vector<double> ClusterGraph::connectivities(double limit) const {
  std::vector<std::size_t> starts(sizes.size() + 1);
  double total = 0;
  for (const Link& link : links) {
    ++starts[link.first];
    ++starts[link.second];
    total += std::min(link.rate, limit);
  }
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  struct End {
    std::size_t link;
    Node other;
  };
  std::vector<End> ends(starts.back());
  for (std::size_t index = 0; index < links.size(); ++index) {
    ends[--starts[links[index].first]] = {index, links[index].second};
    ends[--starts[links[index].second]] = {index, links[index].first};
  }

  // The next cluster is always one of those most tightly linked to the visited ones. Buckets make that order
  // approximate, which can cost draws but biases nothing.
  constexpr double kBucketsPerDegree = 16;
  constexpr double kMostBuckets = 128;
  const double per_rate = kBucketsPerDegree * static_cast<double>(sizes.size()) / (2 * total);
  std::vector<std::vector<Node>> buckets(static_cast<std::size_t>(std::min(kMostBuckets, limit * per_rate)) +
                                         1);
  const auto bucket_of = [&](double rate) {
    return static_cast<int>(std::min(rate * per_rate, static_cast<double>(buckets.size() - 1)));
  };
  constexpr double kVisited = -1;
  std::vector<double> attached(sizes.size(), 0.0);
  std::vector<double> result(links.size());
  for (Node seed = 0; seed < std::ssize(sizes); ++seed) {
    if (attached[seed] == kVisited) continue;
    buckets.front().push_back(seed);
    for (int top = 0; top >= 0;) {
      if (buckets[top].empty()) {
        --top;
        continue;
      }
      const Node node = buckets[top].back();
      buckets[top].pop_back();
      if (std::exchange(attached[node], kVisited) == kVisited) continue;
      for (std::size_t slot = starts[node]; slot < starts[node + 1]; ++slot) {
        const auto [index, other] = ends[slot];
        if (attached[other] == kVisited) continue;
        const int before = attached[other] > 0 ? bucket_of(attached[other]) : -1;
        result[index] = attached[other] += links[index].rate;
        const int bucket = bucket_of(attached[other]);
        if (bucket != before) buckets[bucket].push_back(other);
        top = std::max(top, bucket);
      }
    }
  }
  return result;
}

}  // namespace syncbound::outliers
