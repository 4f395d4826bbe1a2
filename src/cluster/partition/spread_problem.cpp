#include "cluster/partition/spread_problem.hpp"

#include "analysis/bound/queries.hpp"
#include "analysis/bound/verdict.hpp"
#include "base/resources.hpp"
#include "cluster/graph/distinct_rows.hpp"
#include "cluster/graph/placement.hpp"
#include "cluster/graph/spread_assembly.hpp"
#include "cluster/graph/spread_stranding.hpp"
#include "syncbound/noise.hpp"

namespace syncbound::partition {
namespace {

class SpreadProblem {
 public:
  SpreadProblem(const Job& job, const Directory& directory, const SpreadQuestion& question)
      : job_(job), ranks_(job.ranks), directory_(directory), question_(question), options_(question.options) {
    alone_.local_rank = ranks_.local_rank;
    alone_.local_size = ranks_.local_size;
  }

  SpreadBound run(Measurements rows, Array<GlobalRow> nodes) {
    DeviceChoice devices(job_.execution);
    SpreadNetwork network = build_network(std::move(rows), std::move(nodes), devices);
    const std::vector<AnchorEdge> anchor_edges =
        options_.edges ? find_anchor_edges(network) : std::vector<AnchorEdge>();
    SpreadParts shares(job_, network, options_.edges || !question_.pairs.empty());
    network.drop_links();
    place_known_nodes(network, shares.spread.network);
    // A pair that cannot be answered is refused before any solve.
    bound_pairs(model_, question_.pairs, [](std::size_t /*part*/, std::span<const NodePair> some) {
      return QuadraticForms{std::vector<Estimate>(some.size())};
    });

    Engine spread(Model{.network = std::move(shares.spread.network)}, job_.execution, std::move(devices));
    Engine local(spread, std::move(shares.local.network), &alone_);
    std::vector<SolvedPart> parts;
    solve(spread, shares.spread.members, Method::estimate, parts);
    solve(local, shares.local.members, options_.method, parts);
    SpreadBound result{start_bound(model_)};
    result.pairs =
        bound_pairs(model_, question_.pairs, [&](std::size_t part, std::span<const NodePair> pairs) {
          return part < spread.model().network.parts.size()
                     ? spread_forms(spread, shares.spread.members, part, pairs)
                     : local_forms(local, shares.local.members, pairs);
        });
    Bound& bound = result.bound;
    for (Engine* const engine : {&spread, &local}) {
      for (const std::string& warning : ranks_.gather_texts(engine->warnings())) {
        if (std::ranges::count(bound.warnings, warning) == 0) bound.warnings.push_back(warning);
      }
    }
    name_worst(parts, result);
    add_totals(parts, bound);
    if (options_.nodes)
      bound.nodes = list_nodes(ranks_, network, parts, directory_.layout(), model_.formulas());
    if (options_.edges) {
      auto [edges, names] = list_edges(ranks_, network, parts, anchor_edges, spread.model().network.places,
                                       directory_, model_.formulas());
      std::tie(bound.edges, result.edge_names) = std::pair{std::move(edges), std::move(names)};
    }
    return result;
  }

 private:
  SpreadNetwork build_network(Measurements rows, Array<GlobalRow> nodes, DeviceChoice& devices) {
    report_progress(job_.execution, "assembling", 0);
    if (auto warning = directory_.spelling_warning())
      rows.warnings.insert(rows.warnings.begin(), std::move(*warning));
    const Layout& homes = directory_.layout();
    SpreadAssembly assembly =
        assemble_shares(job_, std::move(rows), std::move(nodes), homes, question_.model, devices);
    model_ = std::move(assembly.model);
    model_.names = question_.known.graph.names;

    report_progress(job_.execution, "partitioning", 0);
    nodes = tabulate<GlobalRow>(homes.own(), [&](Node row) { return homes.global_row(row); });
    place_rows(job_, assembly.graph, nodes);
    const std::vector<Prior> priors = weigh_priors(
        {.dim = model_.dim, .soft_anchors = question_.known.graph.soft_anchors}, devices, job_.execution);
    SpreadNetwork network(job_, std::move(assembly.graph), std::move(nodes), question_.known, priors,
                          question_.model.largest_component);
    model_.network = network.summary();
    describe_components(model_);
    require_free_rotation(model_.network);
    check_degrees(network);
    if (assembly.has_rates) {
      const double inverses = network.graph().links.sum_over_rows([&](Node row) {
        return network.role(row) == SpreadNetwork::Role::counted && network.degree(row) > 0
                   ? 1 / network.degree(row)
                   : 0;
      });
      model_.stranded_share = spread_stranded_share(job_, network, least_useful_share(model_, inverses));
    }
    return network;
  }

  void check_degrees(const SpreadNetwork& network) const {
    WeakNode first;
    for (Node row = 0; row < network.rows(); ++row) {
      const bool is_solved = network.role(row) != SpreadNetwork::Role::anchor &&
                             network.role(row) != SpreadNetwork::Role::dropped;
      if (is_solved && !is_usable_degree(network.degree(row)) && network.node(row) < first.node)
        first = {network.node(row), {network.degree(row)}};
    }
    first = std::ranges::min(ranks_.gather(std::array{first}), {}, &WeakNode::node);
    if (first.node != kNoRow)
      fail_on_degree(directory_.look_up({first.node}).graph.names.name(0), first.variance.value);
  }

  /// Gives the model what bound_pairs needs. A known node's row is its own index, and all local parts count
  /// as one.
  void place_known_nodes(const SpreadNetwork& network, const Network& spread) {
    struct Found {
      Node index;
      std::int32_t part;
      GlobalRow component;
      double volume;
    };
    std::vector<Found> own;
    for (Node row = 0; row < network.rows() && !question_.pairs.empty(); ++row) {
      if (const Node index = question_.known.find(network.node(row)); index >= 0)
        own.push_back({index, spread.places[row].part, network.component(row), network.volume(row)});
    }
    Network& known = model_.network;
    known.parts.resize(spread.parts.size() + 1);
    for (std::size_t part = 0; part < known.parts.size(); ++part)
      known.parts[part].laplacian.floating = part > 0 || !network.has_anchors();
    known.places.resize(question_.known.nodes.size());
    DistinctRows components;
    for (const Found& found : ranks_.gather(own)) {
      const Node component = components.number(found.component);
      known.places[found.index] = {found.part, found.index, component};
      if (component == std::ssize(known.volumes)) known.volumes.push_back(found.volume);
    }
  }

  void solve(Engine& engine, std::span<const Member> members, Method method,
             std::vector<SolvedPart>& parts) const {
    PartRequest request{options_, model_.formulas().variance(random_guess_mse(model_.dim) / kValidSnr)};
    request.method = method;
    for (std::size_t index = 0; index < engine.model().network.parts.size(); ++index) {
      const Part& part = engine.model().network.parts[index];
      if (part.counted || options_.edges) parts.push_back({part, members, engine.solve(index, request)});
    }
  }

  /// The place of each known node in the engine's network, with a row of -1 where this rank lacks it.
  [[nodiscard]] std::vector<Place> places_in(const Engine& engine, std::span<const Member> members) const {
    std::vector<Place> places(question_.known.nodes.size(), {Place::kDropped, -1, 0});
    for (std::size_t node = 0; node < members.size(); ++node) {
      if (const Node known = question_.known.find(members[node].node); known >= 0)
        places[known] = engine.model().network.places[node];
    }
    return places;
  }

  static NodePair rows_of(NodePair pair, std::span<const Place> places) {
    return {places[pair.source].row, pair.target < 0 ? -1 : places[pair.target].row};
  }

  QuadraticForms spread_forms(Engine& engine, std::span<const Member> members, std::size_t part,
                              std::span<const NodePair> pairs) const {
    const std::vector<Place> places = places_in(engine, members);
    BoundOptions options = options_;
    options.method = Method::estimate;
    return engine.quadratic_forms(
        part,
        tabulate<NodePair>(std::ssize(pairs), [&](std::int64_t k) { return rows_of(pairs[k], places); }),
        options);
  }

  QuadraticForms local_forms(Engine& engine, std::span<const Member> members,
                             std::span<const NodePair> pairs) const {
    const std::vector<Place> places = places_in(engine, members);
    struct Found {
      std::int64_t index;
      Estimate value;
    };
    std::vector<Found> own;
    bool converged = true;
    for (std::int32_t part = 0; part < std::ssize(engine.model().network.parts); ++part) {
      const Array<std::int64_t> some = indices_where(
          std::ssize(pairs), [&](std::int64_t k) { return places[pairs[k].source].part == part; });
      if (some.empty()) continue;
      const QuadraticForms forms = engine.quadratic_forms(
          part,
          tabulate<NodePair>(std::ssize(some),
                             [&](std::int64_t k) { return rows_of(pairs[some[k]], places); }),
          options_);
      for (std::size_t k = 0; k < some.size(); ++k) own.push_back({some[k], forms.values[k]});
      converged = converged && forms.converged;
    }
    QuadraticForms all{std::vector<Estimate>(pairs.size()), ranks_.all(converged)};
    for (const auto& [index, value] : ranks_.gather(own)) all.values[index] = value;
    return all;
  }

  void name_worst(std::span<const SolvedPart> parts, SpreadBound& result) {
    const WeakNode weakest = weakest_node(ranks_, parts);
    const std::vector<WeakNode> worst = worst_nodes(ranks_, parts, options_.worst_nodes);
    Array<GlobalRow> named{weakest.node};
    for (const WeakNode& node : worst) named.push_back(node.node);
    const KnownNodes names = directory_.look_up(std::move(named));
    const auto bound_of = [&](const WeakNode& node) {
      return NodeBound{model_.formulas().node(node.variance), names.find(node.node)};
    };
    std::ranges::transform(worst, std::back_inserter(result.bound.worst_nodes), bound_of);
    result.worst_names = model_.names = names.graph.names;
    weakest_ = bound_of(weakest);
  }

  /// The first rank's that is not empty.
  [[nodiscard]] std::string any_of(const std::string& text) const {
    const std::vector<std::string> all = ranks_.gather_texts(std::vector(text.empty() ? 0 : 1, text));
    return all.empty() ? "" : all.front();
  }

  void add_totals(std::span<const SolvedPart> parts, Bound& bound) const {
    enum Sum : std::uint8_t {
      kTrace,
      kTraceWidth,
      kCurved,
      kCurvedWidth,
      kSamples,
      kSquaredErrors,
      kNodes,
      kSums
    };
    std::array<double, kSums> sums{};
    std::string shortfall;
    std::string device;
    double described_rows = 0;
    bool is_exact = true;
    for (const auto& [part, members, solved] : parts) {
      const PartResult& result = solved.result;
      for (const Estimate& variance : result.diagonal)
        sums[kSquaredErrors] += variance.value > 0 ? std::pow(variance.half_width / variance.value, 2) : 0;
      sums[kNodes] += static_cast<double>(result.diagonal.size());
      // A spread part's result is the same on all ranks.
      if (part.laplacian.halo && ranks_.rank > 0) continue;
      sums[kSamples] += static_cast<double>(result.samples);
      if (!result.shortfall.empty()) shortfall = result.shortfall;
      if (solved.device != "cpu") device = solved.device;
      is_exact = is_exact && solved.method == Method::exact;
      if (part.laplacian.total_rows() > described_rows)
        std::tie(described_rows, bound.method_detail) =
            std::pair{part.laplacian.total_rows(), solved.description};
      if (!part.counted) continue;
      sums[kTrace] += result.trace.value, sums[kTraceWidth] += result.trace.half_width;
      sums[kCurved] += result.curved_trace.value, sums[kCurvedWidth] += result.curved_trace.half_width;
    }
    ranks_.combine(sums, Combine::sum);
    bound.trace = {sums[kTrace], sums[kTraceWidth]};
    bound.samples = std::llround(sums[kSamples]);
    bound.method = ranks_.all(is_exact) ? Method::exact : Method::estimate;
    bound.method_detail = any_of(bound.method_detail);
    device = any_of(device);
    if (!device.empty()) bound.device = device;
    check_trace(bound, "");
    model_.formulas().complete(bound, {sums[kCurved], sums[kCurvedWidth]});
    add_caveats(model_, weakest_, bound);
    shortfall = any_of(shortfall);
    bound.converged = shortfall.empty();
    if (bound.converged) return;
    const bool has_nodes = options_.nodes || options_.edges;
    bound.warnings.push_back(describe_shortfall(
        bound, shortfall,
        has_nodes ? std::optional(std::sqrt(sums[kSquaredErrors] / sums[kNodes])) : std::nullopt,
        "it without --partition"));
  }

  const Job& job_;
  const Ranks& ranks_;
  const Directory& directory_;
  const SpreadQuestion& question_;
  const BoundOptions& options_;
  /// For this rank's own components.
  Team alone_;
  /// Its network has the counts, and what bound_pairs needs of the known nodes.
  Model model_;
  NodeBound weakest_;
};

}  // namespace

SpreadBound bound_spread(const Job& job, const Directory& directory, Measurements rows,
                         Array<GlobalRow> nodes, const SpreadQuestion& question) {
  return SpreadProblem(job, directory, question).run(std::move(rows), std::move(nodes));
}

}  // namespace syncbound::partition
