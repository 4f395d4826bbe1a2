#include "front/requests/command.hpp"

#include <algorithm>
#include <boost/algorithm/string/join.hpp>

#include "base/team.hpp"
#include "front/output/csv.hpp"
#include "front/requests/inputs.hpp"
#include "front/requests/kept_problem.hpp"

namespace syncbound::requests {
namespace {

std::vector<Writes> outputs_of(const Command& command) {
  std::vector<Writes> outputs;
  for (const Option& option : command.options()) {
    if (const auto* const writes = std::get_if<Writes>(&option.target)) outputs.push_back(*writes);
  }
  return outputs;
}

}  // namespace

std::vector<Option> Command::options() const {
  std::vector<Option> all;
  for (const OptionGroup& group : groups) all.insert(all.end(), group.options.begin(), group.options.end());
  return all;
}

void check_tables(const Command& command, const Request& given) {
  const std::vector<Option> options = command.options();
  for (const auto& [name, table] : given.tables) {
    if (std::ranges::count(command.tables, name) > 0) continue;
    const auto option = std::ranges::find(options, name, &Option::name);
    if (option == options.end() || option->value != "FILE" ||
        !std::holds_alternative<std::string*>(option->target))
      fail_input("{} takes no table {}", command.name, quote(name));
    if (!option->value_text().empty())
      fail_input("{} is given both as a file and as columns; give one", name);
  }
}

Answer answer(const Command& command, Request& given) {
  // What is wrong with the request is found before a large file is read.
  check_ranges(given);
  check_tables(command, given);
  const CallScope scope(given.execution);
  const Team& team = team_of(given.execution);
  const std::vector<std::string> inputs = input_paths(given);
  if (team.size > 1 && std::ranges::count(inputs, "-") > 0)
    fail_input("standard input reaches one rank alone; name a file that all can read");
  const std::vector<Writes> outputs = team.rank == 0 ? outputs_of(command) : std::vector<Writes>();
  std::vector<output::OutputName> names;
  names.reserve(outputs.size());
  for (const Writes& writes : outputs) names.emplace_back(writes.output->path, writes.formats);
  output::OutputFiles files(names, inputs);

  Answer found = command.run(given, files);
  // This waits until every rank has succeeded.
  if (!team.all(true) || team.rank > 0) return {};
  for (const Writes& writes : outputs) {
    if (writes.table == "html")
      files.write(writes.output->path, [&](const output::Sink& sink) { sink(found.html); });
    const bool is_plain = std::ranges::count(writes.formats, output::format_ending(writes.output->path)) == 0;
    if (!is_plain || !found.tables.contains(writes.table)) continue;
    files.write(writes.output->path, [&](const output::Sink& sink) {
      output::write_table(sink, found.tables.at(writes.table), found.names);
    });
  }
  files.commit();
  found.json["run"] = {{"version", version()}, {"seed", given.bound.seed}, {"arguments", given.arguments}};
  return found;
}

std::string provenance(const Request& given) {
  const std::string words =
      given.command_line.empty() ? "syncbound " + boost::join(given.arguments, ", ") : given.command_line;
  return fmt::format("{}  (version {}, seed {})", words, version(), given.bound.seed);
}

}  // namespace syncbound::requests
