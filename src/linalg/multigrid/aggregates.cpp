#include "linalg/multigrid/aggregates.hpp"

#include "graph/claims.hpp"

namespace syncbound {
namespace {

class Aggregator {
 public:
  explicit Aggregator(const Laplacian& fine)
      : fine_(fine), threshold_(fine.rows()), root_(fine.column_count()) {
    // Of a node's strongest link. 0.2 adds up to 15% to the kernels' work, and 0.6 does as well on meshes.
    constexpr double kStrong = 0.4;
    // Where that link has this share of the node's weight, only an equal one may stand in for it. On weights
    // that span many decades, that saves a fifth of the iterations.
    constexpr double kDominant = 0.4;
    constexpr double kNearlyEqual = 0.8;
    const auto classify = [&](std::int64_t node) {
      double strongest = 0;
      for (const std::int64_t entry : fine.row(node)) strongest = std::max(strongest, fine.values[entry]);
      threshold_[node] = (strongest > kDominant * fine.degrees[node] ? kNearlyEqual : kStrong) * strongest;
      root_[node] = fine.ground[node] >= strongest ? kGrounded : kFree;
    };
    parallel_for(fine.rows(), classify, fine.grain());
    std::fill(root_.begin() + fine.rows(), root_.end(), kGhost);
  }

  Aggregates run() {
    Claims::settle(fine_, root_, [&](Node node, Claims& claims) { try_root(node, claims); });
    Aggregates result = attach();
    for (const Node node :
         indices_where(fine_.rows(), [&](std::int64_t k) { return result.of_node[k] == kUnassigned; })) {
      if (result.of_node[node] == kUnassigned) follow_strongest(node, result);
    }
    return result;
  }

 private:
  static constexpr Node kUnassigned = -2;
  static constexpr std::uint32_t kFree = Claims::kFree;
  static constexpr std::uint32_t kGhost = kFree - 1;
  static constexpr std::uint32_t kGrounded = kFree - 2;

  [[nodiscard]] bool would_join(std::int64_t entry, const Claims& claims) const {
    const Node other = fine_.columns[entry];
    return claims.is_free(other) && fine_.values[entry] >= threshold_[other];
  }

  /// A root's strong links must mostly lead to free nodes for which they are strong too.
  void try_root(Node node, Claims& claims) const {
    // 0.5 and 0.9 move the kernels' work by up to 11%, either way.
    constexpr double kLeastJoining = 0.7;
    double joining = 0;
    double total = 0;
    for (const std::int64_t entry : fine_.row(node)) {
      const double weight = fine_.values[entry];
      if (weight < threshold_[node] || fine_.columns[entry] >= fine_.rows()) continue;
      total += weight;
      if (would_join(entry, claims)) joining += weight;
    }
    if (joining < kLeastJoining * total) return;
    claims.claim(node, node);
    for (const std::int64_t entry : fine_.row(node)) {
      if (would_join(entry, claims)) claims.claim(fine_.columns[entry], node);
    }
  }

  /// Numbers the roots, and lets each free node follow its strongest link to a claimed one. That keeps it
  /// within two links of its root.
  [[nodiscard]] Aggregates attach() const {
    Aggregates result{Array<Node>(fine_.rows())};
    Array<Node> number(fine_.rows());
    parallel_scan(
        fine_.rows(), [&](std::int64_t node) { return root_[node] == node ? 1 : 0; },
        [&](std::int64_t roots) { result.count = static_cast<Node>(roots); },
        [&](std::int64_t node, std::int64_t before) { number[node] = static_cast<Node>(before); });
    const auto follow = [&](std::int64_t node) {
      std::uint32_t root = root_[node];
      if (root == kFree) {
        double best = threshold_[node];
        for (const std::int64_t entry : fine_.row(node)) {
          if (fine_.values[entry] >= best && root_[fine_.columns[entry]] <= kGrounded) {
            best = fine_.values[entry];
            root = root_[fine_.columns[entry]];
          }
        }
      }
      result.of_node[node] =
          root < kGrounded ? number[root] : (root == kFree ? kUnassigned : Aggregates::kGround);
    };
    parallel_for(fine_.rows(), follow, fine_.grain());
    return result;
  }

  void follow_strongest(Node node, Aggregates& aggregates) const {
    Array<Node>& group = aggregates.of_node;
    Node leader = fine_.largest_column(node);
    if (leader >= fine_.rows()) leader = node;
    if (group[leader] == kUnassigned) {
      group[leader] = aggregates.count++;
      for (const std::int64_t entry : fine_.row(leader)) {
        const Node other = fine_.columns[entry];
        if (other < fine_.rows() && group[other] == kUnassigned && fine_.values[entry] >= threshold_[other])
          group[other] = group[leader];
      }
    }
    group[node] = group[leader];
  }

  const Laplacian& fine_;
  /// The least weight that counts as strong for each node.
  Array<double> threshold_;
  /// The root that has claimed each node, or one of the three marks.
  Array<std::uint32_t> root_;
};

}  // namespace

Aggregates find_aggregates(const Laplacian& fine) { return Aggregator(fine).run(); }

}  // namespace syncbound
