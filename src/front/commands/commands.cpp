#include "front/commands/commands.hpp"

#include <filesystem>

#include "base/fail.hpp"

namespace syncbound::requests {

std::vector<Command> all_commands(Request& given) {
  return {bound_command(given),    fit_command(given),    embed_command(given),    plan_command(given),
          simulate_command(given), weight_command(given), generate_command(given), devices_command(given)};
}

Command find_command(std::string_view words, Request& given) {
  std::vector<Command> commands = all_commands(given);
  commands.push_back(pairs_command(given));
  std::string known;
  for (std::size_t index = 0; index < commands.size(); ++index) {
    Command command = std::move(commands[index]);
    for (Command& below : command.subcommands) {
      below.name = command.name + " " + below.name;
      commands.push_back(std::move(below));
    }
    if (!command.run) continue;
    command.groups.push_back(general_options(given));
    if (command.name == words) return command;
    known += (known.empty() ? "" : ", ") + command.name;
  }
  fail_input("there is no command {}; there are {}", quote(words), known);
}

Command graph_command(Request& given, Command own, bool graph_is_required) {
  OptionGroup input = file_options(given);
  input.options.insert(input.options.begin(),
                       {.name = "GRAPH",
                        .value = "FILE",
                        .target = &given.graphs,
                        .help = "The graph, in one file or several; - is standard input",
                        .is_required = graph_is_required});
  own.groups.insert(
      own.groups.begin(),
      {input, graph_options(given), noise_options(given), weight_options(given), model_options(given),
       known_node_options(given), accuracy_options(given), protect_options(given)});
  own.tables.insert(own.tables.end(), {"graph", "positions", "directions", "vertices", "priors"});
  return own;
}

std::vector<Option> with_report(Request& given, std::vector<Option> outputs) {
  outputs.push_back({"report", "OUT.html", Writes{&given.report, "html"}, "Write one page with pictures"});
  outputs.push_back({"title", "TEXT", &given.title, "That page's title, if not the graph's file"});
  return outputs;
}

std::optional<ReportOptions> report_options(const Request& given) {
  if (!given.report.wanted()) return std::nullopt;
  std::string title = given.title;
  if (title.empty() && !given.graphs.empty()) {
    if (given.graphs.front() != "-") title = std::filesystem::path(given.graphs.front()).filename();
    if (given.graphs.size() > 1) title += " and " + counted(std::ssize(given.graphs) - 1, "more file");
  }
  return ReportOptions{
      title, provenance(given), given.bound,
      [spell = given.spell](const std::string& message) { return spell_options(message, spell); }};
}

}  // namespace syncbound::requests
