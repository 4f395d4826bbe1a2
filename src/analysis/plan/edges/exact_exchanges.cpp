#include <Eigen/Core>

#include "analysis/plan/edges/exchanges.hpp"
#include "analysis/plan/edges/relaxation.hpp"
#include "base/resources.hpp"
#include "graph/disjoint_sets.hpp"

namespace syncbound::edge_plan {
namespace {

/// Adding or dropping an edge changes M by a matrix of rank K. The changes since the last factor are kept as
/// vectors, and every candidate's rates follow them.
template <int K>
class ExactExchanger {
 public:
  ExactExchanger(Context& context, Chosen chosen)
      : context_(context), choice_(context.choice), chosen_(std::move(chosen)) {
    rates_ = exact_rates<K>(context_, refactor());
    links_.reserve(choice_.size());
    for (std::int64_t k = 0; k < choice_.size(); ++k)
      links_.emplace_back(choice_, Blocks::List::candidates, k);
  }

  Improved run(std::int64_t& trials) {
    for (std::int64_t count = std::ranges::count(chosen_, 1); count < choice_.count; ++count, --trials)
      add_the_best();
    for (bool has_improved = true; has_improved && trials > 0;) {
      has_improved = false;
      const Array<double> cheapness =
          tabulate<double>(choice_.size(), [&](std::int64_t k) { return -rates_.worth(k, true); });
      for (const std::int64_t leaving :
           largest_of(cheapness, choice_.count, [&](std::int64_t k) { return chosen_[k] != 0; })) {
        if (--trials < 0) break;
        report_progress(context_.execution, "exchanging", 0);
        has_improved = try_to_replace(leaving) || has_improved;
      }
    }
    return {
        chosen_,
        tabulate<double>(choice_.size(), [&](std::int64_t k) { return rates_.worth(k, chosen_[k] != 0); }),
        rates_.trace};
  }

 private:
  /// Applying this many costs about as much as a solve.
  static constexpr std::size_t kMostChanges = 32 / K;
  /// The least width that a solve takes.
  static constexpr int kWidth = K == 1 ? 1 : (K == 3 ? 4 : 8);
  using Tall = Eigen::Matrix<double, Eigen::Dynamic, kWidth, kWidth == 1 ? Eigen::ColMajor : Eigen::RowMajor>;

  /// M B and M Q M B for a candidate.
  struct Response {
    Tall once;
    Tall twice;
  };

  Inverse& refactor() {
    changes_.clear();
    return inverse_.emplace(context_, shares_of(chosen_), Method::exact, 0);
  }

  static Square<K> dots(const Tall& left, const Tall& right) {
    Square<K> sum = Square<K>::Zero();
    for (Eigen::Index row = 0; row < left.rows(); ++row)
      sum += left.row(row).template head<K>().transpose().lazyProduct(right.row(row).template head<K>());
    return sum;
  }

  [[nodiscard]] Tall times(const Tall& vectors) {
    Tall product = vectors;
    inverse_->multiply(std::span(product.data(), product.size()));
    for (const auto& [factor, change] : changes_) {
      const Square<K> shares = factor.lazyProduct(dots(change, vectors));
      for (Eigen::Index row = 0; row < product.rows(); ++row)
        product.row(row).template head<K>() -= change.row(row).template head<K>().lazyProduct(shares);
    }
    return product;
  }

  [[nodiscard]] Square<K> across(const Tall& vectors, std::int64_t candidate) const {
    return links_[candidate].template across<K>(vectors.data(), kWidth);
  }

  /// It also sets the candidate's rates afresh, free of the updates' rounding.
  Response respond(std::int64_t candidate) {
    const Link<K>& link = links_[candidate];
    Tall loads = Tall::Zero(choice_.rows(), kWidth);
    loads.template block<K, K>(std::int64_t{link.pair.source} * K, 0) = link.at_source.transpose();
    loads.template block<K, K>(std::int64_t{link.pair.target} * K, 0) = -link.at_target.transpose();
    Response response{times(loads)};
    loads = response.once;
    inverse_->project(std::span(loads.data(), loads.size()));
    response.twice = times(loads);
    rates_.leverages[candidate] = across(response.once, candidate);
    rates_.slopes[candidate] = dots(loads, loads);
    return response;
  }

  /// The one enters and then the other leaves, which also holds where that is a bridge.
  [[nodiscard]] double gain(std::int64_t entering, std::int64_t leaving, const Response& response) const {
    // Nearer to zero, the graph would be all but cut.
    constexpr double kLeastSlack = 1e-8;
    const std::optional<Square<K>> in = inverse_above<K>(Square<K>::Identity() + rates_.leverages[entering]);
    if (!in) return -HUGE_VAL;
    const Square<K> link = across(response.once, entering);
    const Square<K> shares = in->lazyProduct(link);
    const std::optional<Square<K>> out = inverse_above<K>(
        Square<K>::Identity() - rates_.leverages[leaving] + link.transpose().lazyProduct(shares),
        kLeastSlack);
    if (!out) return -HUGE_VAL;
    const Square<K> half = rates_.slopes[entering].lazyProduct(shares) - 2 * across(response.twice, entering);
    return in->cwiseProduct(rates_.slopes[entering]).sum() -
           out->cwiseProduct(rates_.slopes[leaving] + shares.transpose().lazyProduct(half)).sum();
  }

  void add_the_best() {
    report_progress(context_.execution, "adding", 0);
    const std::int64_t best = std::ranges::max(
        std::views::iota(std::int64_t{0}, choice_.size()), {},
        [&](std::int64_t k) { return chosen_[k] != 0 ? -HUGE_VAL : rates_.worth(k, false); });
    toggle(best, respond(best));
    if (changes_.size() >= kMostChanges) refactor();
  }

  bool try_to_replace(std::int64_t leaving) {
    constexpr double kLeastGain = 1e-7;
    const Response of_leaving = respond(leaving);
    DisjointSets joined(choice_.group_count);
    const auto groups_of = [&](std::int64_t k) {
      return NodePair{choice_.groups[choice_.candidates[k].pair.source],
                      choice_.groups[choice_.candidates[k].pair.target]};
    };
    const auto is_across = [&](std::int64_t k) {
      return joined.find(groups_of(k).source) != joined.find(groups_of(k).target);
    };
    for (std::int64_t k = 0; k < choice_.size(); ++k) {
      if (chosen_[k] != 0 && k != leaving) joined.join(groups_of(k).source, groups_of(k).target);
    }
    const bool is_needed = is_across(leaving);
    std::optional<std::int64_t> best;
    double most = kLeastGain * rates_.trace;
    for (std::int64_t k = 0; k < choice_.size(); ++k) {
      if (chosen_[k] != 0) continue;
      if (const double own = gain(k, leaving, of_leaving); own > most && (!is_needed || is_across(k)))
        std::tie(best, most) = std::pair{k, own};
    }
    if (!best) return false;
    const Response of_entering = respond(*best);
    if (gain(*best, leaving, of_leaving) <= kLeastGain * rates_.trace) return false;
    toggle(*best, of_entering);
    toggle(leaving, respond(leaving));
    if (changes_.size() >= kMostChanges) refactor();
    return true;
  }

  void toggle(std::int64_t candidate, const Response& response) {
    const double sign = chosen_[candidate] != 0 ? -1 : 1;
    const Square<K> factor =
        sign * inverse_above<K>(Square<K>::Identity() + sign * rates_.leverages[candidate])
                   .value_or(Square<K>::Zero());
    const Square<K> slope = rates_.slopes[candidate];
    parallel_for(
        choice_.size(),
        [&](std::int64_t k) {
          const Square<K> link = across(response.once, k);
          const Square<K> shares = link.lazyProduct(factor);
          const Square<K> half = Square<K>(across(response.twice, k) - shares.lazyProduct(slope) / 2)
                                     .lazyProduct(shares.transpose());
          rates_.leverages[k] -= shares.lazyProduct(link.transpose());
          rates_.slopes[k] -= half + half.transpose();
        },
        kDefaultGrain / (K * K));
    rates_.trace -= factor.cwiseProduct(slope).sum();
    chosen_[candidate] = static_cast<char>(chosen_[candidate] == 0);
    changes_.emplace_back(factor, response.once);
  }

  Context& context_;
  const Choice& choice_;
  std::vector<Link<K>> links_;
  Chosen chosen_;
  MatrixRates<K> rates_;
  std::optional<Inverse> inverse_;
  /// M is that inverse, less change * factor * change' for each.
  std::vector<std::pair<Square<K>, Tall>> changes_;
};

}  // namespace

Improved exchange_exactly(Context& context, Chosen chosen, std::int64_t& trials) {
  return with_unknowns(context.choice, [&](auto unknowns) {
    return ExactExchanger<unknowns>(context, std::move(chosen)).run(trials);
  });
}

}  // namespace syncbound::edge_plan
