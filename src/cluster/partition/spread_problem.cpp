#include "cluster/partition/spread_problem.hpp"

#include "analysis/bound/queries.hpp"
#include "analysis/bound/verdict.hpp"
#include "base/intervals.hpp"
#include "base/resources.hpp"
#include "cluster/graph/placement.hpp"
#include "cluster/graph/spread_assembly.hpp"
#include "cluster/graph/spread_stranding.hpp"
#include "cluster/partition/extremes.hpp"
#include "inverse/sampling/estimators.hpp"
#include "model/formulas.hpp"
#include "syncbound/noise.hpp"

namespace syncbound::partition {

using NodeRole = SpreadNetwork::Role;

SpreadProblem::SpreadProblem(const Job& job, const Directory& directory, Measurements rows,
                             Array<Position> nodes, const KnownNodes& known, std::span<const NodePair> pairs,
                             const ModelOptions& options)
    : job_(job), directory_(directory), known_(known), pairs_(pairs) {
  report_progress(job.execution, "assembling", 0);
  if (auto warning = directory.spelling_warning())
    rows.warnings.insert(rows.warnings.begin(), std::move(*warning));
  SpreadAssembly assembly =
      assemble_shares(job, std::move(rows), std::move(nodes), directory.layout(), options);
  model_ = std::move(assembly.model);
  model_.names = known.graph.names;

  report_progress(job.execution, "partitioning", 0);
  nodes = tabulate<Position>(directory.layout().own(), [&](std::int64_t row) {
    return directory.layout().position(static_cast<Node>(row));
  });
  place_rows(job, assembly.graph, nodes);
  DeviceChoice devices(job.execution);
  const std::vector<Prior> priors =
      weigh_priors({.dim = model_.dim, .soft_anchors = known.graph.soft_anchors}, devices, job.execution);
  network_.emplace(job, std::move(assembly.graph), std::move(nodes), known, priors,
                   options.largest_component);
  model_.network = network_->summary();
  describe_components(model_);
  require_free_rotation(model_.network);

  parts_.push_back(network_->part(NodeRole::counted));
  place_known_nodes();
  // A pair that cannot be answered is refused before any solve.
  bool needs_unreachable = false;
  bound_pairs(model_, pairs, [&](std::size_t part, std::span<const NodePair> some) {
    needs_unreachable = needs_unreachable || part > 0;
    return QuadraticForms{std::vector<Estimate>(some.size())};
  });
  if (needs_unreachable) parts_.push_back(network_->part(NodeRole::unreachable));
  check_degrees();
  if (assembly.has_rates) {
    const Array<double>& degrees = parts_.front().degrees;
    const double inverses =
        job.ranks.sum(parallel_sum(std::ssize(degrees), [&](std::int64_t row) { return 1 / degrees[row]; }));
    model_.stranded_share = spread_stranded_share(job, *network_, least_useful_share(model_, inverses));
  }
  network_->drop_links();
}

void SpreadProblem::check_degrees() const {
  for (const SpreadPart& part : parts_) {
    WeakNode first{~Position{0}, {}};
    for (Node row = 0; row < part.rows(); ++row) {
      if (!is_usable_degree(part.degrees[row]) && part.nodes[row] < first.node)
        first = {part.nodes[row], {part.degrees[row]}};
    }
    first = std::ranges::min(job_.ranks.gather(std::array{first}), {}, &WeakNode::node);
    if (first.node != ~Position{0})
      fail_on_degree(directory_.look_up({&first.node, 1}).graph.names.name(0), first.variance.value);
  }
}

void SpreadProblem::place_known_nodes() {
  struct Found {
    Node index;
    NodeRole role;
    Position component;
    double size;
    double volume;
  };
  std::vector<Found> own;
  for (Node row = 0; row < network_->rows() && !pairs_.empty(); ++row) {
    const Node index = known_.find(network_->node(row));
    if (index >= 0)
      own.push_back(
          {index, network_->role(row), network_->component(row), network_->size(row), network_->volume(row)});
  }
  // The third part has the nodes without a measurement or a prior, and needs no solves.
  Network& network = model_.network;
  network.parts.resize(3);
  for (Part& part : network.parts) part.laplacian.floating = true;
  network.parts.front().laplacian.floating = parts_.front().floating;
  network.places.resize(known_.nodes.size());
  DistinctPositions components;
  for (const Found& found : job_.ranks.gather(own)) {
    std::int32_t part = found.role == NodeRole::counted ? 0 : 1;
    if (found.size == 1 && network.parts[part].laplacian.floating) part = 2;
    if (found.role == NodeRole::anchor) part = Place::kAnchor;
    if (found.role == NodeRole::dropped) part = Place::kDropped;
    const Node component = components.number(found.component);
    network.places[found.index] = {part, found.index, component};
    if (component == std::ssize(network.volumes)) network.volumes.push_back(found.volume);
  }
}

PairBounds SpreadProblem::solve_pairs_with(std::optional<SpreadSystem>& system, const BoundOptions& options) {
  // The files have ten digits.
  constexpr double kEnergyError = 1e-9;
  return bound_pairs(model_, pairs_, [&](std::size_t index, std::span<const NodePair> pairs) {
    if (index >= parts_.size()) return QuadraticForms{std::vector<Estimate>(pairs.size())};
    const SpreadPart& part = parts_[index];
    if (index > 0) system.emplace(job_, part, options);
    std::vector<Node> rows(known_.nodes.size(), -1);
    for (Node row = 0; row < part.rows(); ++row) {
      if (const Node known = known_.find(part.nodes[row]); known >= 0) rows[known] = row;
    }
    system->name_rows(std::move(rows));
    QuadraticForms forms = solve_pairs(*system, pairs, kEnergyError, options.max_iterations);
    forms.converged = forms.converged && system->solver().is_checked();
    return forms;
  });
}

std::vector<NodeBound> SpreadProblem::list_nodes(
    const std::function<Estimate(std::int64_t)>& variance) const {
  struct Row {
    Position node;
    NodeRole role;
    Estimate variance;
  };
  const Layout& homes = directory_.layout();
  const Array<Node>& solved = parts_.front().origins;
  Array<Row> rows = job_.ranks.route<Row>([&](const auto& send) {
    std::int64_t next = 0;
    for (Node row = 0; row < network_->rows(); ++row) {
      const bool is_solved = next < std::ssize(solved) && solved[next] == row;
      const Row own{network_->node(row), network_->role(row), is_solved ? variance(next++) : Estimate{}};
      if (own.role != NodeRole::dropped) send(homes.owner(own.node), own);
    }
  });
  std::ranges::sort(rows, {}, &Row::node);
  const Formulas formulas = model_.formulas();
  std::vector<NodeBound> nodes(rows.size());
  std::ranges::transform(rows, nodes.begin(), [&](const Row& row) {
    return NodeBound{row.role == NodeRole::anchor        ? formulas.anchor()
                     : row.role == NodeRole::unreachable ? formulas.unbounded()
                                                         : formulas.node(row.variance),
                     homes.row(row.node), row.role == NodeRole::anchor};
  });
  return nodes;
}

std::string SpreadProblem::describe(const SpreadSystem& system, std::int64_t samples) const {
  const SpreadGraph& graph = parts_.front().graph;
  return fmt::format("{} samples by {}, {} modes known exactly; {} with up to {} nodes and {} in the halo",
                     samples, system.solver().description(), system.known_modes(),
                     counted(job_.ranks.size, "rank"), job_.ranks.greatest(graph.rows()),
                     job_.ranks.greatest(static_cast<double>(graph.ghosts.size())));
}

SpreadProblem::Result SpreadProblem::solve(const BoundOptions& options) {
  const Ranks& ranks = job_.ranks;
  const SpreadPart& part = parts_.front();
  const Formulas formulas = model_.formulas();
  std::optional<SpreadSystem> system(std::in_place, job_, part, options);
  Result result{start_bound(model_)};
  Bound& bound = result.bound;
  bound.method = Method::estimate;
  bound.device = system->solver().device();

  // Every rank works on every multivector, so the stream has a team of one.
  std::optional<SampleStream> stream(std::in_place, *system, team_of({}));
  PartResult mean = estimate_trace(*system, *stream, {options});
  stream.reset();
  bound.trace = mean.trace;
  bound.samples = mean.samples;
  check_trace(bound, "");
  formulas.complete(bound, mean.curved_trace);
  const bool wants_list = options.worst_nodes > 0;
  std::vector<WeakNode> worst =
      solve_worst_nodes(ranks, *system, part, formulas.variance(random_guess_mse(model_.dim) / kValidSnr),
                        wants_list && !options.nodes, options.max_iterations);
  const WeakNode weakest = worst.empty() ? WeakNode{} : worst.front();

  std::optional<double> node_error;
  if (options.nodes) {
    const NodeEstimates nodes = estimate_nodes(*system, stream.emplace(*system, team_of({})), {options});
    stream.reset();
    bound.samples += nodes.samples;
    if (!nodes.shortfall.empty()) mean.shortfall = nodes.shortfall;
    bound.nodes = list_nodes(nodes.at);
    if (wants_list) worst = largest_variances(ranks, part, nodes.at, options.worst_nodes);
    const auto squared_error = [&](std::int64_t row) {
      return std::pow(nodes.at(row).half_width / nodes.at(row).value, 2);
    };
    node_error = std::sqrt(system->mean(parallel_sum(part.rows(), squared_error), part.rows()));
  }
  if (!system->solver().is_checked()) mean.shortfall = kStalled;
  bound.method_detail = describe(*system, bound.samples);
  result.pairs = solve_pairs_with(system, options);

  worst.resize(std::min<std::size_t>(worst.size(), options.worst_nodes));
  std::vector<Position> named{weakest.node};
  for (const WeakNode& node : worst) named.push_back(node.node);
  const KnownNodes names = directory_.look_up(named);
  const auto bound_of = [&](const WeakNode& node) {
    return NodeBound{formulas.node(node.variance), names.find(node.node)};
  };
  std::ranges::transform(worst, std::back_inserter(bound.worst_nodes), bound_of);
  result.worst_names = model_.names = names.graph.names;
  add_caveats(model_, bound_of(weakest), bound);
  bound.converged = mean.shortfall.empty();
  if (!bound.converged)
    bound.warnings.push_back(describe_shortfall(bound, mean.shortfall, node_error, "it without --partition"));
  return result;
}

}  // namespace syncbound::partition
