#include "syncbound/plan_edges.hpp"

#include "analysis/bound/queries.hpp"
#include "analysis/fit/open_cycles.hpp"
#include "analysis/plan/edges/groups.hpp"
#include "analysis/plan/edges/posed_graph.hpp"
#include "analysis/plan/edges/rows.hpp"
#include "analysis/plan/edges/search.hpp"
#include "analysis/plan/goal.hpp"
#include "analysis/report/charts.hpp"
#include "analysis/report/report.hpp"
#include "base/fail.hpp"
#include "base/options/table.hpp"
#include "base/resident.hpp"
#include "base/resources.hpp"
#include "graph/rebuild.hpp"
#include "model/formulas.hpp"
#include "model/matrix/matrix_input.hpp"
#include "model/stated_noise.hpp"

namespace syncbound::edge_plan {
namespace {

std::uint64_t key_of_edge(const WeightedPair& edge) { return key_of(edge.pair); }

/// In place of a count.
constexpr std::int64_t kAll = -1;

/// In the isotropic model, the search has its own numbers for the nodes, in breadth-first order, so that
/// neighbours are close in memory.
class EdgePlanner {
 public:
  EdgePlanner(Measurements graph, const ModelOptions& model, const EdgePlanOptions& options,
              const Execution& execution)
      : model_(model),
        options_(options),
        execution_(execution),
        plan_{.graph = std::move(graph), .objective = options.goal.objective} {
    check(options.bound);
    totals_.nodes = totals_.edges = totals_.covariances = false;
    totals_.worst_nodes = 0;
    if (kind_of(model) == ModelKind::isotropic) {
      Engine engine(plan_.graph, model, execution);
      if (engine.model().network.free_rotations > 0) note_before(bound_graph(engine, totals_));
      take_network(engine.model().network);
      origin_.emplace(engine, Network());
    } else {
      MatrixProblem& problem = posed_.emplace(plan_.graph, model, execution).problem();
      note_before(problem.bound(totals_));
      take_network(problem.model().scalar.network);
      origin_.emplace(Model(), execution, DeviceChoice(execution));
      const std::vector<std::string>& said = problem.model().scalar.warnings;
      std::ranges::copy_if(said, std::back_inserter(plan_.graph.warnings), [](const std::string& warning) {
        return warning.starts_with("the residuals at") || warning.starts_with("the vertices do not");
      });
    }
  }

  /// The fewest that join all that the candidates can, once a plan has been made.
  [[nodiscard]] std::int64_t least_count() const { return least_count_; }

  /// Whether only the bound of the result is of use.
  bool is_trial = false;

  EdgePlan add(Measurements candidates, std::int64_t count) {
    const Assembly assembly = posed_
                                  ? Assembly{posed_->take_candidates(plan_.graph, candidates)}
                                  : assemble_measurements(candidates, model_, origin_->devices(), execution_);
    choice_.candidates = list_pairs(assembly.adjacency);
    describe(candidates, assembly);
    const bool counts_once = plan_.graph.repeats == Repeats::once;
    if (options_.new_pairs_only || counts_once) {
      for (WeightedPair& candidate : choice_.candidates) {
        const auto measured =
            std::ranges::equal_range(choice_.fixed, key_of(candidate.pair), {}, key_of_edge);
        if (!measured.empty())
          candidate.weight =
              options_.new_pairs_only || posed_ ? 0 : candidate.weight - measured.front().weight;
      }
      std::erase_if(choice_.candidates, [](const WeightedPair& candidate) { return candidate.weight <= 0; });
    }
    count = set_count("add", count, target_of(options_.goal) ? 0 : 1, "candidate pair");
    if (const std::int64_t missing = group_for_adding(choice_); missing > 0) {
      plan_.graph.warnings.push_back(
          fmt::format("joining all that the candidates can takes `add = {}`; the largest components are "
                      "joined, and the limit is for "
                      "choices that join the same",
                      count + missing));
    }
    choose(&candidates);
    plan_.added_rows = append_rows(plan_.graph, candidates, PairSet(plan_.edges), posed_.has_value());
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
    count = set_count("keep", count, 0, protect.empty() ? "measured pair" : "unprotected pair");
    if (const std::int64_t least = group_for_keeping(choice_); count < least)
      fail_input("`keep` is {}, which would split a component; it must be at least {}", count, least);
    const Chosen chosen = choose(nullptr);
    const Array<std::int64_t> dropped =
        indices_where(choice_.size(), [&](std::int64_t k) { return chosen[k] == 0; });
    remove_rows(plan_.graph, PairSet(dropped | std::views::transform([&](std::int64_t k) {
                                       return named(choice_.candidates[k].pair);
                                     })));
    return conclude();
  }

 private:
  void note_before(const Bound& before) {
    plan_.mse_before = before.mse;
    plan_.position_mse_before = before.position_mse;
    converged_ = before.converged;
  }

  void take_network(const Network& network) {
    const SparseMatrix adjacency = whole_adjacency(network);
    numbers_.assign(plan_.graph.node_count, -1);
    for (const Node node : posed_ ? tabulate<Node>(plan_.graph.node_count, std::identity())
                                  : find_components(adjacency).order) {
      const bool is_dropped = network.places[node].part == Place::kDropped;
      if (!is_dropped) numbers_[node] = static_cast<Node>(nodes_.size());
      if (!is_dropped || posed_) nodes_.push_back(node);
    }
    choice_.node_count = static_cast<Node>(nodes_.size());
    choice_.fixed = list_pairs(adjacency);
    for (const Node anchor : anchors_of(network)) choice_.anchors.push_back(numbers_[anchor]);
    for (const Prior& prior : network.priors) {
      if (numbers_[prior.node] >= 0) choice_.priors.push_back({numbers_[prior.node], prior.weight});
    }
  }

  [[nodiscard]] NodePair named(NodePair pair) const {
    const auto [low, high] = std::minmax(nodes_[pair.source], nodes_[pair.target]);
    return {low, high};
  }

  /// In the search's numbers, sorted, and without those at dropped nodes.
  [[nodiscard]] std::vector<WeightedPair> list_pairs(const SparseMatrix& adjacency) const {
    std::vector<WeightedPair> pairs;
    const auto later = [&](std::int64_t number) {
      return adjacency.row(nodes_[number]) | std::views::filter([&, number](std::int64_t entry) {
               return numbers_[nodes_[number]] >= 0 && numbers_[adjacency.columns[entry]] > number;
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

  std::int64_t set_count(std::string_view option, std::int64_t count, std::int64_t least,
                         std::string_view noun) {
    if (count == kAll && target_of(options_.goal)) count = choice_.size();
    if (count < least) fail_input("`{}` is {}; it must be at least {}", option, count, least);
    if (count > choice_.size())
      fail_input("`{}` is {}, but there {} only {}", option, count, choice_.size() == 1 ? "is" : "are",
                 counted(choice_.size(), noun));
    plan_.candidates = choice_.size();
    return choice_.count = count;
  }

  Chosen choose(const Measurements* candidates) {
    least_count_ = count_joins(choice_);
    std::optional<Blocks> blocks;
    if (posed_) choice_.blocks = &blocks.emplace(posed_->blocks_of(choice_, plan_.graph, candidates));
    if (blocks) blocks->set_objective(plan_.objective);
    Array<std::int64_t> order = tabulate<std::int64_t>(choice_.count, std::identity());
    if (choice_.count > 0 && choice_.count < choice_.size()) {
      require_memory(execution_,
                     std::pow(choice_.unknowns(), 1.5) *
                         (150 * static_cast<double>(choice_.size()) +
                          50 * static_cast<double>(choice_.fixed.size()) + 400.0 * choice_.node_count),
                     "choosing the edges", "use fewer candidates, or a machine with more memory");
      Found found = origin_->devices().with_cpu_in_reserve(
          plan_.graph.warnings, [&](bool /*is_retry*/) { return search(choice_, *origin_, totals_); });
      order = std::move(found.order);
      const bool is_of_positions = plan_.objective == Objective::position;
      (is_of_positions ? position_limit_ : rotation_limit_) =
          found.limit / (blocks ? blocks->free_count() : 1);
      if (blocks && blocks->axes().positions() > 0 && !is_trial) {
        blocks->set_objective(is_of_positions ? Objective::rotation : Objective::position);
        (is_of_positions ? rotation_limit_ : position_limit_) =
            search_limit(choice_, *origin_, totals_) / blocks->free_count();
      }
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
    if (options_.report) trace_curve(order, candidates);
    return chosen;
  }

  /// The bound with the first so many of the chosen pairs, from the fewest that join what all of them do.
  void trace_curve(std::span<const std::int64_t> order, const Measurements* candidates) {
    constexpr std::int64_t kSteps = 8;
    const std::int64_t least = count_joins(choice_);
    BoundOptions rough = totals_;
    rough.tolerance = std::max(rough.tolerance, BoundOptions().tolerance);
    const std::int64_t steps = std::min(kSteps, choice_.count - least);
    for (std::int64_t step = 0; step < steps; ++step) {
      const std::int64_t count = least + (choice_.count - least) * step / steps;
      Array<double> shares = filled(choice_.size(), 0.0);
      for (const std::int64_t k : order.first(count)) shares[k] = 1;
      if (posed_) {
        const auto pairs = [&](double share) {
          return PairSet(indices_where(choice_.size(), [&](std::int64_t k) { return shares[k] == share; }) |
                         std::views::transform([&](std::int64_t k) { return choice_.candidates[k].pair; }));
        };
        Measurements graph = plan_.graph;
        candidates != nullptr ? static_cast<void>(append_rows(graph, *candidates, pairs(1), true))
                              : remove_rows(graph, pairs(0));
        if (const double mse = posed_->problem_of(std::move(graph))->bound(rough).mse.value;
            std::isfinite(mse))
          curve_.push_back({count, mse});
        continue;
      }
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
    ReportOptions wanted = options_.report.value_or(ReportOptions());
    wanted.bound = options_.bound;
    if (posed_) {
      const std::unique_ptr<MatrixProblem> problem = posed_->problem_of(plan_.graph);
      plan_.bound = problem->bound(options_.bound);
      const double own_mse = problem->model().scalar.own_mse;
      set_limits([&](double variance) { return 2 * variance + own_mse; });
      if (options_.report) plan_.html = write_report(*problem, wanted, overlay()).html;
      return std::move(plan_);
    }
    Engine engine(plan_.graph, model_, execution_);
    plan_.bound = bound_graph(engine, options_.report ? for_report(options_.bound) : options_.bound);
    set_limits([&](double trace) {
      return engine.model().formulas().mse({trace / static_cast<double>(plan_.bound.free_rotations)}).value;
    });
    if (options_.report) plan_.html = write_report(engine, plan_.bound, wanted, overlay()).html;
    if (!options_.bound.nodes) discard(plan_.bound.nodes);
    if (!options_.bound.edges) discard(plan_.bound.edges);
    return std::move(plan_);
  }

  void set_limits(const std::function<double(double)>& mse_of) {
    plan_.bound.converged = plan_.bound.converged && converged_;
    const auto settled = [&](std::optional<double> found, const Estimate& result,
                             const std::optional<Estimate>& before) {
      // No part of a graph beats the whole.
      return std::clamp(
          std::max(found.value_or(least_of(result)), plan_.keeps && before ? least_of(*before) : 0), 0.0,
          result.value);
    };
    plan_.mse_limit = settled(rotation_limit_ ? std::optional(mse_of(*rotation_limit_)) : std::nullopt,
                              plan_.bound.mse, plan_.mse_before);
    if (plan_.bound.position_mse)
      plan_.position_mse_limit =
          settled(position_limit_, *plan_.bound.position_mse, plan_.position_mse_before);
  }

  page::Overlay overlay() {
    curve_.push_back({std::ssize(plan_.edges), plan_.bound.mse.value});
    return {.lead = choice_of(plan_) + " " + limit_of(plan_),
            .converged = converged_,
            .marked = plan_.edges,
            .style = "chosen",
            .legend = "Green lines are the chosen pairs.",
            .heading = std::isfinite(plan_.bound.mse.value) ? "What the chosen pairs gain" : "",
            .chart = std::isfinite(plan_.bound.mse.value)
                         ? page::draw_gains(curve_, plan_.mse_limit, ErrorScale(plan_.bound.caveats))
                         : "",
            .note =
                "The bound with the first so many of the chosen pairs. A plan for fewer may choose better. "
                "The dashed line is the limit for all of them."};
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
  std::optional<PosedGraph> posed_;
  /// The search's limits. They are absent where there is only one choice.
  std::optional<double> position_limit_;
  std::optional<double> rotation_limit_;
  std::int64_t least_count_ = 0;
  std::vector<page::Gain> curve_;
  bool converged_ = true;
};

/// Calls plan_with(planner, count). For a target, the count is narrowed down between plans that miss it and
/// plans that reach it.
EdgePlan plan_for_goal(Measurements graph, std::int64_t count, const ModelOptions& model,
                       EdgePlanOptions options, const Execution& execution,
                       const std::function<EdgePlan(EdgePlanner&, std::int64_t)>& plan_with) {
  options.goal = checked_goal(options.goal, kind_of(model));
  const std::optional<double> target = target_of(options.goal);
  const auto final_plan = [&](std::int64_t own) {
    EdgePlanner planner(std::move(graph), model, options, execution);
    return plan_with(planner, own);
  };
  if (!target) return final_plan(count);
  EdgePlanOptions plain = options;
  plain.report.reset();
  const Objective figure = figure_of_target(options.goal);
  std::int64_t low = 0;
  std::int64_t high = 0;
  const auto figure_with = [&](std::int64_t own) {
    EdgePlanner planner(graph, model, plain, execution);
    planner.is_trial = true;
    const EdgePlan plan = plan_with(planner, own);
    if (own == kAll) std::tie(low, high) = std::pair{planner.least_count(), plan.candidates};
    // Nodes that the totals leave out have not reached anything.
    return own != kAll && !plan.bound.undetermined.empty() ? HUGE_VAL : figure_in(plan.bound, figure);
  };
  double at_high = figure_with(kAll);
  if (count > 0 && count < high) at_high = figure_with(high = count);
  const double at_low = at_high <= *target && low < high ? figure_with(low) : HUGE_VAL;
  if (at_low <= *target) high = low;
  // A bound falls about as a power of the count, so this is the Illinois method on logarithms.
  double above = std::log(at_low / *target);
  double below = std::log(*target / at_high);
  std::optional<bool> last_reached;
  // Within half a per cent, the search's own scatter is as large.
  while (below >= 0 && high - low > std::max<std::int64_t>(1, high / 200)) {
    const double share = std::isfinite(above) ? above / (above + below) : 0.5;
    const double guess = std::expm1(std::lerp(std::log1p(low), std::log1p(high), share));
    const std::int64_t middle = std::clamp<std::int64_t>(std::llround(guess), low + 1, high - 1);
    const double excess = std::log(figure_with(middle) / *target);
    const bool reaches = excess <= 0;
    (reaches ? high : low) = middle;
    (reaches ? below : above) = std::abs(excess);
    if (std::exchange(last_reached, reaches) == reaches) (reaches ? above : below) /= 2;
  }
  EdgePlan plan = final_plan(high);
  plan.target = {figure, figure_in(plan.bound, figure) <= *target, figure_in(plan.bound, figure)};
  return plan;
}

void check_graph(const Measurements& graph, const ModelOptions& model) {
  kind_of(model) == ModelKind::isotropic ? check_measurements(graph, model)
                                         : check_matrix_input(graph, model);
}

}  // namespace
}  // namespace syncbound::edge_plan

namespace syncbound {

EdgePlan plan_added_edges(Measurements graph, Measurements candidates, std::int64_t count,
                          const ModelOptions& model, const EdgePlanOptions& options,
                          const Execution& execution) {
  const ThreadScope threads(execution.threads);
  edge_plan::check_graph(graph, model);
  candidates.node_count = graph.node_count;
  candidates.positions.clear();
  try {
    if (graph.information.empty() && (model.kappa || model.weight)) candidates.information.clear();
    graph.information.empty() ? check_measurements(candidates, {}) : check_rows(candidates, {});
  } catch (const Error& error) {
    fail_input("among the candidates, {}", error.what());
  }
  fitting::warn_of_open_cycles(graph, candidates, execution);
  ModelOptions rest = model;
  edge_plan::match_noise(graph, candidates, rest, execution);
  if (graph.repeats == Repeats::once) candidates.repeats = Repeats::once;
  return edge_plan::plan_for_goal(
      std::move(graph), count, rest, options, with_memory_base(execution),
      [&](edge_plan::EdgePlanner& planner, std::int64_t own) { return planner.add(candidates, own); });
}

EdgePlan plan_kept_edges(Measurements graph, std::span<const NodePair> protect, std::int64_t count,
                         const ModelOptions& model, const EdgePlanOptions& options,
                         const Execution& execution) {
  const ThreadScope threads(execution.threads);
  edge_plan::check_graph(graph, model);
  fitting::warn_of_open_cycles(graph, {}, execution);
  std::vector<NodePair> staying(protect.begin(), protect.end());
  for (std::int64_t row = 0; row < std::ssize(graph.is_protected); ++row) {
    if (graph.is_protected[row] != 0 && graph.source[row] != graph.target[row])
      staying.push_back(pair_in(graph, row));
  }
  ModelOptions rest = model;
  // The resulting graph then holds the noise of each link.
  if (rest.sigma_slope) spread_noise(graph, rest);
  return edge_plan::plan_for_goal(
      std::move(graph), count, rest, options, with_memory_base(execution),
      [&](edge_plan::EdgePlanner& planner, std::int64_t own) { return planner.keep(staying, own); });
}

}  // namespace syncbound
