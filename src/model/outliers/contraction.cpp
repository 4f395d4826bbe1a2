#include "model/outliers/contraction.hpp"

#include <algorithm>
#include <cmath>

namespace syncbound::outliers {

double stranded_in(double size, double node_count) {
  if (std::isinf(node_count)) return std::isinf(size) ? 0 : size;
  return std::min(size, node_count - size) * std::clamp(3 - 5 * size / node_count, 0.0, 1.0);
}

class Contraction::Descent {
 public:
  Descent(const Contraction& owner, std::uint64_t seed) : owner_(owner), key_(scrambled(seed)) {}

  /// `copies` is how many stages like this one share the estimate.
  double descend(const Stage& stage, double copies) {
    const std::vector<Link>& links = stage.graph.links;
    if (links.size() <= 1) return finish(stage);
    // All levels together then cost a few times the first.
    constexpr double kBranching = 0.7;
    const double shrunk =
        static_cast<double>(owner_.first_.graph.links.size()) / static_cast<double>(links.size());
    const int branches = std::max(1, static_cast<int>(std::pow(shrunk, kBranching) / copies));
    double sum = 0;
    for (int branch = 0; branch < branches; ++branch) {
      Stage next = step(stage, sum);
      owner_.plan_step(next);
      sum += descend(next, copies * branches);
    }
    return sum / branches;
  }

  [[nodiscard]] double work() const { return work_; }

 private:
  [[nodiscard]] double count(double size) const { return stranded_in(size, owner_.node_count_); }

  /// Reveals what is planned, and adds the new clusters' expected counts to `sum`.
  Stage step(const Stage& stage, double& sum) {
    const std::vector<double>& sizes = stage.graph.sizes;
    const std::vector<Link>& links = stage.graph.links;
    constexpr double kOverhead = 16;
    work_ += static_cast<double>(links.size()) + kOverhead;
    DisjointSets sets(sizes.size());
    for (std::size_t index = 0; index < links.size(); ++index) {
      const double rate = stage.revealed[index];
      if (rate == 0) continue;
      const double drawn = to_uniform(scrambled(key_ += 0x9e3779b97f4a7c15));
      if (drawn < rate && drawn < -std::expm1(-rate)) sets.join(links[index].first, links[index].second);
    }

    Stage next{.largest = stage.largest, .counted = stage.counted};
    std::vector<double> totals(sizes.size(), 0.0);
    std::vector<double> cuts(sizes.size(), 0.0);
    std::vector<Node> numbers(sizes.size(), 0);
    const Array<Node> roots = std::move(sets).roots();
    for (Node cluster = 0; cluster < std::ssize(sizes); ++cluster) {
      totals[roots[cluster]] += sizes[cluster];
      ++numbers[roots[cluster]];
    }
    for (std::size_t index = 0; index < links.size(); ++index) {
      const Link left{roots[links[index].first], roots[links[index].second],
                      links[index].rate - stage.revealed[index]};
      if (left.first == left.second || left.rate <= 0) continue;
      cuts[left.first] += left.rate;
      cuts[left.second] += left.rate;
      next.graph.links.push_back(left);
    }
    // Each root's count of members gives way to its new number.
    for (Node root = 0; root < std::ssize(sizes); ++root) {
      if (roots[root] != root) continue;
      if (numbers[root] > 1) sum += count(totals[root]) * std::exp(-cuts[root]);
      if (cuts[root] > 0) {
        numbers[root] = static_cast<Node>(next.graph.sizes.size());
        next.graph.sizes.push_back(totals[root]);
      } else {
        next.largest = std::max(next.largest, totals[root]);
        next.counted += count(totals[root]);
      }
    }
    for (Link& link : next.graph.links) link = {numbers[link.first], numbers[link.second], link.rate};
    next.graph.merge_parallel_links();
    return next;
  }

  /// With at most one link left, both outcomes are weighed exactly.
  [[nodiscard]] double finish(const Stage& stage) const {
    const auto correction = [&](double first, double second) {
      if (std::isinf(owner_.node_count_)) return 0.0;
      const double largest = std::max({stage.largest, first, second});
      return owner_.node_count_ - largest - (stage.counted + count(first) + count(second));
    };
    if (stage.graph.links.empty()) return correction(0, 0);
    const Link& link = stage.graph.links.front();
    const double first = stage.graph.sizes[link.first];
    const double second = stage.graph.sizes[link.second];
    return std::exp(-link.rate) * correction(first, second) -
           std::expm1(-link.rate) * (count(first + second) + correction(first + second, 0));
  }

  const Contraction& owner_;
  std::uint64_t key_;
  double work_ = 0;
};

Contraction::Contraction(ClusterGraph graph, double node_count, double useful_rate)
    : node_count_(node_count), useful_rate_(useful_rate), first_{std::move(graph)} {
  first_.graph.merge_parallel_links();
  if (first_.graph.links.size() <= 1) {
    std::vector<double> lone = first_.graph.sizes;
    for (const Link& link : first_.graph.links) lone[link.first] = lone[link.second] = 0;
    for (const double size : lone) {
      first_.largest = std::max(first_.largest, size);
      first_.counted += stranded_in(size, node_count);
    }
  }
  plan_step(first_);
}

void Contraction::plan_step(Stage& stage) const {
  const std::vector<Link>& links = stage.graph.links;
  if (links.size() <= 1) return;
  const std::vector<double> connectivities = stage.graph.connectivities(useful_rate_);
  std::vector<double> log_sizes(stage.graph.sizes.size());
  std::ranges::transform(stage.graph.sizes, log_sizes.begin(),
                         [](double size) { return size == 1 ? 0 : std::log(std::min(size, 0x1p31)); });
  // The measure can be far below a link's true connectivity, so no link that matters is used up in one step.
  constexpr double kLongestStep = 0.7;
  const auto above = [&](std::size_t index, double level) {
    // A cut between larger clusters counts for more, and is spared for longer.
    const double importance = std::min(log_sizes[links[index].first], log_sizes[links[index].second]);
    const double excess = std::min(connectivities[index] - importance - level, kLongestStep);
    return std::clamp(std::max(excess, connectivities[index] - useful_rate_), 0.0, links[index].rate);
  };
  // The level is chosen so that a step finds an inlier for every other cluster, or for each where links
  // abound.
  const auto clusters = static_cast<double>(stage.graph.sizes.size());
  const double wanted = std::clamp(static_cast<double>(links.size()) / 4, clusters / 2, clusters);
  constexpr std::size_t kLargestSample = 1024;
  const std::size_t stride = (links.size() / kLargestSample) | 1U;
  const auto is_low_enough = [&](double level) {
    double found = 0;
    for (std::size_t index = 0; index < links.size(); index += stride)
      found += std::min(1.0, above(index, level));
    return found * static_cast<double>(stride) >= wanted;
  };
  double low = -std::ranges::max(log_sizes) - kLongestStep;
  double high = useful_rate_;
  constexpr int kHalvings = 8;
  for (int halving = 0; halving < kHalvings; ++halving) {
    const double middle = (low + high) / 2;
    (is_low_enough(middle) ? low : high) = middle;
  }
  stage.revealed.resize(links.size());
  for (std::size_t index = 0; index < links.size(); ++index) stage.revealed[index] = above(index, low);
}

Contraction::Draw Contraction::draw(std::uint64_t seed) const {
  Descent descent(*this, seed);
  const double stranded = descent.descend(first_, 1);
  return {stranded, descent.work() + 1};
}

}  // namespace syncbound::outliers
