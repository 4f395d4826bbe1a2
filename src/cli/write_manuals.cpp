// Writes the man page and the shell completion from the commands' own flags, at build time.
// Usage: syncbound_write_manuals MAN_PAGE COMPLETION
#include <fmt/core.h>

#include <fstream>
#include <map>

#include "cli/program.hpp"
#include "cli/session.hpp"

namespace syncbound::cli {
namespace {

using NamedCommands = std::vector<std::pair<std::string, const Command*>>;

/// Each command under the words that call it.
void list_commands(const Command& command, const std::string& words, NamedCommands& list) {
  list.emplace_back(words, &command);
  for (const Command& below : command.subcommands) list_commands(below, words + " " + below.name, list);
}

std::string joined(const std::vector<std::string>& words, std::string_view separator) {
  std::string text;
  for (const std::string& word : words) (text += text.empty() ? "" : separator) += word;
  return text;
}

std::string roff(std::string_view text) {
  std::string result = "\\&";
  for (const char c : text) result += c == '-' ? "\\-" : std::string(1, c);
  return result;
}

std::string describe_flags(const FlagGroup& group) {
  std::string text;
  for (const Flag& flag : group.flags) {
    const std::string value = flag.choices.empty() ? flag.value : joined(flag.choices, "|");
    text += fmt::format(".TP\n\\fB{}\\fR \\fI{}\\fR\n{}.\n", roff(flag.name),
                        flag.name.starts_with('-') ? roff(value) : "", roff(flag.help));
  }
  return text;
}

std::string man_page(const NamedCommands& commands, const FlagGroup& general) {
  std::string listing;
  // Groups that several commands share are described once.
  std::map<std::string, std::vector<std::string>> users;
  std::vector<const FlagGroup*> groups;
  for (const auto& [words, command] : commands) {
    if (!command->run) continue;
    listing += fmt::format(".TP\n\\fB{}\\fR\n{}.\n", words, roff(command->help));
    for (const FlagGroup& group : command->groups) {
      std::vector<std::string>& names = users[describe_flags(group)];
      if (names.empty()) groups.push_back(&group);
      names.push_back(words.substr(words.find(' ') + 1));
    }
  }
  std::string options;
  for (const FlagGroup* group : groups) {
    const std::string text = describe_flags(*group);
    options += fmt::format(".SS \"{} ({})\"\n{}", group->title, joined(users[text], ", "), text);
  }
  return fmt::format(R"page(.\" -*- coding: utf-8 -*-
.TH SYNCBOUND 1 "" "syncbound {}"
.SH NAME
syncbound \- {}
.SH SYNOPSIS
\fBsyncbound\fR \fICOMMAND\fR [\fIGRAPH\fR] [\fIFLAGS\fR]
.br
\fBmpirun \-n\fR \fIR\fR \fBsyncbound\-mpi bound\fR \fIGRAPH\fR [\fIFLAGS\fR]
.SH DESCRIPTION
Given a graph of noisy relative rotations, syncbound tells how accurately any unbiased method can recover the
rotations: overall, for each node and for each pair.
.SH COMMANDS
{}.SH OPTIONS
{}.SS "General (every command)"
{}.SH EXIT STATUS
0 on success, 2 for bad usage or input, 3 if a result is printed but the accuracy asked for was not reached, and 4 if
a device failed or memory is short.
.SH EXAMPLE
syncbound bound graph.csv \-\-sigma\-deg 2 \-\-anchor gate \-\-report graph.html
.SH SEE ALSO
The full manual is in share/doc/syncbound, under the installation prefix.
)page",
                     version(), commands.front().second->help, listing, options, describe_flags(general));
}

std::string completion(const NamedCommands& commands, const FlagGroup& general) {
  std::string offers;
  std::map<std::string, std::string> values;
  for (const auto& [words, command] : commands) {
    std::vector<std::string> names{"--help"};
    for (const Command& below : command->subcommands) names.push_back(below.name);
    std::vector<FlagGroup> groups = command->groups;
    if (command->run) groups.push_back(general);
    for (const FlagGroup& group : groups) {
      for (const Flag& flag : group.flags) {
        if (flag.name.starts_with('-')) names.push_back(flag.name);
        if (!flag.choices.empty()) values[flag.name] = joined(flag.choices, " ");
      }
    }
    // The first pattern that matches wins, so a command goes above its parent.
    offers.insert(0, fmt::format("    '{} '*) offer='{}' ;;\n", words, joined(names, " ")));
  }
  std::string choices;
  for (const auto& [name, words] : values) choices += fmt::format("    {}) offer='{}' ;;\n", name, words);
  return fmt::format(R"(# Completion of syncbound for bash, and for zsh after bashcompinit.
_syncbound() {{
  local word=${{COMP_WORDS[COMP_CWORD]}} offer
  case "syncbound ${{COMP_WORDS[*]:1:COMP_CWORD-1}} " in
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
  const Command program = whole_program();
  NamedCommands commands;
  list_commands(program, program.name, commands);
  Session session({});
  const bool written = argc == 3 &&
                       std::ofstream(argv[1]) << man_page(commands, session.flags()) << std::flush &&
                       std::ofstream(argv[2]) << completion(commands, session.flags()) << std::flush;
  return written ? 0 : 1;
} catch (const std::exception& error) {
  syncbound::cli::print_error(error.what());
  return 1;
}
