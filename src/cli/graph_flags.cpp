#include "cli/graph_flags.hpp"

#include <algorithm>
#include <sstream>

#include "support/fail.hpp"

namespace syncbound::cli {

FlagGroup NoiseFlags::flags() {
  return {"Noise",
          {{"--dim", "N", &dim, "Rotations in SO(N) (default: what the file says, else 3)"},
           {"--kappa", "K", &kappa, "Langevin concentration of every measurement"},
           {"--sigma-deg", "S", &sigma_deg, "The same as a standard deviation about each axis, in degrees"},
           {"--inlier", "P", &inlier, "Probability that a measurement is not an outlier (default 1)"},
           {"--outlier-kappa", "K", &outlier_kappa, "Concentration of the outliers (default 0, uniform)"}}};
}

std::optional<double> NoiseFlags::concentration() const {
  if (kappa && sigma_deg) fail_input("--kappa and --sigma-deg both set the noise; give one");
  return sigma_deg ? kappa_from_sigma_deg(*sigma_deg) : kappa;
}

std::vector<FlagGroup> GraphFlags::flags_with(const std::vector<FlagGroup>& own, bool graph_is_required) {
  FlagGroup noise_group = noise.flags();
  noise_group.flags.push_back({"--weight", "W", &weight, "Information weight of every measurement"});
  std::vector<FlagGroup> groups{
      {"Input",
       {{"GRAPH", "FILE", &path, "The graph; - is standard input", {}, graph_is_required},
        {"--format", "F", &reading.format, "The file's format (default: recognised from the content)"},
        {"--columns", "LIST", &columns, "Columns of an edge list, such as source,target,kappa,-"},
        {"--knn", "K", &reading.knn, "Link each position to its K nearest"},
        {"--radius", "R", &reading.radius, "Link positions up to R apart (degrees for viewing directions)"},
        {"--symmetry", "G", &reading.symmetry, "The particles' point group: C1, Cn, Dn, T, O, I, I1 or I2"},
        {"--repeats", "RULE", &repeats, "Add up all rows of a pair, or count the pair once", {"sum", "once"}},
        {"--g2o-info", "UNIT", &g2o_info, "What 3D g2o information refers to", {"angle", "half-angle"}},
        {"--pose-noise",
         "KIND",
         &reading.pose_noise,
         "What the noise entries of EDGE2 and ODOMETRY records are",
         {"auto", "toro", "information", "covariance", "sqrt-information"}},
        {"--decimal-comma", "", &reading.decimal_comma, "Read 1,234 as a decimal"},
        {"--largest-component", "", &largest_component, "Drop the other components"}}},
      noise_group,
      {"Anchors",
       {{"--anchor", "ID", &anchor_names, "A node whose rotation is known; may be repeated"},
        {"--anchors", "FILE", &anchor_file, "A file of such nodes"},
        {"--no-anchors", "", &no_anchors, "Ignore the anchors and priors in the graph's file"},
        {"--soft-anchors", "FILE", &soft_anchor_file, "Rows of a node and the kappa of a prior on it"}}}};
  groups.insert(groups.end(), own.begin(), own.end());
  return groups;
}

ModelOptions GraphFlags::model() const {
  const std::optional<double> kappa = noise.concentration();
  if (kappa && weight)
    fail_input("--weight and {} both set the noise; give one", noise.kappa ? "--kappa" : "--sigma-deg");
  return {kappa, weight, noise.inlier, noise.outlier_kappa, largest_component};
}

Measurements GraphFlags::load(const Execution& execution) const {
  const bool names_anchors = !anchor_names.empty() || !anchor_file.empty();
  if (no_anchors && names_anchors) fail_input("--no-anchors contradicts --anchor and --anchors; give one");
  if (std::ranges::count(input_paths(), "-") > 1) fail_input("only one input can be standard input");
  const ModelOptions overrides = model();
  ReadOptions options = reading;
  options.noise_given = overrides.kappa || overrides.weight;
  options.g2o_half_angle = g2o_info == "half-angle";
  std::istringstream names(columns);
  for (std::string name; std::getline(names, name, ',');) options.columns.push_back(name);

  Measurements graph = read_measurements(path, options, execution);
  apply(graph);
  if (no_anchors || names_anchors) graph.anchors.clear();
  if (no_anchors) graph.soft_anchors.clear();
  if (!anchor_file.empty()) graph.anchors = read_anchors(anchor_file, graph);
  for (const std::string& name : anchor_names) {
    try {
      graph.anchors.push_back(find_node(graph, name));
    } catch (const Error& error) {
      fail_input("the anchor {}", error.what());
    }
  }
  if (!soft_anchor_file.empty()) graph.soft_anchors = read_soft_anchors(soft_anchor_file, graph, options);
  return graph;
}

void GraphFlags::apply(Measurements& graph) const {
  graph.dim = noise.dim.value_or(graph.dim);
  if (!repeats.empty()) graph.repeats = repeats == "sum" ? Repeats::sum : Repeats::once;
}

RandomDesign GraphFlags::random_design(std::int64_t node_count, double density) const {
  const std::optional<double> kappa = model().kappa;
  if (!kappa) fail_input("the inliers' noise is missing; give --kappa or --sigma-deg");
  if (!anchor_names.empty() || !anchor_file.empty() || !soft_anchor_file.empty())
    fail_input("anchors need a graph; give one in place of --node-count");
  return {
      node_count, density, noise.dim.value_or(3), {*kappa, noise.inlier.value_or(1), noise.outlier_kappa}};
}

FlagGroup MethodFlags::flags() {
  return {
      "Accuracy",
      {{"--method", "M", &method, "auto (default) picks the faster", {"auto", "exact", "estimate"}},
       {"--tol", "T", &options.tolerance, "Relative half-width of the 95% interval of mse (default 0.01)"},
       {"--max-iterations", "N", &options.max_iterations, "Where one solve gives up (default 1000)"},
       {"--max-samples", "N", &options.max_samples, "Where sampling gives up (default 20000)"}}};
}

BoundOptions MethodFlags::with_seed(std::uint64_t seed) const {
  BoundOptions result = options;
  result.seed = seed;
  if (method != "auto") result.method = method == "exact" ? Method::exact : Method::estimate;
  return result;
}

std::int64_t memory_limit_of(std::optional<double> gigabytes) {
  if (gigabytes && !(*gigabytes >= 1e-6 && *gigabytes <= 1e9))
    fail_input("--max-memory is {}; it must be a positive number of gigabytes", *gigabytes);
  return static_cast<std::int64_t>(gigabytes.value_or(0) * 1e9);
}

void note_stalled_pairs(const PairBounds& pairs, Bound& bound) {
  if (pairs.converged) return;
  bound.converged = false;
  bound.warnings.emplace_back(
      "the solves for the pairs stalled, and their half_width column says how far they got; try --method "
      "exact");
}

}  // namespace syncbound::cli
