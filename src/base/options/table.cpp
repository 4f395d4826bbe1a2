#include "base/options/table.hpp"

#include <algorithm>

#include "base/text.hpp"

namespace syncbound {

OptionGroup file_options(Settings& settings) {
  ReadOptions& reading = settings.reading;
  return {"Input",
          {{"format", "F", &reading.format, "The file's format; auto recognises it from the content"},
           {"columns", "LIST", CommaList{&reading.columns},
            "Columns of an edge list, such as source,target,-,kappa"},
           {"knn", "K", &reading.knn, "Link each position to its K nearest", Range{1}},
           {"partners", "K", &reading.partners,
            "For common lines: link each particle to K others at random, and not to all", Range{1}},
           {"radius", "R", &reading.radius, "Link positions up to R apart, in degrees for viewing directions",
            Range{0}},
           {"symmetry", "G", &reading.symmetry, "The particles' point group: C1, Cn, Dn, T, O, I, I1 or I2"},
           {"symmetry_axes", "relion|cryosparc", &reading.symmetry_axes,
            "Whose axes the group has; without it, those of the file's format"},
           {"g2o_info", "angle|half-angle", Enumerated(reading.g2o_half_angle),
            "What 3D g2o information refers to"},
           {"pose_noise", "auto|toro|information|covariance|sqrt-information", &reading.pose_noise,
            "What the noise entries of EDGE2, EDGE3 and ODOMETRY records are"},
           {"decimal_comma", "", &reading.decimal_comma, "Read 1,234 as a decimal"}}};
}

OptionGroup graph_options(Settings& settings) {
  return {"Graph",
          {{"repeats", "sum|once", &settings.repeats, "Add up all rows of a pair, or count the pair once"},
           {"largest_component", "", &settings.model.largest_component, "Drop the other components"}}};
}

OptionGroup noise_options(Settings& settings) {
  ModelOptions& model = settings.model;
  return {
      "Noise",
      {{"dim", "N", &settings.dim, "Rotations in SO(N); without it, what the file says, or else 3"},
       {"kappa", "K", &model.kappa, "Langevin concentration of every measurement"},
       {"sigma_deg", "S", &settings.sigma_deg,
        "The same as a standard deviation about each axis, in degrees"},
       {"inlier", "P", &model.inlier,
        "Probability that a measurement is not an outlier; without it, the file's or 1"},
       {"outlier_kappa", "K", &model.outlier_kappa, "Concentration of the outliers, where 0 is uniform"}}};
}

OptionGroup weight_options(Settings& settings) {
  return {"Noise", {{"weight", "W", &settings.model.weight, "Information weight of every measurement"}}};
}

OptionGroup model_options(Settings& settings) {
  return {"Model",
          {{"model", "isotropic|anisotropic|pose|common-lines", &settings.model_name,
            "What a measurement knows; without it, isotropic, or anisotropic with gravity or a compass"},
           {"at", "auto|vertices|optimum", Enumerated(settings.model.at),
            "The poses at which the bound is taken"},
           {"sigma_position", "S", &settings.model.sigma_position,
            "For poses: every translation's standard deviation along each axis", Range{1e-30, 1e30}},
           {"gravity_deg", "S", &settings.model.gravity_deg,
            "Every node measures its rotation about x and y to S degrees", Range{1e-9, 1e6}},
           {"compass_deg", "S", &settings.model.compass_deg, "The same about z", Range{1e-9, 1e6}},
           {"node_sigma_deg", "S", &settings.model.node_sigma_deg,
            "Each free node's own error about each axis, which all its measurements share", Range{0, 180}},
           {"sigma_slope", "G", &settings.model.sigma_slope,
            "For positions or views: a link of length s has the noise sqrt(sigma^2 + (G s)^2) degrees",
            Range{0, 1e12}}}};
}

OptionGroup known_node_options(Settings& settings) {
  return {
      "Anchors",
      {{"anchor", "ID", &settings.anchor_names,
        "A node whose rotation is known, in place of the file's anchors; may be repeated"},
       {"anchors", "FILE", &settings.anchors, "A file of such nodes"},
       {"no_anchors", "", &settings.no_anchors, "Ignore the anchors and priors in the graph's file"},
       {"soft_anchors", "FILE", &settings.soft_anchors, "Rows of a node and the kappa of a prior on it"}}};
}

OptionGroup protect_options(Settings& settings) {
  return {"Model",
          {{"protect", "FILE", &settings.protect,
            "Pairs that are never outliers, and that a plan keeps; or the word odometry, or none"}}};
}

OptionGroup covariance_options(Settings& settings) {
  return {"Output",
          {{"covariances", "OUT.csv", Writes{&settings.covariances, "covariances"},
            "Write the covariance of every node"},
           {"frame", "world|body", Enumerated(settings.bound.frame), "The axes of covariances"}}};
}

OptionGroup accuracy_options(Settings& settings) {
  BoundOptions& bound = settings.bound;
  return {"Accuracy",
          {{"method", "auto|exact|estimate", Enumerated(bound.method),
            "auto picks the faster, and exact on a small graph"},
           {"tol", "T", &bound.tolerance, "Relative half-width of the 95% interval of mse",
            Range::above(0, 1), "tolerance"},
           {"max_iterations", "N", &bound.max_iterations, "Where one solve gives up", Range{1, 1e6}},
           {"max_samples", "N", &bound.max_samples, "Where sampling gives up", Range{16, 1e9}}}};
}

OptionGroup node_options(Settings& settings) {
  return {"Accuracy",
          {{"node_tol", "T", &settings.bound.node_tolerance,
            "Root mean square of the relative half-widths of the nodes, and of the edges", Range::above(0, 1),
            "node_tolerance"}}};
}

OptionGroup general_options(Settings& settings) {
  return {"General",
          {{"seed", "S", &settings.bound.seed, "Seed of the random numbers"},
           {"threads", "T", &settings.execution.threads,
            "CPU threads, or 0 for all cores; no digit depends on it"},
           {"device", "D", &settings.execution.device, "auto, cpu, cuda or cuda:K"},
           {"max_memory", "GB", &settings.max_memory,
            "The most host memory that the job may take; without it, the limit is what is free",
            Range{1e-6, 1e9}}}};
}

OptionGroup embed_options(Settings& settings) {
  return {"Embedding",
          {{"rank", "K", &settings.embed.rank, "Coordinates for each node", Range{1, 256}},
           {"eigen_tol", "T", &settings.embed.tolerance, "Limit on the eigenvalues' relative error",
            Range{1e-10, 0.1}, "EmbedOptions::tolerance"}}};
}

OptionGroup fit_options(Settings& settings) {
  return {"Model",
          {{"density", "auto|langevin|mixture", Enumerated(settings.density_kind),
            "The inliers' density; auto takes a mixture of Langevin densities where one fits badly"}}};
}

OptionGroup simulate_options(Settings& settings) {
  return {"Simulation",
          {{"trials", "T", &settings.simulate.trials, "Sets of measurements to draw", Range{2, 1e6}},
           {"estimator", "eig|mle|lud", Enumerated(settings.simulate.estimator),
            "The eigenvector method, maximum likelihood, or least unsquared deviations"}}};
}

OptionGroup target_options(Settings& settings) {
  return {"Plan",
          {{"target_mse", "M", &settings.target_mse, "The bound to reach; an RMS angle of a radians is 2 a^2",
            Range::above(0)},
           {"target_deg", "A", &settings.target_deg, "The same as an RMS angle", Range::above(0)}}};
}

OptionGroup objective_options(Settings& settings) {
  return {"Plan",
          {{"target_position", "L", &settings.target_position,
            "For poses: the RMS error of position to reach", Range::above(0)},
           {"objective", "auto|rotation|position", Enumerated(settings.objective),
            "What to lower; auto takes the target's, and else the position of poses"}}};
}

OptionGroup inlier_options(Settings& settings) {
  return {
      "Plan",
      {{"node_count", "N", &settings.node_count, "In place of a graph: the nodes of a random one", Range{2}},
       {"density", "Q", &settings.density, "The share of its pairs that are measured; without it, all",
        Range::above(0, 1)}}};
}

OptionGroup anchor_options(Settings& settings) {
  return {"Plan",
          {{"count", "K", &settings.count,
            "How many anchors to add; without it one, or as many as a target needs", Range{1}}}};
}

OptionGroup edge_options(Settings& settings) {
  return {"Plan",
          {{"add", "K", &settings.add, "How many of the candidates to add", Range{1}},
           {"candidates", "FILE", &settings.candidates, "The pairs that could be measured, with their noise"},
           {"candidate_columns", "LIST", CommaList{&settings.candidate_columns}, "The columns of that file"},
           {"candidate_knn", "K", &settings.candidate_knn, "For positions: the new pairs among the K nearest",
            Range{1}},
           {"candidate_radius", "R", &settings.candidate_radius, "The same up to R apart", Range{0}},
           {"keep", "K", &settings.keep, "How many pairs to keep, besides the protected ones", Range{0}}}};
}

OptionGroup generate_options(Settings& settings) {
  return {"Size",
          {{"node_count", "N", &settings.node_count, "About how many nodes"},
           {"scale", "S", &settings.scale, "The same, as a multiple of the family's standard size"}}};
}

std::vector<OptionGroup> common_options(Settings& settings) {
  return {file_options(settings),   graph_options(settings),  noise_options(settings),
          weight_options(settings), model_options(settings),  accuracy_options(settings),
          node_options(settings),   general_options(settings)};
}

std::vector<OptionGroup> command_options(Settings& settings) {
  return {known_node_options(settings), protect_options(settings),  covariance_options(settings),
          embed_options(settings),      simulate_options(settings), target_options(settings),
          objective_options(settings),  inlier_options(settings),   anchor_options(settings),
          edge_options(settings),       generate_options(settings)};
}

std::vector<Option> all_options(Settings& settings) {
  std::vector<Option> all;
  for (const auto table : {common_options, command_options}) {
    for (const OptionGroup& group : table(settings))
      all.insert(all.end(), group.options.begin(), group.options.end());
  }
  return all;
}

void check_ranges(Settings settings) { std::ranges::for_each(all_options(settings), &Option::check_range); }

std::string as_flag(const std::string& name, const std::string& value) {
  std::string flag = name == upper_case(name) ? name : "--" + name;
  std::ranges::replace(flag, '_', '-');
  return value.empty() ? flag : flag + " " + value;
}

std::string spell_options(std::string_view message, Speller spell) {
  Settings settings;
  const std::vector<Option> options = all_options(settings);
  std::string result;
  for (std::size_t at = 0; at < message.size(); ++at) {
    const std::size_t end = message[at] == '`' ? message.find('`', at + 1) : std::string_view::npos;
    const std::string mention(end == std::string_view::npos ? "" : message.substr(at + 1, end - at - 1));
    const std::size_t equals = std::min(mention.find(" = "), mention.size());
    const std::string name = mention.substr(0, equals);
    const auto is_named = [&](const Option& known) { return known.name == name || known.field == name; };
    const auto option = name.empty() ? options.end() : std::ranges::find_if(options, is_named);
    if (option == options.end()) {
      at += message.substr(at).starts_with("\\`") ? 1 : 0;
      result += message[at];
    } else {
      result += spell(option->name, mention.substr(std::min(equals + 3, mention.size())));
      at = end;
    }
  }
  return result;
}

}  // namespace syncbound
