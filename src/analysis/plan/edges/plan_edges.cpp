#include "syncbound/plan_edges.hpp"

#include "analysis/bound/queries.hpp"
#include "analysis/fit/open_cycles.hpp"
#include "analysis/plan/edges/groups.hpp"
#include "analysis/plan/edges/rows.hpp"
#include "analysis/plan/edges/search.hpp"
#include "analysis/report/charts.hpp"
#include "analysis/report/report.hpp"
#include "base/fail.hpp"
#include "base/resident.hpp"
#include "base/resources.hpp"
#include "graph/rebuild.hpp"
#include "model/formulas.hpp"
#include "model/stated_noise.hpp"

namespace syncbound::edge_plan {
namespace {

std::uint64_t key_of_edge(const WeightedPair& edge) { return key_of(edge.pair); }

/// The search has its own numbers for the nodes, in breadth-first order, so that neighbours are close in
/// memory.
class EdgePlanner {
 public:
  EdgePlanner(Measurements graph, const ModelOptions& model, const EdgePlanOptions& options,
              const Execution& execution)
      : model_(model), options_(options), execution_(execution), plan_{.graph = std::move(graph)} {
    check(options.bound);
    Engine engine(plan_.graph, model, execution);
    const Network& network = engine.model().network;
    totals_.nodes = totals_.edges = false;
    totals_.worst_nodes = 0;
    if (network.free_rotations > 0) {
      const Bound before = bound_graph(engine, totals_);
      plan_.mse_before = before.mse;
      converged_ = before.converged;
    }
    const SparseMatrix adjacency = whole_adjacency(network);
    numbers_.assign(plan_.graph.node_count, -1);
    for (const Node node : find_components(adjacency).order) {
      if (network.places[node].part == Place::kDropped) continue;
      numbers_[node] = choice_.node_count++;
      nodes_.push_back(node);
    }
    choice_.fixed = list_pairs(adjacency);
    for (const Node anchor : anchors_of(network)) choice_.anchors.push_back(numbers_[anchor]);
    for (const Prior& prior : network.priors) {
      if (numbers_[prior.node] >= 0) choice_.priors.push_back({numbers_[prior.node], prior.weight});
    }
    origin_.emplace(engine, Network());
  }

  EdgePlan add(const Measurements& candidates, std::int64_t count) {
    const Assembly assembly = assemble_measurements(candidates, model_, origin_->devices(), execution_);
    choice_.candidates = list_pairs(assembly.adjacency);
    describe(candidates, assembly);
    const bool counts_once = plan_.graph.repeats == Repeats::once;
    if (options_.new_pairs_only || counts_once) {
      for (WeightedPair& candidate : choice_.candidates) {
        const auto measured =
            std::ranges::equal_range(choice_.fixed, key_of(candidate.pair), {}, key_of_edge);
        if (!measured.empty())
          candidate.weight = options_.new_pairs_only ? 0 : candidate.weight - measured.front().weight;
      }
      std::erase_if(choice_.candidates, [](const WeightedPair& candidate) { return candidate.weight <= 0; });
    }
    set_count("add", count, 1, "candidate pair");
    if (const std::int64_t missing = group_for_adding(choice_); missing > 0) {
      plan_.graph.warnings.push_back(
          fmt::format("joining all that the candidates can takes `add = {}`; the largest components are "
                      "joined, and the limit is for "
                      "choices that join the same",
                      count + missing));
    }
    choose();
    plan_.added_rows = append_rows(plan_.graph, candidates, PairSet(plan_.edges));
    return conclude();
  }

  EdgePlan keep(std::span<const NodePair> protect, std::int64_t count) {
    plan_.keeps = true;
    const PairSet is_protected = checked_protection(protect, plan_.graph.node_count);
    for (const WeightedPair& edge : std::exchange(choice_.fixed, {}))
      (is_protected.contains(named(edge.pair)) ? choice_.fixed : choice_.candidates).push_back(edge);
    if (!protect.empty())
      plan_.graph.notes.push_back(counted(std::ssize(choice_.fixed), "pair") + " protected");
    if (const std::int64_t idle = is_protected.size() - std::ssize(choice_.fixed);
        idle > 0 && !model_.largest_component)
      plan_.graph.warnings.push_back(counted(idle, "protected pair") + " had no measurement to protect");
    set_count("keep", count, 0, protect.empty() ? "measured pair" : "unprotected pair");
    if (const std::int64_t least = group_for_keeping(choice_); count < least)
      fail_input("`keep` is {}, which would split a component; it must be at least {}", count, least);
    const Chosen chosen = choose();
    const Array<std::int64_t> dropped =
        indices_where(choice_.size(), [&](std::int64_t k) { return chosen[k] == 0; });
    remove_rows(plan_.graph, PairSet(dropped | std::views::transform([&](std::int64_t k) {
                                       return named(choice_.candidates[k].pair);
                                     })));
    return conclude();
  }

 private:
  [[nodiscard]] NodePair named(NodePair pair) const {
    const auto [low, high] = std::minmax(nodes_[pair.source], nodes_[pair.target]);
    return {low, high};
  }

  /// In the search's numbers, sorted, and without those at dropped nodes.
  [[nodiscard]] std::vector<WeightedPair> list_pairs(const SparseMatrix& adjacency) const {
    std::vector<WeightedPair> pairs;
    const auto later = [&](std::int64_t number) {
      return adjacency.row(nodes_[number]) | std::views::filter([&, number](std::int64_t entry) {
               return numbers_[adjacency.columns[entry]] > number;
             });
    };
    parallel_scan(
        choice_.node_count, [&](std::int64_t number) { return std::ranges::distance(later(number)); },
        [&](std::int64_t count) { resize_on_huge_pages(pairs, count); },
        [&](std::int64_t number, std::int64_t first) {
          auto next = pairs.begin() + first;
          for (const std::int64_t entry : later(number))
            *next++ = {{static_cast<Node>(number), numbers_[adjacency.columns[entry]]},
                       adjacency.values[entry]};
          std::ranges::sort(pairs.begin() + first, next, {}, key_of_edge);
        });
    return pairs;
  }

  void describe(const Measurements& candidates, const Assembly& assembly) {
    std::vector<std::string> notes = candidates.notes;
    if (!candidates.format.empty()) notes.insert(notes.begin(), "read as " + candidates.format);
    describe_assembly(assembly, candidates.repeats, notes);
    if (const std::int64_t outside = assembly.adjacency.entries() / 2 - choice_.size(); outside > 0)
      notes.push_back(counted(outside, "pair") + " outside the largest component skipped");
    for (const std::string& note : notes) plan_.graph.notes.push_back("candidates: " + note);
    for (const std::string& warning : candidates.warnings)
      plan_.graph.warnings.push_back("among the candidates, " + warning);
  }

  void set_count(std::string_view option, std::int64_t count, std::int64_t least, std::string_view noun) {
    if (count < least) fail_input("`{}` is {}; it must be at least {}", option, count, least);
    if (count > choice_.size())
      fail_input("`{}` is {}, but there {} only {}", option, count, choice_.size() == 1 ? "is" : "are",
                 counted(choice_.size(), noun));
    choice_.count = count;
    plan_.candidates = choice_.size();
  }

  Chosen choose() {
    Array<std::int64_t> order = tabulate<std::int64_t>(choice_.count, std::identity());
    if (choice_.count > 0 && choice_.count < choice_.size()) {
      require_memory(execution_,
                     150 * static_cast<double>(choice_.size()) +
                         50 * static_cast<double>(choice_.fixed.size()) + 400.0 * choice_.node_count,
                     "choosing the edges", "use fewer candidates, or a machine with more memory");
      Found found = origin_->devices().with_cpu_in_reserve(
          plan_.graph.warnings, [&](bool /*is_retry*/) { return search(choice_, *origin_, totals_); });
      order = std::move(found.order);
      trace_limit_ = found.limit;
      plan_.search = found.method;
      converged_ = converged_ && found.converged;
    } else {
      order = joins_first(choice_, order);
    }
    Chosen chosen = filled<char>(choice_.size(), 0);
    for (const std::int64_t k : order) {
      chosen[k] = 1;
      plan_.edges.push_back(named(choice_.candidates[k].pair));
    }
    if (options_.report) trace_curve(order);
    return chosen;
  }

  /// The bound with the first so many of the chosen pairs, from the fewest that join what all of them do.
  void trace_curve(std::span<const std::int64_t> order) {
    constexpr std::int64_t kSteps = 8;
    const std::int64_t least = count_joins(choice_);
    BoundOptions rough = totals_;
    rough.tolerance = std::max(rough.tolerance, BoundOptions().tolerance);
    const std::int64_t steps = std::min(kSteps, choice_.count - least);
    for (std::int64_t step = 0; step < steps; ++step) {
      const std::int64_t count = least + (choice_.count - least) * step / steps;
      Array<double> shares = filled(choice_.size(), 0.0);
      for (const std::int64_t k : order.first(count)) shares[k] = 1;
      Engine engine(*origin_, network_with(choice_, shares));
      if (engine.model().network.free_rotations > 0)
        curve_.push_back({count, bound_graph(engine, rough).mse.value});
    }
  }

  EdgePlan conclude() {
    choice_ = {};
    if (!converged_) {
      plan_.graph.warnings.emplace_back(
          "the accuracy asked for was not reached on the way, so the choice may be poor, and the bound "
          "before it or the "
          "limit too low; try `method = exact`, or a higher `max_iterations`");
    }
    Engine engine(plan_.graph, model_, execution_);
    plan_.bound = bound_graph(engine, options_.report ? for_report(options_.bound) : options_.bound);
    plan_.bound.converged = plan_.bound.converged && converged_;
    double limit = trace_limit_ ? engine.model()
                                      .formulas()
                                      .mse({*trace_limit_ / static_cast<double>(plan_.bound.free_rotations)})
                                      .value
                                : least_of(plan_.bound.mse);
    // No part of a graph beats the whole.
    if (plan_.keeps && plan_.mse_before) limit = std::max(limit, least_of(*plan_.mse_before));
    plan_.mse_limit = std::clamp(limit, 0.0, plan_.bound.mse.value);
    if (options_.report) draw(engine, *options_.report);
    return std::move(plan_);
  }

  void draw(Engine& engine, ReportOptions wanted) {
    wanted.bound = options_.bound;
    curve_.push_back({std::ssize(plan_.edges), plan_.bound.mse.value});
    const page::Overlay overlay{
        .lead = choice_of(plan_) + " " + limit_of(plan_),
        .converged = converged_,
        .marked = plan_.edges,
        .style = "chosen",
        .legend = "Green lines are the chosen pairs.",
        .heading = "What the chosen pairs gain",
        .chart = page::draw_gains(curve_, plan_.mse_limit, ErrorScale(plan_.bound.caveats)),
        .note =
            "The bound with the first so many of the chosen pairs. A plan for fewer may choose better. The "
            "dashed line is the limit for all of them."};
    plan_.html = write_report(engine, plan_.bound, wanted, overlay).html;
    if (!options_.bound.nodes) discard(plan_.bound.nodes);
    if (!options_.bound.edges) discard(plan_.bound.edges);
  }

  const ModelOptions& model_;
  const EdgePlanOptions& options_;
  const Execution& execution_;
  BoundOptions totals_ = options_.bound;
  EdgePlan plan_;
  /// It holds the devices, and no graph.
  std::optional<Engine> origin_;
  /// The search's number of each node, or -1, and the reverse.
  Array<Node> numbers_;
  Array<Node> nodes_;
  Choice choice_;
  /// Absent where there is only one choice.
  std::optional<double> trace_limit_;
  std::vector<page::Gain> curve_;
  bool converged_ = true;
};

}  // namespace
}  // namespace syncbound::edge_plan

namespace syncbound {

EdgePlan plan_added_edges(Measurements graph, Measurements candidates, std::int64_t count,
                          const ModelOptions& model, const EdgePlanOptions& options,
                          const Execution& execution) {
  const ThreadScope threads(execution.threads);
  check_measurements(graph, model);
  candidates.node_count = graph.node_count;
  candidates.positions.clear();
  try {
    check_measurements(candidates, {});
  } catch (const Error& error) {
    fail_input("among the candidates, {}", error.what());
  }
  fitting::warn_of_open_cycles(graph, candidates, execution);
  ModelOptions rest = model;
  edge_plan::match_noise(graph, candidates, rest, execution);
  if (graph.repeats == Repeats::once) candidates.repeats = Repeats::once;
  return edge_plan::EdgePlanner(std::move(graph), rest, options, with_memory_base(execution))
      .add(candidates, count);
}

EdgePlan plan_kept_edges(Measurements graph, std::span<const NodePair> protect, std::int64_t count,
                         const ModelOptions& model, const EdgePlanOptions& options,
                         const Execution& execution) {
  const ThreadScope threads(execution.threads);
  check_measurements(graph, model);
  fitting::warn_of_open_cycles(graph, {}, execution);
  std::vector<NodePair> staying(protect.begin(), protect.end());
  for (std::int64_t row = 0; row < std::ssize(graph.is_protected); ++row) {
    if (graph.is_protected[row] != 0 && graph.source[row] != graph.target[row])
      staying.push_back(pair_in(graph, row));
  }
  ModelOptions rest = model;
  // The resulting graph then holds the noise of each link.
  if (rest.sigma_slope) spread_noise(graph, rest);
  return edge_plan::EdgePlanner(std::move(graph), rest, options, with_memory_base(execution))
      .keep(staying, count);
}

}  // namespace syncbound
