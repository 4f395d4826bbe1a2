#include <Eigen/Core>

#include "analysis/plan/edges/exchanges.hpp"
#include "analysis/plan/edges/relaxation.hpp"
#include "base/resources.hpp"
#include "graph/disjoint_sets.hpp"

namespace syncbound::edge_plan {
namespace {

/// Adding or dropping an edge changes M by a matrix of rank one. The changes since the last factor are kept
/// as vectors, and every candidate's rates follow them.
class ExactExchanger {
 public:
  ExactExchanger(Context& context, Chosen chosen)
      : context_(context),
        choice_(context.choice),
        chosen_(std::move(chosen)),
        changes_(choice_.node_count, kMostChanges + 1) {
    rates_ = exact_rates(context_, refactor());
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
    return {chosen_, rates_.worths(chosen_), rates_.trace};
  }

 private:
  /// Applying this many costs about as much as a solve.
  static constexpr int kMostChanges = 32;

  /// M b and M M b for a candidate, where b has the length of the root of its weight.
  struct Response {
    Eigen::VectorXd once;
    Eigen::VectorXd twice;
  };

  Inverse& refactor() {
    change_count_ = 0;
    return inverse_.emplace(context_, shares_of(chosen_), Method::exact, 0);
  }

  [[nodiscard]] Eigen::VectorXd times(const Eigen::VectorXd& vector) {
    Eigen::VectorXd product = vector;
    inverse_->multiply(std::span(product.data(), product.size()));
    for (int k = 0; k < change_count_; ++k)
      product -= (factors_[k] * changes_.col(k).dot(vector)) * changes_.col(k);
    return product;
  }

  [[nodiscard]] double across(const Eigen::VectorXd& vector, std::int64_t candidate) const {
    const NodePair pair = choice_.candidates[candidate].pair;
    return roots_[candidate] * (vector[pair.source] - vector[pair.target]);
  }

  /// It also sets the candidate's rates afresh, free of the updates' rounding.
  Response respond(std::int64_t candidate) {
    const NodePair pair = choice_.candidates[candidate].pair;
    Response response{Eigen::VectorXd::Zero(choice_.node_count)};
    response.once[pair.source] = roots_[candidate];
    response.once[pair.target] = -roots_[candidate];
    response.once = times(response.once);
    response.twice = times(response.once);
    rates_.leverages[candidate] = across(response.once, candidate);
    rates_.slopes[candidate] = response.once.squaredNorm();
    return response;
  }

  /// By Woodbury's formula for both at once, which also holds where the one that leaves is a bridge.
  [[nodiscard]] double gain(std::int64_t entering, std::int64_t leaving, const Response& response) const {
    const double link = across(response.once, entering);
    const double in = 1 + rates_.leverages[entering];
    const double out = rates_.leverages[leaving] - 1;
    const double determinant = in * out - link * link;
    // Nearer to zero, the graph would be all but cut.
    constexpr double kLeastSlack = 1e-8;
    if (!(determinant < -kLeastSlack * in)) return -HUGE_VAL;
    return (out * rates_.slopes[entering] - 2 * link * across(response.twice, entering) +
            in * rates_.slopes[leaving]) /
           determinant;
  }

  void add_the_best() {
    report_progress(context_.execution, "adding", 0);
    const std::int64_t best = std::ranges::max(
        std::views::iota(std::int64_t{0}, choice_.size()), {},
        [&](std::int64_t k) { return chosen_[k] != 0 ? -HUGE_VAL : rates_.worth(k, false); });
    toggle(best, respond(best));
    if (change_count_ >= kMostChanges) refactor();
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
    if (change_count_ >= kMostChanges) refactor();
    return true;
  }

  void toggle(std::int64_t candidate, const Response& response) {
    const double factor = 1 / (rates_.leverages[candidate] + (chosen_[candidate] != 0 ? -1 : 1));
    const double slope = rates_.slopes[candidate];
    parallel_for(choice_.size(), [&](std::int64_t k) {
      const double link = across(response.once, k);
      rates_.leverages[k] -= factor * link * link;
      rates_.slopes[k] -= factor * link * (2 * across(response.twice, k) - factor * link * slope);
    });
    rates_.trace -= factor * slope;
    chosen_[candidate] = static_cast<char>(chosen_[candidate] == 0);
    factors_[change_count_] = factor;
    changes_.col(change_count_++) = response.once;
  }

  Context& context_;
  const Choice& choice_;
  Array<double> roots_ = tabulate<double>(
      choice_.size(), [this](std::int64_t k) { return std::sqrt(choice_.candidates[k].weight); });
  Chosen chosen_;
  Rates rates_;
  std::optional<Inverse> inverse_;
  /// M is that inverse, less factor * change * change' for each.
  Eigen::MatrixXd changes_;
  std::array<double, kMostChanges + 1> factors_{};
  int change_count_ = 0;
};

}  // namespace

Improved exchange_exactly(Context& context, Chosen chosen, std::int64_t& trials) {
  return ExactExchanger(context, std::move(chosen)).run(trials);
}

}  // namespace syncbound::edge_plan
