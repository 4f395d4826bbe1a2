#include "analysis/embed/embedding.hpp"

#include <cmath>

#include "analysis/bound/problem.hpp"
#include "analysis/bound/queries.hpp"
#include "analysis/embed/eigensolver.hpp"
#include "base/fail.hpp"
#include "base/options/table.hpp"
#include "graph/rebuild.hpp"
#include "inverse/method_choice.hpp"

namespace syncbound {
namespace {

/// A mode of one part or component, whose rows are these nodes.
struct PlacedMode : Mode {
  std::span<const Node> nodes;
};

/// No variance of a connected graph of n nodes exceeds n^2 / 4 over its least weight (Mohar, 1991).
double variance_limit(const Part& part, std::size_t component) {
  const Node begin = part.component_starts[component];
  const Node end = part.component_starts[component + 1];
  const auto weights = part.laplacian.values.begin();
  const double least =
      *std::min_element(weights + part.laplacian.offsets[begin], weights + part.laplacian.offsets[end]);
  return std::pow(end - begin, 2) / 4 / least;
}

/// Gathers the lowest modes of a whole network.
class ModeCollector {
 public:
  ModeCollector(const EmbedOptions& options, Bound& bound) : options_(options), bound_(bound) {}

  std::vector<PlacedMode> collect(Engine& engine, int count) {
    count_ = count;
    for (std::size_t index = 0; index < engine.model().network.parts.size(); ++index) {
      const Part& part = engine.model().network.parts[index];
      if (!part.counted || part.nodes.empty()) continue;
      if (part.can_estimate()) {
        add(engine, index, part.nodes);
        continue;
      }
      for (std::size_t component = 0; component + 1 < part.component_starts.size(); ++component) {
        const Node begin = part.component_starts[component];
        const std::span nodes =
            std::span(part.nodes).subspan(begin, part.component_starts[component + 1] - begin);
        if (nodes.size() < 2 ||
            (std::ssize(modes_) == count && variance_limit(part, component) <= modes_.back().variance))
          continue;
        Engine alone(engine, {.parts = {component_of(part, component)}});
        add(alone, 0, nodes);
      }
    }
    if (std::ssize(modes_) < count)
      fail_input("the weights span too many orders of magnitude for the eigensolver; drop the weakest links");
    return std::exchange(modes_, {});
  }

 private:
  void add(Engine& engine, std::size_t index, std::span<const Node> nodes) {
    const Part& part = engine.model().network.parts[index];
    const int available = part.laplacian.rows() - (part.laplacian.floating ? 1 : 0);
    const ModeRequest request{std::min(count_, available), options_.tolerance, options_.bound.max_iterations,
                              options_.bound.seed};
    Modes found = engine.with_cpu_in_reserve(index, bound_.warnings, [&] {
      IterativeSolver& solver = engine.iterative(index, 3 * solve_seconds(part, request.count));
      Modes modes = lowest_modes(solver, part.laplacian.rows(), request);
      if (solver.device() != "cpu") bound_.device = solver.device();
      return modes;
    });
    if (!found.converged && !std::exchange(has_warned_, true)) {
      bound_.converged = false;
      bound_.warnings.emplace_back(
          "the eigensolver did not reach its tolerance, so the eigenvalues may be wrong; try a higher "
          "`max_iterations`, or drop links that are far weaker than the rest");
    }
    for (Mode& mode : found.list) {
      if (std::ranges::max(mode.vector, {}, [](double value) { return std::abs(value); }) < 0) {
        for (double& value : mode.vector) value = -value;
      }
      modes_.push_back({std::move(mode), nodes});
    }
    std::ranges::stable_sort(modes_, std::greater(), &Mode::variance);
    if (std::ssize(modes_) > count_) modes_.resize(count_);
  }

  const EmbedOptions& options_;
  Bound& bound_;
  int count_ = 0;
  bool has_warned_ = false;
  std::vector<PlacedMode> modes_;
};

void check(const EmbedOptions& options, const Network& network) {
  check_ranges({.embed = options});
  require_free_rotation(network);
  if (options.rank > network.free_rotations) {
    fail_input("`rank` is {}, but the graph has only {}; lower it", options.rank,
               counted(network.free_rotations, "free rotation"));
  }
}

}  // namespace

Embedding embed_graph(Engine& engine, Bound bound, const EmbedOptions& options) {
  const Network& network = engine.model().network;
  Embedding result{.bound = std::move(bound)};
  Array<std::int64_t> row_of(network.places.size());
  for (Node node = 0; node < std::ssize(network.places); ++node) {
    const std::int32_t part = network.places[node].part;
    if (part == Place::kDropped) continue;
    row_of[node] = std::ssize(result.nodes);
    result.nodes.push_back(node);
    const bool is_unreachable = part >= 0 && !network.parts[part].counted;
    result.coordinates.insert(result.coordinates.end(), options.rank, is_unreachable ? std::nan("") : 0.0);
  }

  ModeCollector collector(options, result.bound);
  std::vector<PlacedMode> modes = collector.collect(engine, options.rank);
  for (int axis = 0; axis < options.rank; ++axis) {
    const PlacedMode& mode = modes[axis];
    result.eigenvalues.push_back(1 / mode.variance);
    result.captured_share = std::min(1.0, result.captured_share + mode.variance / result.bound.trace.value);
    parallel_for(std::ssize(mode.nodes), [&](std::int64_t row) {
      result.coordinates[row_of[mode.nodes[row]] * options.rank + axis] = mode.vector[row];
    });
  }

  result.fiedler_vector.resize(result.nodes.size());
  const GraphCounts& counts = network.counts;
  if (counts.edges == 0) return result;
  std::optional<Engine> largest;
  if (counts.components > 1 || counts.anchors + counts.soft_anchors > 0) {
    modes =
        collector.collect(largest.emplace(engine, build_network(whole_adjacency(network), {}, {}, true)), 1);
  }
  const PlacedMode& fiedler = modes.front();
  result.fiedler_value = counts.components > 1 ? 0 : 1 / fiedler.variance;
  parallel_for(std::ssize(fiedler.nodes), [&](std::int64_t row) {
    result.fiedler_vector[row_of[fiedler.nodes[row]]] = fiedler.vector[row] / std::sqrt(fiedler.variance);
  });
  return result;
}

Embedding embed(Problem& problem, const EmbedOptions& options) {
  const detail::ProblemAccess access(problem);
  Engine& engine = access.engine();
  check(options, engine.model().network);
  return embed_graph(engine, bound_graph(engine, options.bound), options);
}

}  // namespace syncbound
