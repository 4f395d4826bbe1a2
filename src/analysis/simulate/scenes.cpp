#include "analysis/simulate/scenes.hpp"

#include <cmath>
#include <map>

#include "base/fail.hpp"
#include "graph/assemble.hpp"
#include "model/noise/weights.hpp"
#include "syncbound/noise.hpp"

namespace syncbound::simulation {
namespace {

using estimators::Link;
using estimators::Scene;

std::vector<double> weigh_on_cpu(int dim, std::span<const Noise> noises) {
  return weights(dim, noises, {.device = "cpu"});
}

/// The plain Langevin noise of each weight.
std::vector<Noise> noise_of(int dim, std::span<const double> wanted) {
  std::vector<Noise> noises;
  for (const double kappa : kappas_of_weights(dim, wanted)) noises.push_back({kappa});
  return noises;
}

/// One for each row, or one for all.
std::vector<Noise> row_noises(const Measurements& graph, const ModelOptions& options) {
  if (options.kappa) return {{*options.kappa, options.inlier.value_or(1), options.outlier_kappa}};
  if (!options.weight && !graph.weight.empty()) return noise_of(graph.dim, graph.weight);
  if (options.weight || graph.kappa.empty())
    return noise_of(graph.dim, std::array{options.weight.value_or(1)});
  std::vector<Noise> noises;
  for (std::size_t row = 0; row < graph.kappa.size(); ++row) {
    const double own_inlier = graph.inlier.empty() ? 1 : graph.inlier[row];
    noises.push_back({graph.kappa[row], options.inlier.value_or(own_inlier), options.outlier_kappa});
  }
  return noises;
}

/// The rows that are independent measurements under the rule for repeats. It shares nothing with the
/// Laplacian's assembly, which the simulation is to check.
std::vector<Link> independent_links(const Measurements& graph, const ModelOptions& options) {
  const std::vector<Noise> noises = row_noises(graph, options);
  const std::vector<double> row_weights = weigh_on_cpu(graph.dim, noises);
  const auto link_of = [&](std::size_t row) {
    const std::size_t own = noises.size() == 1 ? 0 : row;
    return Link{graph.source[row], graph.target[row], noises[own].kappa, noises[own].inlier,
                row_weights[own]};
  };
  const auto pair_of = [&](std::size_t row) -> std::pair<Node, Node> {
    return std::minmax(graph.source[row], graph.target[row]);
  };
  // Beside one noise level for all, the file's own values still tell rows apart.
  const std::vector<double>& values = graph.weight.empty() ? graph.kappa : graph.weight;
  const auto key_of = [&](std::size_t row) {
    const bool is_replaced = options.kappa || options.weight;
    return std::tuple{pair_of(row), -link_of(row).weight, is_replaced && !values.empty() ? values[row] : 0,
                      is_replaced && !graph.inlier.empty() ? graph.inlier[row] : 0};
  };
  std::vector<std::size_t> rows;
  for (std::size_t row = 0; row < graph.source.size(); ++row) {
    if (graph.source[row] != graph.target[row] && link_of(row).weight > 0) rows.push_back(row);
  }
  std::ranges::sort(rows, {}, key_of);

  const auto is_same = [&](std::size_t a, std::size_t b) {
    const auto is_close = [](double x, double y) { return std::abs(x - y) <= kSameValue * std::abs(y); };
    const auto [pair, weight, value, inlier] = key_of(a);
    const auto [other_pair, other_weight, other_value, other_inlier] = key_of(b);
    return pair == other_pair && is_close(weight, other_weight) && is_close(value, other_value) &&
           is_close(inlier, other_inlier);
  };

  std::vector<Link> links;
  for (auto first = rows.begin(); first != rows.end();) {
    const auto last = std::find_if(first, rows.end(), [&](std::size_t row) {
      return graph.repeats == Repeats::once ? pair_of(row) != pair_of(*first) : !is_same(row, *first);
    });
    const auto forward =
        std::count_if(first, last, [&](std::size_t row) { return graph.source[row] < graph.target[row]; });
    auto copies = graph.repeats == Repeats::sum ? last - first : std::max(forward, last - first - forward);
    if (graph.repeats == Repeats::once) copies = 1;
    Link link = link_of(*first);
    std::tie(link.source, link.target) = pair_of(*first);
    links.insert(links.end(), copies, link);
    first = last;
  }
  return links;
}

void add_odds(Scene& scene) {
  // log_normalizer holds dim kappa, which would drown the rest at a large kappa.
  const auto log_mass = [&](double kappa) { return kernels::ensemble_moments(scene.dim, kappa).log_mass; };
  const double outliers = log_mass(scene.outlier_kappa);
  parallel_for(std::ssize(scene.links), [&](std::int64_t index) {
    Link& link = scene.links[index];
    if (link.inlier == 0) std::tie(link.kappa, link.inlier) = std::pair{scene.outlier_kappa, 1.0};
    if (link.inlier < 1)
      link.log_odds = std::log(link.inlier / (1 - link.inlier)) + outliers - log_mass(link.kappa);
  });
}

}  // namespace

std::vector<Scene> build_scenes(const Measurements& graph, const ModelOptions& options, const Model& model) {
  const Network& network = model.network;
  std::map<std::pair<std::int32_t, Node>, Scene> scenes;
  constexpr Node kKnown = -1;
  const auto add = [&](Link link) {
    const auto place_of = [&](Node node) {
      return node == kKnown ? Place{Place::kAnchor, 0, 0} : network.places[node];
    };
    if (place_of(link.source).part < 0) std::swap(link.source, link.target);
    const Place source = place_of(link.source);
    const Place target = place_of(link.target);
    if (source.part < 0 || !network.parts[source.part].counted) return;
    const Part& part = network.parts[source.part];
    const bool is_anchored = !part.laplacian.floating;
    const auto next = std::ranges::upper_bound(part.component_starts, source.row);
    const Node begin = next[-1];
    Scene& scene = scenes[{source.part, begin}];
    if (scene.links.empty())
      scene = {graph.dim, is_anchored ? part.laplacian.rows() + 1 : *next - begin, is_anchored,
               options.outlier_kappa};
    link.source = source.row - begin;
    link.target = target.part < 0 ? scene.node_count - 1 : target.row - begin;
    scene.links.push_back(link);
  };
  std::ranges::for_each(independent_links(graph, options), add);

  std::vector<Noise> priors(graph.soft_anchors.size());
  for (std::size_t k = 0; k < priors.size(); ++k) priors[k].kappa = graph.soft_anchors[k].kappa;
  const std::vector<double> prior_weights = weigh_on_cpu(graph.dim, priors);
  for (std::size_t k = 0; k < priors.size(); ++k) {
    if (prior_weights[k] > 0) add({graph.soft_anchors[k].node, kKnown, priors[k].kappa, 1, prior_weights[k]});
  }

  std::vector<Scene> list;
  for (auto& [key, scene] : scenes) add_odds(list.emplace_back(std::move(scene)));
  return list;
}

}  // namespace syncbound::simulation
