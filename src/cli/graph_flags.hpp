#pragma once

#include "cli/flags.hpp"
#include "syncbound/syncbound.hpp"

namespace syncbound::cli {

/// The flags that describe one noise model.
struct NoiseFlags {
  std::optional<int> dim;
  std::optional<double> kappa;
  std::optional<double> sigma_deg;
  std::optional<double> inlier;
  double outlier_kappa = 0;

  FlagGroup flags();
  /// From --kappa or --sigma-deg.
  [[nodiscard]] std::optional<double> concentration() const;
};

/// The flags that every command on a graph takes.
struct GraphFlags {
  std::string path;
  NoiseFlags noise;
  std::optional<double> weight;
  ReadOptions reading;
  std::string columns;
  std::string g2o_info = "angle";
  std::string repeats;
  std::vector<std::string> anchor_names;
  std::string anchor_file;
  std::string soft_anchor_file;
  bool no_anchors = false;
  bool largest_component = false;

  /// These flags, then a command's own.
  std::vector<FlagGroup> flags_with(const std::vector<FlagGroup>& own, bool graph_is_required = true);

  [[nodiscard]] std::vector<std::string> input_paths() const { return {path, anchor_file, soft_anchor_file}; }
  [[nodiscard]] ModelOptions model() const;
  /// The file's measurements, with the flags applied.
  [[nodiscard]] Measurements load(const Execution& execution) const;
  /// Sets the dimension and the rule for repeats.
  void apply(Measurements& graph) const;
  /// In place of a graph.
  [[nodiscard]] RandomDesign random_design(std::int64_t node_count, double density) const;
};

/// The flags that choose a method and its accuracy.
struct MethodFlags {
  std::string method = "auto";
  BoundOptions options;

  FlagGroup flags();
  [[nodiscard]] BoundOptions with_seed(std::uint64_t seed) const;
};

/// Execution::memory_limit for --max-memory.
std::int64_t memory_limit_of(std::optional<double> gigabytes);

/// Lets the bound's `converged` and `warnings` speak for the pairs too.
void note_stalled_pairs(const PairBounds& pairs, Bound& bound);

}  // namespace syncbound::cli
