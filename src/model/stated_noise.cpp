#include "model/stated_noise.hpp"

#include <cmath>
#include <numbers>

#include "base/angles.hpp"
#include "base/distinct.hpp"
#include "base/fail.hpp"
#include "base/parallel_arrays.hpp"
#include "graph/keep_rows.hpp"
#include "syncbound/noise.hpp"

namespace syncbound {
namespace {

void drop_replaced_assumptions(Measurements& graph, const ModelOptions& options) {
  const bool replaces_noise = options.kappa || options.weight;
  std::erase_if(graph.assumptions, [&](Assumption assumption) {
    switch (assumption) {
      case Assumption::declared_noise:
      case Assumption::isotropic_noise:
      case Assumption::information_weights:
        return replaces_noise;
      case Assumption::equal_links:
        return options.sigma_slope.has_value();
      case Assumption::no_outliers:
      case Assumption::common_lines:
        return options.inlier || (!replaces_noise && !graph.inlier.empty());
      case Assumption::independent_pairs:
        return options.node_sigma_deg.has_value();
      default:
        return false;
    }
  });
  if (graph.dim > 2)
    std::ranges::replace(graph.assumptions, Assumption::in_plane_angles, Assumption::whole_rotations);
  sort_distinct(graph.assumptions);
}

/// The file's own values tell a mirrored row from a second measurement, so that is settled before they go.
void drop_mirrors(Measurements& graph) {
  const Array<double> values = fingerprints(graph);
  if (values.empty() || graph.repeats != Repeats::mirror) return;
  const Array<char> counts =
      independent_rows({graph.node_count, graph.source, graph.target, values, 1.0, graph.repeats});
  const Array<std::int64_t> kept = indices_where(std::ssize(counts), [&](std::int64_t row) {
    return counts[row] != 0 || graph.source[row] == graph.target[row];
  });
  describe_assembly({.merged = std::ssize(counts) - std::ssize(kept)}, graph.repeats, graph.notes);
  keep_rows(graph, kept);
  graph.repeats = Repeats::sum;
}

}  // namespace

bool measure_lengths(std::span<const Point> positions, bool are_directions, Measurements& rows) {
  if (rows.length.size() == rows.source.size()) return true;
  if (positions.empty() || are_directions) return false;
  for (std::size_t row = 0; row < rows.source.size(); ++row) {
    const auto& [x, y, z] = positions[rows.source[row]];
    const auto& [other_x, other_y, other_z] = positions[rows.target[row]];
    rows.length.push_back(std::hypot(x - other_x, y - other_y, z - other_z));
  }
  return true;
}

void spread_noise(Measurements& graph, ModelOptions& options) {
  if (!options.kappa && !options.weight) return;
  drop_replaced_assumptions(graph, options);
  drop_mirrors(graph);
  graph.weight = graph.kappa = graph.inlier = {};
  (options.kappa ? graph.kappa : graph.weight)
      .assign(graph.source.size(), options.kappa.value_or(options.weight.value_or(0)));
  if (options.sigma_slope) {
    // A kappa is 1 / (2 sigma^2), and the variances add.
    const double slope = *options.sigma_slope * kDegree;
    parallel_for(std::ssize(graph.kappa), [&](std::int64_t row) {
      graph.kappa[row] /= 1 + 2 * graph.kappa[row] * std::pow(slope * graph.length[row], 2);
    });
    graph.notes.push_back(fmt::format("a link of length s has the noise sqrt({:.6g}² + ({:g} s)²) degrees",
                                      sigma_deg_of(options.kappa.value_or(0)), *options.sigma_slope));
  }
  options.kappa = options.weight = options.sigma_slope = std::nullopt;
}

void settle_noise(Measurements& graph, ModelOptions& options) {
  drop_replaced_assumptions(graph, options);
  if (options.sigma_slope) spread_noise(graph, options);
  discard(graph.length);
  const bool has_outliers =
      options.inlier ? *options.inlier < 1 : !options.kappa && !options.weight && !graph.inlier.empty();
  if (has_outliers && !graph.is_protected.empty()) {
    spread_noise(graph, options);
    if (options.inlier) graph.inlier.assign(graph.source.size(), *options.inlier);
    options.inlier.reset();
    for (std::size_t row = 0; row < graph.inlier.size(); ++row) {
      if (graph.is_protected[row] != 0) graph.inlier[row] = 1;
    }
    graph.notes.emplace_back("protected measurements are never outliers");
  }
  discard(graph.is_protected);
}

Array<double> fingerprints(const Measurements& input) {
  const std::vector<double>& first = input.weight.empty() ? input.kappa : input.weight;
  Array<double> result(first.size());
  parallel_for(std::ssize(first), [&](std::int64_t row) {
    // Irrational, so that different round values do not give the same product.
    result[row] = first[row] * (input.inlier.empty() ? 1 : std::numbers::inv_pi + input.inlier[row]);
  });
  return result;
}

void describe_assembly(const Assembly& assembly, Repeats repeats, std::vector<std::string>& notes) {
  if (assembly.merged > 0) {
    notes.push_back(
        fmt::format("{} counted once with {}", counted(assembly.merged, "row"),
                    repeats == Repeats::once ? "another row of the same pair" : "the same row reversed"));
  }
  if (assembly.added > 0) {
    notes.push_back(counted(assembly.added, "row") + " measured a pair again, and the weights were added");
  }
  if (assembly.self_loops > 0) notes.push_back(counted(assembly.self_loops, "self-loop") + " skipped");
  if (assembly.zero_weights > 0)
    notes.push_back(counted(assembly.zero_weights, "row") + " of zero weight skipped");
}

double own_mse(int dim, const ModelOptions& options) {
  return dim * (dim - 1) * std::pow(options.node_sigma_deg.value_or(0) * kDegree, 2);
}

}  // namespace syncbound
