#include "analysis/plan/edges/exchanges.hpp"
#include "analysis/plan/edges/relaxation.hpp"
#include "analysis/plan/regions.hpp"
#include "base/resources.hpp"

namespace syncbound::edge_plan {
namespace {

class BatchExchanger {
 public:
  BatchExchanger(Context& context, Sampler& sampler, int multivectors)
      : context_(context),
        choice_(context.choice),
        sampler_(sampler),
        multivectors_(multivectors),
        random_(context.options.seed) {}

  /// The batches start small, since each of the first edges changes the worth of all others.
  Chosen grow(Chosen forest, int rounds) {
    const std::int64_t first = std::ranges::count(forest, 1);
    best_.chosen = std::move(forest);
    std::int64_t count = first;
    for (int round = 1; count < choice_.count; ++round) {
      const double done = std::min(1.0, 1.0 * round / rounds);
      report_progress(context_.execution, "adding", done);
      const std::int64_t batch = std::max<std::int64_t>(
          1, first + std::llround(done * done * static_cast<double>(choice_.count - first)) - count);
      Inverse inverse(context_, shares_of(best_.chosen), context_.options.method,
                      2LL * kProductColumns * multivectors_);
      const Array<double> worths = sampler_.rates(inverse, best_.chosen, multivectors_).worths(best_.chosen);
      regions_ =
          cut_into_regions(inverse.network(), round > rounds ? choice_.node_count : 4 * batch, random_);
      for (const std::int64_t k : spread_out(worths, false, batch)) best_.chosen[k] = 1, ++count;
    }
    return std::exchange(best_.chosen, {});
  }

  Improved run(std::vector<Chosen> starts, int rounds) {
    for (std::size_t k = 0; k < starts.size() && starts.size() > 1; ++k) consider(std::move(starts[k]), 0);
    Chosen start = starts.size() > 1 ? std::exchange(best_.chosen, {}) : std::move(starts.front());
    const auto movable = static_cast<double>(std::min(choice_.count, choice_.size() - choice_.count));
    // The batches shrink as the choice improves, since fewer of them then stand out from the noise.
    const double shrinking = std::pow(0.15, 1.0 / rounds);
    double batch = movable / 4;
    consider(std::move(start), batch);
    for (int round = 0; round < rounds; ++round) {
      report_progress(context_.execution, "exchanging", 1.0 * round / rounds);
      Chosen next = propose(std::llround(std::ceil(batch)));
      if (next == best_.chosen) break;
      batch *= shrinking;
      if (!consider(std::move(next), round + 1 < rounds ? batch : 0)) batch /= 2;
    }
    return std::move(best_);
  }

 private:
  /// Choices are compared on the same samples, which take no part in rating. With no next batch, the
  /// earlier rates stay.
  bool consider(Chosen chosen, double next_batch) {
    const int judging_multivectors = (multivectors_ + 1) / 2;
    Inverse inverse(context_, shares_of(chosen), context_.options.method,
                    std::int64_t{kProductColumns} * (2 * multivectors_ + judging_multivectors));
    while (std::ssize(judges_) < judging_multivectors) judges_.push_back(sampler_.fresh());
    double trace = 0;
    for (const std::uint32_t number : judges_)
      trace += sampler_.solve_signs(inverse, number) / judging_multivectors;
    if (!best_.chosen.empty() && !(trace < best_.trace)) return false;
    best_.trace = trace;
    if (next_batch == 0) {
      best_.chosen = std::move(chosen);
      return true;
    }
    Rates fresh = sampler_.rates(inverse, chosen, multivectors_);
    if (!best_.chosen.empty()) blend_in_earlier(chosen, fresh);
    rates_ = std::move(fresh);
    best_.chosen = std::move(chosen);
    best_.worths = rates_.worths(best_.chosen);
    // Each exchange takes up to two regions, and there must be some to choose from.
    constexpr double kRegionsPerExchange = 8;
    regions_ = cut_into_regions(inverse.network(), std::llround(kRegionsPerExchange * std::ceil(next_batch)),
                                random_);
    return true;
  }

  /// Away from the exchanged edges, the rates have hardly changed, so the earlier samples still count.
  void blend_in_earlier(const Chosen& chosen, Rates& rates) const {
    std::vector<bool> is_touched(choice_.node_count);
    for (std::int64_t k = 0; k < choice_.size(); ++k) {
      if (chosen[k] != best_.chosen[k])
        is_touched[choice_.candidates[k].pair.source] = is_touched[choice_.candidates[k].pair.target] = true;
    }
    parallel_for(choice_.size(), [&](std::int64_t k) {
      if (is_touched[choice_.candidates[k].pair.source] || is_touched[choice_.candidates[k].pair.target])
        return;
      rates.slopes[k] = std::midpoint(rates.slopes[k], rates_.slopes[k]);
      rates.leverages[k] = std::midpoint(rates.leverages[k], rates_.leverages[k]);
    });
  }

  /// Edges that are near each other do much the same, so each region gets one change of a kind.
  [[nodiscard]] std::vector<std::int64_t> spread_out(std::span<const double> priorities, bool is_chosen,
                                                     std::int64_t count) const {
    std::vector<bool> is_used(choice_.node_count);
    std::vector<std::int64_t> picked;
    const std::int64_t shortlist = std::max(4 * count, choice_.size() / 16);
    for (const std::int64_t k : largest_of(priorities, shortlist, [&](std::int64_t index) {
           return (best_.chosen[index] != 0) == is_chosen;
         })) {
      const Node one = regions_[choice_.candidates[k].pair.source];
      const Node other = regions_[choice_.candidates[k].pair.target];
      if (is_used[one] || is_used[other]) continue;
      is_used[one] = is_used[other] = true;
      picked.push_back(k);
      if (std::ssize(picked) == count) break;
    }
    return picked;
  }

  [[nodiscard]] Chosen propose(std::int64_t batch) const {
    const Array<double> priorities = tabulate<double>(choice_.size(), [&](std::int64_t k) {
      return best_.chosen[k] != 0 ? -best_.worths[k] : best_.worths[k];
    });
    std::vector<std::int64_t> entering = spread_out(priorities, false, batch);
    std::vector<std::int64_t> leaving = spread_out(priorities, true, batch);
    // An exchange must gain two standard errors of a rate, or it would mostly follow the noise.
    const double margin = 1 + 2 * std::sqrt(2.0 / (multivectors_ * kProductColumns));
    std::size_t count = 0;
    while (count < std::min(entering.size(), leaving.size()) &&
           priorities[entering[count]] + margin * priorities[leaving[count]] > 0)
      ++count;
    leaving.resize(count);
    Chosen staying = best_.chosen;
    for (const std::int64_t k : leaving) staying[k] = 0;
    Array<std::int64_t> order =
        indices_where(choice_.size(), [&](std::int64_t k) { return staying[k] != 0; });
    // Those that would cut the graph by leaving stay after all.
    order.insert(order.end(), entering.begin(), entering.begin() + static_cast<std::ptrdiff_t>(count));
    order.insert(order.end(), leaving.rbegin(), leaving.rend());
    return choose_in_order(choice_, order);
  }

  Context& context_;
  const Choice& choice_;
  Sampler& sampler_;
  int multivectors_;
  generate::Random random_;
  std::vector<std::uint32_t> judges_;
  Improved best_;
  Rates rates_;
  Array<Node> regions_;
};

}  // namespace

Chosen grow_in_batches(Context& context, Sampler& sampler, Chosen forest, int rounds, int multivectors) {
  return BatchExchanger(context, sampler, multivectors).grow(std::move(forest), rounds);
}

Improved exchange_in_batches(Context& context, Sampler& sampler, std::vector<Chosen> starts, int rounds,
                             int multivectors) {
  return BatchExchanger(context, sampler, multivectors).run(std::move(starts), rounds);
}

}  // namespace syncbound::edge_plan
