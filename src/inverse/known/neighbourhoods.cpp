#include "inverse/known/neighbourhoods.hpp"

#include <array>

#include "graph/claims.hpp"
#include "linalg/direct/dense_front.hpp"

namespace syncbound {
namespace {

/// On the sensor workloads, 10 adds 10% to the kernels' work. 40 saves 9%, for twice the memory.
constexpr std::int64_t kMaxMembers = 20;

/// Grows one group at a time, always by the node whose links to it matter most to either side.
class GroupGrower {
 public:
  void grow(const Laplacian& laplacian, Node seed, Claims& claims) {
    if (slots_.empty()) slots_.assign(laplacian.rows(), -1);
    double cut = 0;
    Candidate next{seed, 0, 0};
    for (std::int64_t size = 1;; ++size) {
      claims.claim(next.node, seed);
      if (size == kMaxMembers) break;
      cut = std::max(cut + laplacian.degrees[next.node] - 2 * next.pull, 1e-12 * cut);
      add_neighbours(laplacian, next.node, claims);
      Candidate* best = nullptr;
      double best_share = kLeastShare;
      const double inverse_cut = 1 / cut;
      for (Candidate& candidate : candidates_) {
        const double share = candidate.pull * std::max(candidate.inverse_degree, inverse_cut);
        if (share <= best_share) continue;
        best_share = share;
        best = &candidate;
      }
      if (best == nullptr) break;
      next = *best;
      best->pull = 0;
    }
    for (const Candidate& candidate : candidates_) slots_[candidate.node] = -1;
    candidates_.clear();
  }

 private:
  /// A node that is tied by less than this share would take as little off any variance.
  static constexpr double kLeastShare = 0.01;

  struct Candidate {
    Node node;
    double pull;
    double inverse_degree;
  };

  void add_neighbours(const Laplacian& laplacian, Node node, const Claims& claims) {
    for (const std::int64_t entry : laplacian.row(node)) {
      __builtin_prefetch(&laplacian.degrees[laplacian.columns[entry]]);
      __builtin_prefetch(&slots_[laplacian.columns[entry]]);
    }
    for (const std::int64_t entry : laplacian.row(node)) {
      const Node other = laplacian.columns[entry];
      if (!claims.is_free(other)) continue;
      if (slots_[other] < 0) {
        slots_[other] = static_cast<Node>(candidates_.size());
        candidates_.push_back({other, 0, 1 / laplacian.degrees[other]});
      }
      candidates_[slots_[other]].pull += laplacian.values[entry];
    }
  }

  std::vector<Candidate> candidates_;
  /// Where each node is among the candidates, or -1.
  Array<Node> slots_;
};

/// The seed of each node's group.
Array<Node> find_groups(const Laplacian& laplacian) {
  Array<std::uint32_t> seeds = filled(laplacian.rows(), Claims::kFree);
  PerThread<GroupGrower> growers;
  Claims::settle(laplacian, seeds,
                 [&](Node seed, Claims& claims) { growers.local().grow(laplacian, seed, claims); });
  return tabulate<Node>(laplacian.rows(), [&](std::int64_t node) { return seeds[node]; });
}

}  // namespace

SparseMatrix neighbourhood_inverse(const Laplacian& laplacian) {
  using kernels::cpu::column_major;
  const SparseMatrix seeds = SparseMatrix::of_ones(find_groups(laplacian));
  const SparseMatrix groups = transpose(seeds, laplacian.rows());
  SparseMatrix result = SparseMatrix::with_lengths(
      laplacian.rows(), [&](std::int64_t row) { return groups.length(seeds.columns[row]); });
  Array<Node> slots(laplacian.rows());
  parallel_for(laplacian.rows(),
               [&](std::int64_t slot) { slots[groups.columns[slot]] = static_cast<Node>(slot); });

  const auto invert = [&](std::int64_t seed) {
    const std::int64_t first = groups.offsets[seed];
    const std::int64_t size = groups.length(seed);
    if (size == 0) return;
    const std::span members = std::span(groups.columns).subspan(first, size);
    std::array<double, (kMaxMembers + 1) * kMaxMembers> weights;
    std::array<double, kMaxMembers * kMaxMembers> inverse;
    std::array<double, kMaxMembers> pivots;
    laplacian.prefetch_rows(members);
    std::fill_n(weights.begin(), (size + 1) * size, 0.0);
    std::fill_n(inverse.begin(), size * size, 0.0);
    const Panel panel{column_major(weights.data(), size + 1), pivots.data(), size, size + 1};
    for (std::int64_t column = 0; column < size; ++column) {
      panel.shares(size, column) = laplacian.ground[members[column]];
      for (const std::int64_t entry : laplacian.row(members[column])) {
        const std::int64_t row = slots[laplacian.columns[entry]] - first;
        panel.shares(row >= 0 && row < size ? row : size, column) += laplacian.values[entry];
      }
    }
    factor_panel(panel);
    invert_front(panel, column_major(inverse.data(), size));
    for (std::int64_t column = 0; column < size; ++column) {
      std::ranges::copy(members, result.columns.begin() + result.offsets[members[column]]);
      std::copy_n(inverse.begin() + column * size, size,
                  result.values.begin() + result.offsets[members[column]]);
    }
  };
  parallel_for(laplacian.rows(), invert, 2048);
  return result;
}

Array<double> local_variances(const Laplacian& laplacian, const SparseMatrix* groups, bool with_edges) {
  const Array<double>& degrees = laplacian.degrees;
  const double share = laplacian.floating ? 2.0 / laplacian.rows() : 0;
  Array<double> local(laplacian.rows() + (with_edges ? laplacian.entries() : 0));
  const auto fill = [&](std::int64_t row) {
    local[row] = groups == nullptr ? (1 - share) / degrees[row] : 0;
    if (groups != nullptr) {
      for (const std::int64_t entry : groups->row(row))
        local[row] += groups->values[entry] * ((groups->columns[entry] == row ? 1 : 0) - share);
    }
    if (!with_edges) return;
    for (const std::int64_t entry : laplacian.row(row)) {
      const double other = degrees[laplacian.columns[entry]];
      const double weight = laplacian.values[entry];
      local[laplacian.rows() + entry] = ((degrees[row] - weight) + (other - weight)) / degrees[row] / other;
    }
  };
  parallel_for(laplacian.rows(), fill, laplacian.grain());
  return local;
}

}  // namespace syncbound
