#include "analysis/plan/edges/search.hpp"

#include <numbers>

#include "analysis/bound/queries.hpp"
#include "analysis/plan/edges/exchanges.hpp"
#include "analysis/plan/edges/relaxation.hpp"
#include "base/intervals.hpp"
#include "base/resources.hpp"
#include "inverse/method_choice.hpp"

namespace syncbound::edge_plan {
namespace {

// The effort follows predicted times on two cores, and never a clock, so a seed gives the same choice
// anywhere.
class Search {
 public:
  Search(const Choice& choice, Engine& origin, const BoundOptions& options)
      : choice_(choice),
        origin_(origin),
        context_{choice, options, origin.execution(), origin},
        relaxation_(choice),
        sampler_(context_) {}

  Found run() {
    const std::optional<double> pass = predict();
    pass ? relax_exactly(*pass) : relax_by_samples();
    const Improved best = pass ? search_exactly(*pass) : search_by_samples();
    return {joins_first(choice_, largest_of(best.worths, choice_.count,
                                            [&](std::int64_t k) { return best.chosen[k] != 0; })),
            limit_, pass ? Method::exact : Method::estimate, context_.converged};
  }

  double limit() {
    const std::optional<double> pass = predict();
    pass ? relax_exactly(*pass) : relax_by_samples();
    return limit_;
  }

 private:
  /// The seconds that exact rates take, unless that is too long.
  std::optional<double> predict() {
    constexpr double kLongestFactor = 0.3;
    constexpr double kLongestPass = 1.5;
    constexpr double kPerCandidate = 8e-9;
    const Network network = network_with(choice_, relaxation_.shares());
    require_free_rotation(network);
    // A matrix on each edge costs about this many times as much.
    const double size = std::pow(choice_.unknowns(), 1.5);
    const double rating = size * kPerCandidate * static_cast<double>(choice_.size());
    multivector_seconds_ = size * iterative_product_seconds(network) + rating;
    const Method method = context_.options.method;
    const double multivectors = std::ceil(static_cast<double>(choice_.rows()) / kProductColumns);
    if (method == Method::estimate ||
        (method == Method::automatic && multivectors * multivector_seconds_ > 50 * kLongestPass))
      return std::nullopt;
    const std::optional<double> solving =
        factored_product_seconds(network, kLongestFactor / size / size, context_.execution);
    const double pass = multivectors * (size * solving.value_or(HUGE_VAL) + rating);
    return method == Method::exact || pass <= kLongestPass ? std::optional(pass) : std::nullopt;
  }

  [[nodiscard]] std::int64_t free_count() const { return choice_.count - joins_; }

  /// Only the joins, from which to add greedily. That suits a few strong candidates, where the relaxation is
  /// loose.
  [[nodiscard]] Chosen forest() const {
    Chosen chosen = filled<char>(choice_.size(), 0);
    const Array<std::int64_t> order = joins_first(choice_, largest_of(relaxation_.shares(), choice_.size()));
    for (const std::int64_t k : std::span(order).first(joins_)) chosen[k] = 1;
    return chosen;
  }

  void step_by_samples(int multivectors, double done) {
    report_progress(context_.execution, "relaxing", done);
    Inverse inverse(context_, relaxation_.shares(), context_.options.method,
                    std::int64_t{multivectors} * kProductColumns);
    relaxation_.step(sampler_.slopes(inverse, multivectors).slopes);
  }

  void relax_exactly(double pass) {
    constexpr double kRelaxingSeconds = 1.2;
    constexpr double kCloseEnough = 1e-5;
    const int steps = static_cast<int>(std::clamp(kRelaxingSeconds / pass, 5.0, 200.0));
    // Where few exact steps can be had, cheap ones lead up to them.
    constexpr int kLeastSteps = 12;
    for (int step = steps; step < kLeastSteps; ++step) step_by_samples(16, 0);
    ExactLimit limit(choice_);
    for (int step = 0; step < steps; ++step) {
      Inverse inverse(context_, relaxation_.shares(), Method::exact, 0);
      const Rates rates = exact_slopes(context_, inverse);
      limit_ = limit.add(relaxation_.shares(), rates);
      if (limit_ >= (1 - kCloseEnough) * rates.trace) break;
      relaxation_.step(rates.slopes);
    }
  }

  Improved search_exactly(double pass) {
    constexpr double kExchangingSeconds = 1;
    constexpr int kMostStarts = 12;
    const double trial = std::pow(choice_.unknowns(), 2) *
                             (1e-7 * choice_.node_count + 1.2e-8 * static_cast<double>(choice_.size())) +
                         4 * pass / choice_.node_count;
    // One start always gets a few passes over its choice.
    const auto least_trials = static_cast<double>(std::min<std::int64_t>(4 * choice_.count, 4000));
    auto trials = static_cast<std::int64_t>(std::max(kExchangingSeconds / trial, least_trials));
    Improved best;
    const auto start_from = [&](Chosen start) {
      Improved found = exchange_exactly(context_, std::move(start), trials);
      trials -= std::llround(std::min(pass / trial, 1e9));
      if (best.chosen.empty() || found.trace < best.trace) best = std::move(found);
    };
    if (free_count() > 0 && free_count() < trials / 2) start_from(forest());
    for (int start = 0; start < kMostStarts && (best.chosen.empty() || trials > 2 * choice_.count); ++start) {
      start_from(relaxation_.round(
          start == 1 ? std::nullopt : std::optional(std::fmod(0.5 + start * std::numbers::phi, 1))));
    }
    return best;
  }

  /// At a million nodes, a multivector takes about 0.6 s, and the least effort takes a minute or two.
  [[nodiscard]] double effort() const {
    return std::clamp(std::pow(0.6 / multivector_seconds_, 0.25), 1.0, 4.0);
  }
  [[nodiscard]] int scaled(double least) const { return static_cast<int>(std::lround(least * effort())); }

  void relax_by_samples() {
    // Thin shares of many candidates are far from any choice, and more steps towards them gain little.
    const int steps = scaled(20 * choice_.count < choice_.size() ? 3 : 5);
    for (int step = 0; step < steps; ++step) step_by_samples(scaled(1), 1.0 * step / steps);
    limit_ = sampled_limit(context_, sampler_, relaxation_.shares(), scaled(4), relaxed_trace());
  }

  Improved search_by_samples() {
    std::vector<Chosen> starts{relaxation_.round(std::nullopt)};
    // Shares say little of a pose's closure, which holds long stretches rigid at any weight.
    if ((effort() > 1.25 || choice_.blocks != nullptr) && free_count() > 0 &&
        free_count() < choice_.node_count / 4)
      starts.push_back(grow_in_batches(context_, sampler_, forest(), scaled(8), scaled(2)));
    return exchange_in_batches(context_, sampler_, std::move(starts), scaled(6), scaled(2));
  }

  Estimate relaxed_trace() {
    if (choice_.blocks != nullptr) {
      Inverse inverse(context_, relaxation_.shares(), context_.options.method,
                      std::int64_t{scaled(4)} * kProductColumns);
      std::vector<double> samples;
      for (int multivector = 0; multivector < scaled(4); ++multivector) {
        sampler_.solve_signs(inverse, sampler_.fresh());
        samples.insert(samples.end(), sampler_.traces().begin(), sampler_.traces().end());
      }
      return mean_interval(samples);
    }
    Engine engine(origin_, network_with(choice_, relaxation_.shares()));
    Estimate trace;
    for (std::size_t index = 0; index < engine.model().network.parts.size(); ++index) {
      const Part& part = engine.model().network.parts[index];
      if (!part.counted || part.nodes.empty()) continue;
      const PartResult result = engine.solve(index, {context_.options}).result;
      trace = {trace.value + result.trace.value, trace.half_width + result.trace.half_width};
    }
    return trace;
  }

  const Choice& choice_;
  Engine& origin_;
  Context context_;
  Relaxation relaxation_;
  Sampler sampler_;
  std::int64_t joins_ = count_joins(choice_);
  /// For one multivector of samples.
  double multivector_seconds_ = 0;
  double limit_ = 0;
};

}  // namespace

Found search(const Choice& choice, Engine& origin, const BoundOptions& options) {
  const MemoryReuse pages(origin.execution());
  return Search(choice, origin, options).run();
}

double search_limit(const Choice& choice, Engine& origin, const BoundOptions& options) {
  const MemoryReuse pages(origin.execution());
  return Search(choice, origin, options).limit();
}

}  // namespace syncbound::edge_plan
