#pragma once

#include <memory>

#include "front/output/atomic_file.hpp"
#include "front/output/json.hpp"
#include "front/output/tables.hpp"
#include "front/requests/request.hpp"

// A command states its options and gives its results as data. No front end has code for any one of them.
namespace syncbound::requests {

enum class Outcome { accurate, inaccurate, device_failed };

struct Answer {
  output::Json json = {};
  std::string summary = {};
  std::vector<std::string> warnings = {};
  Outcome outcome = Outcome::accurate;
  NodeNames names = {};
  /// Those that were asked for.
  std::map<std::string, output::Table> tables = {};
  std::string html = {};
  /// What the command line prints in place of the summary, if anything.
  output::Producer listing = {};
  /// What the tables and the listing refer to.
  std::shared_ptr<void> owned = {};

  /// Keeps a result alive, in the caller's words.
  template <class Result>
  Result& own(Result result, const Request& given) {
    const auto kept = std::make_shared<Result>(std::move(result));
    owned = kept;
    if constexpr (requires { kept->bound.converged; }) {
      take_status(kept->bound, given.spell);
    } else if constexpr (requires { kept->converged; }) {
      take_status(*kept, given.spell);
    }
    return *kept;
  }

 private:
  template <class Result>
  void take_status(Result& result, Speller spell) {
    for (std::string& warning : result.warnings) warning = spell_options(warning, spell);
    if constexpr (requires { result.notes; }) {
      for (std::string& note : result.notes) note = spell_options(note, spell);
    }
    warnings = result.warnings;
    outcome = result.converged ? Outcome::accurate : Outcome::inaccurate;
  }
};

struct Command {
  std::string name;
  std::string help;
  /// They are bound to one request.
  std::vector<OptionGroup> groups = {};
  /// Empty for a command that only has subcommands. It writes those outputs that are no plain table.
  std::function<Answer(Request&, output::OutputFiles&)> run = {};
  /// The input tables that it takes besides those for the files of its options.
  std::vector<std::string> tables = {};
  std::vector<Command> subcommands = {};

  [[nodiscard]] std::vector<Option> options() const;
};

/// Throws if the request has a table that the command does not take, or has a file for it too.
void check_tables(const Command& command, const Request& given);

/// Runs a command and writes its files, all or none. In a team, only the first rank has an answer.
Answer answer(const Command& command, Request& given);

/// The version, the seed and the arguments, as one line.
std::string provenance(const Request& given);

}  // namespace syncbound::requests
