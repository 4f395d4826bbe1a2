#pragma once

#include "base/options/table.hpp"

// From settings to the options of the public API.
namespace syncbound::requests {

ModelOptions model_of(const Settings& settings);
/// The one level of noise that the settings give. Throws if there is none.
Noise noise_of(const Settings& settings);
ReadOptions reading_of(const Settings& settings);
PlanGoal goal_of(const Settings& settings);
inline bool has_target(const Settings& settings) {
  return settings.target_mse || settings.target_deg || settings.target_position;
}
Execution execution_of(const Settings& settings);

/// Sets the dimension and the rule for repeats.
void apply(const Settings& settings, Measurements& graph);

/// Throws if an option of these tables differs, with its name before `reason`.
void require_same(Settings& given, Settings known, std::initializer_list<OptionTable*> tables,
                  std::string_view reason);

}  // namespace syncbound::requests
