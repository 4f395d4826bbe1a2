#include "analysis/fit/left_out.hpp"

#include "inverse/engine.hpp"

namespace syncbound::fitting {
namespace {

/// The resistance between the ends of each link.
std::vector<Estimate> link_resistances(const estimators::Task& task, std::span<const double> weights,
                                       std::span<const char> is_accepted, const BoundOptions& options,
                                       const Execution& execution) {
  Measurements graph{.node_count = task.scene.node_count,
                     .weight = {weights.begin(), weights.end()},
                     .repeats = Repeats::sum};
  leave_out_rejected(task.scene, is_accepted, graph.weight);
  const Array<std::int64_t> absent =
      indices_where(task.link_count(), [&](std::int64_t k) { return graph.weight[k] == 0; });
  for (const estimators::Link& link : task.scene.links) {
    graph.source.push_back(link.source);
    graph.target.push_back(link.target);
  }
  Engine engine(std::move(graph), {}, execution);
  // The leverages' errors average out, and their sum is known.
  const PartRequest request{{.method = options.method,
                             .tolerance = 1,
                             .edges = true,
                             .node_tolerance = 0.15,
                             .seed = options.seed,
                             .max_iterations = options.max_iterations}};
  std::vector<Estimate> resistances(task.link_count());
  std::vector<NodePair> pairs;
  const Array<Place>& places = engine.model().network.places;
  for (const std::int64_t k : absent)
    pairs.push_back({places[task.scene.links[k].source].row, places[task.scene.links[k].target].row});
  const QuadraticForms forms = pairs.empty() ? QuadraticForms() : engine.quadratic_forms(0, pairs, request);
  for (std::size_t k = 0; k < pairs.size(); ++k) resistances[absent[k]].value = forms.values[k].value;

  const std::vector<EdgeResistance> edges = engine.solve(0, request).result.edges;
  const Array<Node>& nodes = engine.model().network.parts[0].nodes;
  parallel_for(std::ssize(edges), [&](std::int64_t index) {
    const auto [source, target] =
        std::minmax(nodes[edges[index].pair.source], nodes[edges[index].pair.target]);
    // The links are sorted, so the ends at a node are too.
    for (const auto& end :
         std::ranges::equal_range(task.incidence.at(source), target, {}, &estimators::Incidence::End::other))
      resistances[end.link] = edges[index].resistance;
  });
  return resistances;
}

}  // namespace

Array<double> leverages_of(const estimators::Task& task, std::span<const double> weights,
                           std::span<const char> is_accepted, const BoundOptions& options,
                           const Execution& execution) {
  const std::vector<estimators::Link>& links = task.scene.links;
  const std::int64_t count = task.link_count();
  const Array<Node> blocks = confirmed_blocks(task.scene, task.incidence, is_accepted);
  const auto is_unchecked = [&](std::int64_t k) {
    return is_accepted[k] != 0 && blocks[links[k].source] != blocks[links[k].target];
  };

  const std::vector<Estimate> resistances = link_resistances(task, weights, is_accepted, options, execution);
  // A sampled leverage cannot show how close to 1 it is.
  const auto leverage = [&](std::int64_t k, double factor) {
    const double most = 1 - std::clamp(weights[k] * resistances[k].half_width / 2, 1e-12, 0.5);
    return is_unchecked(k) ? 1 : std::min(factor * weights[k] * resistances[k].value, most);
  };
  // By Foster's theorem, the leverages add up to the links of a tree.
  double factor = 1;
  for (int pass = 0; pass < 4 && resistances.front().half_width > 0; ++pass)
    factor *= (task.scene.node_count - 1) /
              parallel_sum(count, [&](std::int64_t k) { return leverage(k, factor); });
  return tabulate<double>(count, [&](std::int64_t k) { return leverage(k, factor); });
}

Array<LeftOut> leave_each_out(const estimators::Task& task, std::span<const estimators::Rotation> rotations,
                              std::span<const double> shares, const Langevin& langevin,
                              const BoundOptions& options, const Execution& execution) {
  constexpr double kAccepted = 1e-3;
  const std::vector<estimators::Link>& links = task.scene.links;
  const std::int64_t count = task.link_count();
  const Array<double> weights = tabulate<double>(count, [&](std::int64_t k) {
    return links[k].weight * std::max(shares[k], kRejectedShare) / links[k].inlier;
  });
  const Array<double> leverages = leverages_of(
      task, weights, tabulate<char>(count, [&](std::int64_t k) { return shares[k] > kAccepted; }), options,
      execution);
  return tabulate<LeftOut>(count, [&](std::int64_t k) -> LeftOut {
    const double own = leverages[k];
    if (own == 1) return {};
    // Around each axis, of what the others say. The link has pulled the estimate that much times its
    // gradient.
    const double variance = task.scene.axes() / 2.0 * own / weights[k] / (1 - own);
    const double angle = angle_of(task.deficit(k, rotations));
    const double unpulled = angle + variance * 2 * shares[k] * links[k].kappa * std::sin(angle);
    const double spread = langevin.spread(links[k].kappa);
    return {deficit_of(std::min(unpulled, std::numbers::pi)), spread / (spread + variance), variance};
  });
}

std::vector<std::int64_t> worst_of_each_group(std::vector<Retry> suspects, const estimators::Scene& scene,
                                              std::span<const char> is_odometry) {
  constexpr double kTie = 2e-3;
  for (Retry& suspect : suspects) suspect.gain *= is_odometry[suspect.link] != 0 ? 1 - kTie : 1;
  std::ranges::stable_sort(suspects, std::greater(), &Retry::gain);
  std::vector<bool> is_touched(scene.node_count);
  std::vector<std::int64_t> worst;
  double last_gain = HUGE_VAL;
  for (const auto& [gain, index] : suspects) {
    const estimators::Link& link = scene.links[index];
    if (!is_touched[link.source] && !is_touched[link.target] && gain < (1 - 2 * kTie) * last_gain) {
      worst.push_back(index);
      last_gain = gain;
    }
    is_touched[link.source] = is_touched[link.target] = true;
  }
  return worst;
}

}  // namespace syncbound::fitting
