#pragma once

#include "base/options/table.hpp"

// From settings to calls of the public API, for the command line and Python alike.
namespace syncbound::requests {

ModelOptions model_of(const Settings& settings);
/// The one level of noise that the settings give. Throws if there is none.
Noise noise_of(const Settings& settings);
ReadOptions reading_of(const Settings& settings);
Execution execution_of(const Settings& settings);

/// Sets the dimension and the rule for repeats.
void apply(const Settings& settings, Measurements& graph);
/// Protects the pairs that the settings name. The graph has its names.
void apply_protection(const Settings& settings, Measurements& graph);
/// The file that names them, or nothing.
std::string protection_path(const Settings& settings);
/// The files' measurements, with the dimension and the rule for repeats.
Measurements read_graph(const std::vector<std::string>& paths, const Settings& settings);

Embedding embed_with(const Settings& settings, Problem& problem);
Simulation simulate_with(const Settings& settings, const Measurements& graph);
/// With no graph, for a random one of the settings' size.
InlierPlan plan_inliers_with(const Settings& settings, const std::function<Measurements()>& graph);
Measurements generate_with(const Settings& settings, std::string_view family);
/// It lets the bound's `converged` and `warnings` speak for the pairs too.
PairBounds bound_pairs(const Settings& settings, Problem& problem, std::span<const NodePair> pairs,
                       Bound& bound);
void note_stalled_pairs(const PairBounds& pairs, std::string_view remedy, Bound& bound);

/// A result with the options in its warnings and notes spelled.
template <class Result>
Result spelled(Result result, Speller spell) {
  if constexpr (requires { result.bound; }) {
    result.bound = spelled(std::move(result.bound), spell);
  } else {
    for (std::string& warning : result.warnings) warning = spell_options(warning, spell);
    if constexpr (requires { result.notes; }) {
      for (std::string& note : result.notes) note = spell_options(note, spell);
    }
  }
  return result;
}

}  // namespace syncbound::requests
