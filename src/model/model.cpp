#include "model/model.hpp"

#include <cmath>
#include <numbers>

#include "base/fail.hpp"
#include "base/resources.hpp"
#include "graph/assemble.hpp"
#include "model/matrix/matrix_options.hpp"
#include "model/noise/weights.hpp"
#include "model/outliers/stranding.hpp"
#include "syncbound/noise.hpp"

namespace syncbound {
namespace {

/// Also gives the outlier probability of each row that is a measurement of its own, and 1 for the others.
Assembly weigh_and_assemble(Measurements& input, const ModelOptions& options, DeviceChoice& devices,
                            const Execution& execution, Array<float>& outliers) {
  RowWeights weights = weigh_rows(input, options, devices, execution);
  const WeightedRows rows = weights.beside(input);
  outliers = std::move(weights.outliers);
  report_progress(execution, "assembling", 0);
  Assembly assembly = assemble(rows);
  if (!outliers.empty()) discount_skipped_rows(rows, assembly, outliers);
  return assembly;
}

double sum_inverse_degrees(const Network& network) {
  double sum = 0;
  for (const Part& part : network.parts) {
    const Array<double>& degrees = part.laplacian.degrees;
    if (part.counted)
      sum += parallel_sum(std::ssize(degrees),
                          [&](std::int64_t row) { return degrees[row] > 0 ? 1 / degrees[row] : 0; });
  }
  return sum;
}

}  // namespace

void check_node(Node node, Node count, std::string_view role) {
  if (node < 0 || node >= count)
    fail_input("{} is node {}, but the graph has {}", role, node, counted(count, "node"));
}

void check_degrees(const Model& model) {
  for (const Part& part : model.network.parts) {
    const auto check_row = [&](std::int64_t row) {
      const double degree = part.laplacian.degrees[row];
      if (!is_usable_degree(degree)) fail_on_degree(model.names.name(part.nodes[row]), degree);
    };
    parallel_for(part.laplacian.rows(), check_row, part.laplacian.grain());
  }
}

RowWeights weigh_rows(Measurements& input, const ModelOptions& options, DeviceChoice& devices,
                      const Execution& execution) {
  const bool has_own_noise = has_noise(input);
  RowWeights rows{.uniform = options.weight};
  if (options.kappa)
    rows.uniform = weight(input.dim, {*options.kappa, options.inlier.value_or(1), options.outlier_kappa});
  if (rows.uniform) {
    rows.values = fingerprints(input);
    input.notes.push_back(fmt::format("every measurement has the weight {:.6g}{}", *rows.uniform,
                                      has_own_noise ? ", in place of its own noise" : ""));
  } else if (!input.kappa.empty()) {
    const NoiseBatch batch{
        std::ssize(input.kappa), {input.kappa}, inliers_of(input, options), {{}, options.outlier_kappa}};
    rows.values = devices.with_cpu_in_reserve(input.warnings, [&](bool /*is_retry*/) {
      return weigh(input.dim, batch, devices.for_job(weighing_seconds(input.dim, batch.count)), execution);
    });
  } else if (!has_own_noise) {
    rows.uniform = 1;
    input.warnings.emplace_back(
        "no noise is given, so every weight is 1 and the angles have no physical scale; give `kappa`, "
        "`sigma_deg` or `weight`");
  }
  if (has_kappa(input, options))
    rows.outliers = outlier_probabilities(std::ssize(input.source), inliers_of(input, options));
  discard(input.kappa);
  discard(input.inlier);
  return rows;
}

std::vector<Prior> weigh_priors(const Measurements& input, DeviceChoice& devices,
                                const Execution& execution) {
  if (input.soft_anchors.empty()) return {};
  std::vector<double> kappas(input.soft_anchors.size());
  std::ranges::transform(input.soft_anchors, kappas.begin(), &SoftAnchor::kappa);
  const Array<double> weights =
      weigh(input.dim, {.count = std::ssize(kappas), .kappa = {kappas}}, devices.for_job(0), execution);
  std::vector<Prior> priors;
  for (std::size_t k = 0; k < kappas.size(); ++k) {
    if (weights[k] > 0) priors.push_back({input.soft_anchors[k].node, weights[k]});
  }
  return priors;
}

void describe_components(Model& model) {
  model.input_notes = model.notes.size();
  model.input_warnings = model.warnings.size();
  const Network& network = model.network;
  const GraphCounts& counts = network.counts;
  if (network.dropped_nodes > 0) {
    model.notes.push_back(counted(network.dropped_nodes, "node") + " outside the largest component dropped");
  }
  if (network.dropped_anchors > 0) {
    if (counts.anchors + counts.soft_anchors == 0) {
      fail_input("no anchor is in the largest component; anchor a node in it, or give no anchors");
    }
    model.warnings.push_back(counted(network.dropped_anchors, "anchor") +
                             " outside the largest component dropped");
  }
  if (counts.components == 1) return;
  std::string consequence =
      "each has its own free global rotation, and nothing is known of one relative to another";
  if (counts.unreachable_nodes > 0) {
    consequence = counted(counts.unreachable_nodes, "node") +
                  " with no path to an anchor cannot be recovered, and the totals leave them out";
  } else if (counts.anchors + counts.soft_anchors > 0) {
    consequence = "each has an anchor";
  } else if (network.isolated_nodes > 0) {
    consequence += fmt::format(" ({} with no measurement, whose bound of 0 says nothing)",
                               counted(network.isolated_nodes, "node"));
  }
  model.warnings.push_back(fmt::format("the graph has {} components: {}", counts.components, consequence));
}

void fail_on_degree(std::string_view name, double degree) {
  fail_input("the weights at node {} add up to {:g}; rescale them to lie between 1e-100 and 1e100",
             quote(name), degree);
}

double least_useful_share(const Model& model, double inverse_degrees) {
  const double mse =
      model.formulas().scale() * inverse_degrees / static_cast<double>(model.network.free_rotations + 1);
  return kNoticeableFloor * mse / random_guess_mse(model.dim);
}

NoiseColumn inliers_of(const Measurements& input, const ModelOptions& options) {
  return options.inlier || options.kappa ? NoiseColumn{{}, options.inlier.value_or(1)}
                                         : NoiseColumn{input.inlier, 1};
}

bool has_kappa(const Measurements& input, const ModelOptions& options) {
  return options.kappa || (!options.weight && !input.kappa.empty());
}

bool has_scale(const Measurements& input, const ModelOptions& options) {
  return has_kappa(input, options) || options.weight || !input.weight.empty() || !input.information.empty();
}

Assembly assemble_measurements(Measurements measurements, ModelOptions options, DeviceChoice& devices,
                               const Execution& execution) {
  settle_noise(measurements, options);
  Array<float> outliers;
  return weigh_and_assemble(measurements, options, devices, execution, outliers);
}

void check_measurements(const Measurements& input, const ModelOptions& options) {
  require_isotropic(input, options);
  check_rows(input, options);
}

void check_rows(const Measurements& input, const ModelOptions& options) {
  check_dim(input.dim);
  if (input.node_count <= 0) fail_input("the graph has no nodes");
  const std::size_t count = input.source.size();
  if (input.target.size() != count)
    fail_input("there are {} sources but {} targets", count, input.target.size());
  for (const auto* column : {&input.weight, &input.kappa, &input.inlier}) {
    if (!column->empty() && column->size() != count) {
      fail_input("there are {} measurements but {} noise values; give one for each, or none", count,
                 column->size());
    }
  }
  for (const std::size_t size : {input.is_protected.size(), input.length.size()}) {
    if (size != 0 && size != count)
      fail_input(
          "there are {} measurements but {} lengths or marks of protection; give one for each, or none",
          count, size);
  }
  if (!input.positions.empty() && std::ssize(input.positions) != input.node_count)
    fail_input("there are {} nodes but {} positions; give one for each, or none", input.node_count,
               input.positions.size());
  if (!input.weight.empty() && !input.kappa.empty())
    fail_input("the measurements have both weights and kappas; give one");
  if (options.kappa && options.weight)
    fail_input("both a kappa and a weight are given for every measurement; give one");
  if (options.weight) check_weight(*options.weight);
  if (options.inlier) check_inlier(*options.inlier);
  check_kappa(options.outlier_kappa, "the outliers' kappa");
  if (options.node_sigma_deg > 0 && !has_scale(input, options))
    fail_input(
        "`node_sigma_deg` needs the noise of the measurements beside it; give `kappa`, `sigma_deg` or "
        "`weight`");
  if (options.sigma_slope && input.length.size() != count)
    fail_input("`sigma_slope` needs a graph that `knn` or `radius` builds from positions or views");
  if (options.sigma_slope && !options.kappa)
    fail_input(
        "`sigma_slope` adds to the noise of the shortest links; give that with `sigma_deg` or `kappa`");
  if (!std::ranges::all_of(input.length, [](double length) { return length >= 0 && std::isfinite(length); }))
    fail_input("a link's length is negative or not finite");

  const bool own_inliers = !input.inlier.empty() && !options.kappa && !options.weight;
  if (!has_kappa(input, options) && (input.information.empty() || options.weight) &&
      (options.inlier.value_or(1) < 1 || options.outlier_kappa > 0 || own_inliers)) {
    fail_input(
        "outliers can only be modelled with a concentration, not with a finished weight; give `kappa` or "
        "`sigma_deg`, or name a kappa column");
  }
  parallel_for(std::ssize(input.source), [&](std::int64_t row) {
    check_node(input.source[row], input.node_count, "the source of a measurement");
    check_node(input.target[row], input.node_count, "the target of a measurement");
    if (!input.weight.empty()) check_weight(input.weight[row]);
  });
  for (const Node anchor : input.anchors) check_node(anchor, input.node_count, "an anchor");
  for (const SoftAnchor& prior : input.soft_anchors)
    check_node(prior.node, input.node_count, "a soft anchor");
}

Model build_model(Measurements measurements, ModelOptions options, DeviceChoice& devices,
                  const Execution& execution, FallibleRows* fallible) {
  check_measurements(measurements, options);
  discard(measurements.rotations);
  discard(measurements.translations);
  settle_noise(measurements, options);
  const MemoryReuse pages(execution);
  require_memory(execution, assembly_bytes(measurements.node_count, std::ssize(measurements.source)),
                 "assembling the graph", "use a machine with more memory");
  const bool knows_outliers = has_kappa(measurements, options);
  const bool is_scaled = has_scale(measurements, options);
  Array<float> outliers;
  Assembly assembly = weigh_and_assemble(measurements, options, devices, execution, outliers);
  if (outliers.empty()) {
    discard(measurements.source);
    discard(measurements.target);
  }
  discard(measurements.weight);
  report_progress(execution, "assembling", 0.6);
  Model model{build_network(std::move(assembly.adjacency), measurements.anchors,
                            weigh_priors(measurements, devices, execution), options.largest_component),
              measurements.dim,
              std::move(measurements.names),
              std::move(measurements.format),
              std::move(measurements.notes),
              std::move(measurements.warnings),
              std::move(measurements.positions),
              measurements.positions_are_directions,
              is_scaled,
              {},
              std::move(measurements.assumptions),
              own_mse(measurements.dim, options)};
  if (model.own_mse > 0)
    model.notes.push_back(
        fmt::format("each free node has an error of its own of {:g}°", *options.node_sigma_deg));
  describe_assembly(assembly, measurements.repeats, model.notes);
  describe_components(model);
  check_degrees(model);
  FallibleRows rows{std::move(measurements.source), std::move(measurements.target), std::move(outliers)};
  if (fallible != nullptr) {
    *fallible = std::move(rows);
  } else if (knows_outliers) {
    find_stranded_share(model, rows, options, execution);
  }
  return model;
}

void find_stranded_share(Model& model, const FallibleRows& rows, const ModelOptions& options,
                         const Execution& execution) {
  const Network& network = model.network;
  if (rows.outliers.empty()) {
    model.stranded_share.emplace();
  } else if (options.outlier_kappa == 0) {
    const MemoryReuse pages(execution);
    model.stranded_share =
        stranded_share({static_cast<Node>(network.places.size()), rows.source, rows.target, rows.outliers},
                       network, least_useful_share(model, sum_inverse_degrees(network)), execution);
  }
}

}  // namespace syncbound
