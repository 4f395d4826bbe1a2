// Writes what is derived from the options into a folder: the man page, the shell completion, docs/options.md
// and Python's keywords.
#include <fmt/core.h>

#include <boost/algorithm/string.hpp>
#include <fstream>
#include <map>
#include <set>

#include "front/cli/program.hpp"
#include "front/manuals/python_keywords.hpp"

namespace syncbound::cli {
namespace {

using NamedCommands = std::vector<std::pair<std::string, const Command*>>;

/// Each command under the words that call it.
void list_commands(const Command& command, const std::string& words, NamedCommands& list) {
  list.emplace_back(words, &command);
  for (const Command& below : command.subcommands) list_commands(below, words + " " + below.name, list);
}

/// Each distinct group once, with the commands that take it in its title.
std::vector<OptionGroup> distinct_groups(const NamedCommands& commands, const OptionGroup& general) {
  std::vector<OptionGroup> groups{{general.title + ": every command", general.options}};
  for (const auto& [words, command] : commands) {
    for (const OptionGroup& group : command->groups) {
      const auto known = std::ranges::find_if(groups, [&](const OptionGroup& other) {
        return std::ranges::equal(group.options, other.options, {}, &Option::help, &Option::help);
      });
      (known != groups.end() ? known->title += ", " : groups.emplace_back(group).title += ": ") +=
          words.substr(words.find(' ') + 1);
    }
  }
  const std::string on_graphs = groups[1].title.substr(groups[1].title.find(':'));
  for (OptionGroup& group : groups) boost::replace_first(group.title, on_graphs, ": the commands on graphs");
  return groups;
}

std::string usage(const Option& option) {
  return as_flag(option.name, as_flag(option.name) == option.name ? "" : option.value);
}

std::string markdown(const std::vector<OptionGroup>& groups) {
  std::string text =
      "<!-- Generated from the table of options; see development.md. -->\n# Options\n\n"
      "[Commands](commands.md) and [Input formats](formats.md) say more about their effects. In "
      "[Python](python.md), the same\n"
      "names are keyword arguments, with underscores for hyphens.\n";
  std::set<std::string> titles;
  for (const OptionGroup& first : groups) {
    if (!titles.insert(first.title).second) continue;
    text += fmt::format("\n## {}\n\n", first.title);
    for (const OptionGroup& group : groups) {
      if (group.title != first.title) continue;
      for (const Option& option : group.options)
        text += fmt::format("- `{}`: {}.\n", usage(option), option.description());
    }
  }
  return text;
}

std::string roff(const std::string& text) { return "\\&" + boost::replace_all_copy(text, "-", "\\-"); }

std::string man_page(const NamedCommands& commands, const std::vector<OptionGroup>& groups) {
  std::string listing;
  for (const auto& [words, command] : commands) {
    if (command->run != nullptr) listing += fmt::format(".TP\n\\fB{}\\fR\n{}.\n", words, roff(command->help));
  }
  std::string options;
  for (const OptionGroup& group : groups) {
    options += fmt::format(".SS \"{}\"\n", group.title);
    for (const Option& option : group.options)
      options += fmt::format(".TP\n\\fB{}\\fR\n{}.\n", roff(usage(option)), roff(option.description()));
  }
  return fmt::format(R"page(.\" -*- coding: utf-8 -*-
.TH SYNCBOUND 1 "" "syncbound {}"
.SH NAME
syncbound \- {}
.SH SYNOPSIS
\fBsyncbound\fR \fICOMMAND\fR [\fIGRAPH\fR] [\fIFLAGS\fR]
.br
\fBmpirun \-n\fR \fIR\fR \fBsyncbound\-mpi bound\fR \fIGRAPH\fR [\fB\-\-partition\fR] [\fIFLAGS\fR]
.SH DESCRIPTION
Given a graph of noisy relative rotations, syncbound tells how accurately any unbiased method can recover the
rotations: overall, for each node and for each pair.
.SH COMMANDS
{}.SH OPTIONS
{}.SH EXIT STATUS
0 on success, 2 for bad usage or input, 3 if a result is printed but the accuracy asked for was not reached, and 4 if
a device failed or memory is short.
.SH EXAMPLE
syncbound bound graph.csv \-\-sigma\-deg 2 \-\-anchor gate \-\-report graph.html
.SH SEE ALSO
The full manual is in share/doc/syncbound, under the installation prefix.
)page",
                     version(), commands.front().second->help, listing, options);
}

std::string completion(const NamedCommands& commands, const OptionGroup& general) {
  std::string offers;
  std::map<std::string, std::string> values;
  for (const auto& [words, command] : commands) {
    std::vector<std::string> names{"--help"};
    for (const Command& below : command->subcommands) names.push_back(below.name);
    std::vector<OptionGroup> groups = command->groups;
    if (command->run) groups.push_back(general);
    for (const OptionGroup& group : groups) {
      for (const Option& option : group.options) {
        const std::string flag = as_flag(option.name);
        if (flag.starts_with('-')) names.push_back(flag);
        if (!option.choices().empty()) values[flag] = boost::join(option.choices(), " ");
      }
    }
    // The first pattern that matches wins, so a command goes above its parent.
    offers.insert(0, fmt::format("    '{} '*) offer='{}' ;;\n", words, boost::join(names, " ")));
  }
  std::string choices;
  for (const auto& [name, words] : values) choices += fmt::format("    {}) offer='{}' ;;\n", name, words);
  return fmt::format(R"(# Completion of syncbound for bash, and for zsh after bashcompinit.
_syncbound() {{
  local word=${{COMP_WORDS[COMP_CWORD]}} offer
  local program=syncbound
  [[ ${{COMP_WORDS[0]}} == *syncbound-mpi ]] && program=syncbound-mpi
  case "$program ${{COMP_WORDS[*]:1:COMP_CWORD-1}} " in
{}  esac
  case ${{COMP_WORDS[COMP_CWORD-1]}} in
{}  esac
  # Offering nothing falls back to file names.
  [[ $offer == *--json* && $word != -* ]] && offer=
  COMPREPLY=($(compgen -W "$offer" -- "$word"))
}}
complete -o default -F _syncbound syncbound syncbound-mpi
)",
                     offers, choices);
}

}  // namespace
}  // namespace syncbound::cli

int main(int argc, char** argv) try {
  using namespace syncbound::cli;
  if (argc != 2) throw std::invalid_argument("usage: syncbound_write_manuals FOLDER");
  Arguments given;
  const Command program = whole_program(given);
  const auto general = general_flags(given);
  NamedCommands commands;
  list_commands(program, program.name, commands);
  auto groups = distinct_groups(commands, general);
  const Command on_ranks = ranks_command(given);
  groups.push_back({on_ranks.groups.back().title + ": syncbound-mpi bound", on_ranks.groups.back().options});
  const Command launched{.subcommands = {on_ranks}};
  NamedCommands completed = commands;
  list_commands(launched, "syncbound-mpi", completed);
  for (const auto& [name, text] : {std::pair{"/syncbound.1", man_page(commands, groups)},
                                   {"/syncbound.bash", completion(completed, general)},
                                   {"/options.md", markdown(groups)},
                                   {"/_options.py", syncbound::python_keywords()}}) {
    if (!(std::ofstream(argv[1] + std::string(name)) << text << std::flush)) return 1;
  }
  return 0;
} catch (const std::exception& error) {
  syncbound::cli::print_error(error.what());
  return 1;
}
