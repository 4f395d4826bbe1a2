#pragma once

#include "base/options/option.hpp"
#include "syncbound/syncbound.hpp"

// Every option that the front ends share, stated once. The flags, the manual pages, Python's keywords and the
// library's checks of ranges all come from here.
namespace syncbound {

struct Settings {
  ReadOptions reading = {};
  std::string repeats = {};
  std::optional<int> dim = {};
  std::optional<double> sigma_deg = {};
  std::string model_name = {};
  ModelOptions model = {};
  BoundOptions bound = {};
  Execution execution = {};
  std::optional<double> max_memory = {};
  EmbedOptions embed = {};
  SimulateOptions simulate = {};
  DensityKind density_kind = DensityKind::automatic;
  std::optional<int> count = {};
  std::optional<std::int64_t> add = {};
  std::optional<std::int64_t> keep = {};
  std::string candidates = {};
  std::vector<std::string> candidate_columns = {};
  std::optional<int> candidate_knn = {};
  std::optional<double> candidate_radius = {};
  std::string protect = {};
  std::optional<double> target_mse = {};
  std::optional<double> target_deg = {};
  std::optional<double> target_position = {};
  Objective objective = Objective::automatic;
  std::optional<std::int64_t> node_count = {};
  std::optional<double> density = {};
  std::optional<double> scale = {};
  std::vector<std::string> graphs = {};
  std::vector<std::string> anchor_names = {};
  std::string anchors = {};
  std::string soft_anchors = {};
  bool no_anchors = false;
  Output covariances = {};
};

using OptionTable = OptionGroup(Settings&);

/// For any command on a graph.
OptionTable file_options, graph_options, noise_options, weight_options, model_options, accuracy_options,
    node_options, general_options;
/// For some commands alone.
OptionTable known_node_options, protect_options, covariance_options, embed_options, simulate_options,
    target_options, objective_options, inlier_options, anchor_options, edge_options, generate_options;
/// It is in none of the lists below, since another command has an option of the same name.
OptionTable fit_options;

std::vector<OptionGroup> common_options(Settings& settings);
std::vector<OptionGroup> command_options(Settings& settings);
/// Both.
std::vector<Option> all_options(Settings& settings);

void check_ranges(Settings settings);

/// The model that the options name or imply.
inline ModelKind kind_of(const ModelOptions& options) {
  return options.kind.value_or(options.gravity_deg || options.compass_deg ? ModelKind::anisotropic
                                                                          : ModelKind::isotropic);
}

/// How a front end writes an option, with a value unless that is empty.
using Speller = std::string (*)(const std::string& name, const std::string& value);

/// The command line's way: with two hyphens before it, unless it is a positional argument in capitals.
std::string as_flag(const std::string& name, const std::string& value = {});

/// A message of the library, with each option in backticks spelled.
std::string spell_options(std::string_view message, Speller spell);

}  // namespace syncbound
