#include "front/c_api/options.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <set>

#include "front/commands/commands.hpp"

namespace syncbound::c_api {
namespace {

/// The caller's options, with defaults for the fields that it does not know.
syncbound_options completed(const syncbound_options* given) {
  syncbound_options all = default_options();
  if (given == nullptr) return all;
  check_size(*given, "options");
  std::memcpy(&all, given, given->struct_size);
  return all;
}

ReadOptions reading_fields(const syncbound_options& given) {
  const auto text = [](const char* value, const char* usual) { return value != nullptr ? value : usual; };
  return {.format = text(given.format, "auto"),
          .knn = given.knn != 0 ? std::optional(given.knn) : std::nullopt,
          .symmetry = text(given.symmetry, ""),
          .pose_noise = text(given.pose_noise, "auto"),
          .rotations = given.rotations != 0,
          .symmetry_axes = text(given.symmetry_axes, ""),
          .translations = given.translations != 0};
}

/// A field that has its default leaves the settings as they are.
void take_model_fields(const syncbound_options& given, Settings& settings) {
  ModelOptions& model = settings.model;
  for (const auto& [value, target] : {std::pair{given.kappa, &model.kappa},
                                      {given.weight, &model.weight},
                                      {given.inlier, &model.inlier},
                                      {given.node_sigma_deg, &model.node_sigma_deg},
                                      {given.sigma_slope, &model.sigma_slope}}) {
    if (!std::isnan(value)) *target = value;
  }
  if (given.outlier_kappa != 0) model.outlier_kappa = given.outlier_kappa;
  if (given.largest_component != 0) model.largest_component = true;
  if (given.dim != 0) settings.dim = given.dim;

  Execution& execution = settings.execution;
  if (given.threads != 0) execution.threads = given.threads;
  if (given.memory_limit != 0) execution.memory_limit = given.memory_limit;
  if (given.device != nullptr && std::string_view(given.device) != "auto") execution.device = given.device;
  if (given.progress == nullptr) return;
  execution.progress = [progress = given.progress, context = given.progress_context](std::string_view stage,
                                                                                     double fraction) {
    return progress(context, std::string(stage).c_str(), fraction) != 0;
  };
}

BoundOptions bound_fields(const syncbound_options& given) {
  if (given.method < SYNCBOUND_AUTO || given.method > SYNCBOUND_ESTIMATE)
    fail_input("the method is {}; it must be a syncbound_method", given.method);
  return {.method = static_cast<Method>(given.method),
          .tolerance = given.tolerance,
          .node_tolerance = given.node_tolerance,
          .seed = given.seed,
          .max_iterations = given.max_iterations,
          .max_samples = given.max_samples};
}

/// `seen` has the names of the earlier settings.
void take_setting(const std::string& setting, const std::vector<Option>& options,
                  std::set<std::string>& seen) {
  const std::size_t equals = setting.find('=');
  const std::string name = setting.substr(0, equals);
  const auto option =
      std::ranges::find(options, name, [](const Option& known) { return lower_case(known.name); });
  if (option == options.end()) fail_input("this call has no setting {}", quote(name));
  const bool has_value = equals != std::string::npos;
  if (const auto* const writes = std::get_if<Writes>(&option->target); writes != nullptr && !has_value) {
    writes->output->in_memory = true;
    return;
  }
  if (std::holds_alternative<bool*>(option->target) ? has_value : !has_value || setting.back() == '=')
    fail_input("the setting {} {}", name, option->value.empty() ? "takes no value" : "needs a value after =");
  auto* const* const list = std::get_if<std::vector<std::string>*>(&option->target);
  if (list != nullptr && seen.insert(name).second) (*list)->clear();
  option->parse(setting.substr(equals + 1));
}

}  // namespace

std::string as_setting(const std::string& name, const std::string& value) {
  return value.empty() ? name : name + "=" + value;
}

syncbound_options default_options() {
  const BoundOptions bound;
  return {.struct_size = sizeof(syncbound_options),
          .kappa = NAN,
          .weight = NAN,
          .inlier = NAN,
          .device = "auto",
          .tolerance = bound.tolerance,
          .node_tolerance = bound.node_tolerance,
          .seed = bound.seed,
          .max_samples = bound.max_samples,
          .max_iterations = bound.max_iterations,
          .node_sigma_deg = NAN,
          .sigma_slope = NAN};
}

Call::Call(const syncbound_options* options, const char* command_words, const syncbound_graph* graph) {
  const syncbound_options given = completed(options);
  request.reading = graph != nullptr ? graph->reading : reading_fields(given);
  take_model_fields(given, request);
  take_lists(given, command_words);
  if (graph == nullptr) return;
  if (!request.graphs.empty())
    fail_input("the graph is given both as a handle and in the settings; give one");
  requests::require_same(request, {.reading = graph->reading}, {file_options},
                         "says how to read a file; give it where the graph is read");
  request.graph = graph->measurements;
  request.graphs = graph->paths;
}

Call::Call(const syncbound_options* options, const char* command_words, syncbound_problem& problem) {
  const syncbound_options given = completed(options);
  static_cast<Settings&>(request) = problem.kept.made_with;
  request.kept = &problem.kept;
  if (command_words != nullptr) take_model_fields(given, request);
  take_lists(given, command_words);
  requests::require_same_model(request);
}

void Call::take_lists(const syncbound_options& given, const char* command_words) {
  request.bound = bound_fields(given);
  request.spell = as_setting;
  if (command_words != nullptr) {
    command = requests::find_command(command_words, request);
  } else {
    command = requests::graph_command(request,
                                      {"this call", "", {node_options(request), general_options(request)}});
    std::erase_if(command.groups.front().options, [](const Option& option) { return option.is_required; });
  }
  const std::vector<Option> options = command.options();
  std::set<std::string> seen;
  for (const char* const* setting = given.settings; setting != nullptr && *setting != nullptr; ++setting)
    take_setting(request.arguments.emplace_back(*setting), options, seen);
  for (const syncbound_column* column = given.inputs; column != nullptr && column->name != nullptr;
       ++column) {
    const std::string name = column->name;
    const std::size_t slash = name.find('/');
    if (slash == std::string::npos) fail_input("the input {} must be named as table/column", quote(name));
    const std::span values = required_array(column->values, column->count, name);
    if (!request.tables[name.substr(0, slash)]
             .try_emplace(name.substr(slash + 1), values.begin(), values.end())
             .second)
      fail_input("the input {} is given twice", quote(name));
  }
  requests::check_tables(command, request);
}

}  // namespace syncbound::c_api
