#include "front/requests/settings.hpp"

#include <algorithm>

#include "base/angles.hpp"
#include "base/fail.hpp"
#include "base/wording/phrases.hpp"

namespace syncbound::requests {

ModelOptions model_of(const Settings& settings) {
  ModelOptions model = settings.model;
  for (const ModelKind kind :
       {ModelKind::isotropic, ModelKind::anisotropic, ModelKind::pose, ModelKind::common_lines}) {
    if (settings.model_name == name_of(kind)) model.kind = kind;
  }
  if (model.kappa && settings.sigma_deg) fail_input("`kappa` and `sigma_deg` both set the noise; give one");
  if (settings.sigma_deg) model.kappa = kappa_from_sigma_deg(*settings.sigma_deg);
  if (model.kappa && model.weight)
    fail_input("`weight` and {} both set the noise; give one",
               settings.sigma_deg ? "`sigma_deg`" : "`kappa`");
  return model;
}

Noise noise_of(const Settings& settings) {
  const ModelOptions model = model_of(settings);
  if (kind_of(model) != ModelKind::isotropic || model.sigma_position || model.at != BoundAt::automatic)
    fail_input(
        "a design in place of a graph has only the isotropic model; leave out the options of the others");
  if (!model.kappa) fail_input("the noise is missing; give `kappa` or `sigma_deg`");
  return {*model.kappa, model.inlier.value_or(1), model.outlier_kappa};
}

ReadOptions reading_of(const Settings& settings) {
  const ModelOptions model = model_of(settings);
  ReadOptions options = settings.reading;
  options.model = kind_of(model);
  options.noise_given =
      (model.kappa || model.weight) && (options.model != ModelKind::pose || model.sigma_position);
  options.lengths = model.sigma_slope.has_value();
  return options;
}

PlanGoal goal_of(const Settings& settings) {
  check_ranges({.target_deg = settings.target_deg, .target_position = settings.target_position});
  if (settings.target_mse && settings.target_deg)
    fail_input("`target_mse` and `target_deg` both set the target; give one");
  PlanGoal goal{settings.objective, settings.target_mse};
  if (settings.target_deg) goal.target_mse = 2 * std::pow(*settings.target_deg * kDegree, 2);
  if (settings.target_position) goal.target_position_mse = std::pow(*settings.target_position, 2);
  return goal;
}

Execution execution_of(const Settings& settings) {
  check_ranges({.max_memory = settings.max_memory});
  Execution execution = settings.execution;
  if (settings.max_memory) execution.memory_limit = static_cast<std::int64_t>(*settings.max_memory * 1e9);
  return execution;
}

void apply(const Settings& settings, Measurements& graph) {
  if (!graph.rotations.empty() && settings.dim > graph.dim)
    fail_input("`dim` is {}, but the measured rotations are in SO({})", *settings.dim, graph.dim);
  graph.dim = settings.dim.value_or(graph.dim);
  if (!settings.repeats.empty()) graph.repeats = settings.repeats == "sum" ? Repeats::sum : Repeats::once;
}

void require_same(Settings& given, Settings known, std::initializer_list<OptionTable*> tables,
                  std::string_view reason) {
  for (OptionTable* const table : tables) {
    const std::vector<Option> own = table(given).options;
    const auto other = std::ranges::mismatch(own, table(known).options, &Option::has_value_of).in1;
    if (other != own.end()) fail_input("`{}` {}", other->name, reason);
  }
}

}  // namespace syncbound::requests
