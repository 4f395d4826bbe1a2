#include "front/requests/kept_problem.hpp"

#include "front/requests/input_tables.hpp"
#include "front/requests/inputs.hpp"

namespace syncbound::requests {
namespace {

thread_local const Execution* current_call = nullptr;

bool tell_current_call(std::string_view stage, double fraction) {
  return current_call == nullptr || !current_call->progress || current_call->progress(stage, fraction);
}

OptionGroup resource_options(Settings& settings) {
  OptionGroup group = general_options(settings);
  std::erase_if(group.options,
                [](const Option& option) { return option.name == "seed" || option.name == "threads"; });
  return group;
}

}  // namespace

CallScope::CallScope(const Execution& execution)
    : threads_(execution.threads), outer_(std::exchange(current_call, &execution)) {}

CallScope::~CallScope() { current_call = outer_; }

KeptProblem keep(Request& given) {
  const CallScope scope(given.execution);
  Measurements graph = load_graph(given);
  Measurements nodes{.node_count = graph.node_count, .names = graph.names};
  Execution execution = execution_of(given);
  execution.threads = 0;
  execution.progress = tell_current_call;
  return {Problem(std::move(graph), model_of(given), execution), static_cast<const Settings&>(given),
          std::move(nodes)};
}

KeptProblem changed(const KeptProblem& kept, Changes changes, const Execution& execution) {
  const CallScope scope(execution);
  return {kept.problem.changed(std::move(changes)), kept.made_with, kept.nodes};
}

Changes changes_of(const Request& given, const std::vector<std::string>& paths) {
  const Node count = given.kept->nodes.node_count;
  Changes changes;
  if (given.table("remove") != nullptr) changes.remove = pairs_in(given, "remove", count);
  if (given.table("add") != nullptr) changes.add = measurements_in(given, "add", count);
  if (given.table("anchors") != nullptr) changes.anchors = nodes_in(given, "anchors", count);
  if (paths.empty()) return changes;
  const ReadOptions& own = given.reading;
  changes.add = read_with_any_noise(
      paths, further_reading(given, own.knn || own.radius ? std::vector<std::string>() : own.columns),
      [&](const ReadOptions& reading) { return read_files(paths, reading, execution_of(given)); });
  apply(given, changes.add);
  return changes;
}

void require_same_model(Request& given) {
  constexpr std::string_view kReason = "is settled when a problem is made; make or derive another";
  const Settings& known = given.kept->made_with;
  require_same(given, known,
               {file_options, graph_options, noise_options, weight_options, model_options, known_node_options,
                protect_options, resource_options},
               kReason);
  if (given.graphs != known.graphs) fail_input("the graph {}", kReason);
  for (const auto& [name, table] : given.tables) {
    if (name != "pairs") fail_input("{} {}", name, kReason);
  }
}

std::shared_ptr<Problem> problem_of(Request& given,
                                    const std::function<void(const Measurements&)>& with_nodes) {
  if (given.kept != nullptr) {
    require_same_model(given);
    if (with_nodes) with_nodes(given.kept->nodes);
    return {std::shared_ptr<Problem>(), &given.kept->problem};
  }
  Measurements graph = load_graph(given);
  if (with_nodes) with_nodes(graph);
  ModelOptions model = model_of(given);
  model.changeable = false;
  return std::make_shared<Problem>(std::move(graph), model, execution_of(given));
}

}  // namespace syncbound::requests
