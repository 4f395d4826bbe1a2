#pragma once

#include "front/requests/settings.hpp"

// Commands describe their flags as data, and one file hands them to the parser.
namespace syncbound::cli {

/// The settings, and what only the command line takes.
struct Arguments : Settings {
  std::vector<std::string> graphs;
  std::vector<std::string> anchor_names;
  std::string anchors;
  std::string soft_anchors;
  bool no_anchors = false;
  std::string nodes;
  std::string edges;
  std::string pairs;
  std::string pairs_out;
  std::string report;
  std::string out;
  std::string fiedler;
  std::string rotations;
  std::string residuals;
  std::string poses;
  std::string truth;
  std::string family;
  /// For syncbound-mpi alone.
  bool partition = false;
  std::vector<std::string> petsc_options;
  bool self_test = false;
  bool json = false;
  bool quiet = false;
};

enum class ExitCode { success = 0, bad_input = 2, inaccurate = 3, no_resources = 4 };

class Session;

struct Command {
  std::string name;
  std::string help;
  std::vector<OptionGroup> groups = {};
  /// Null for a command that only has subcommands.
  ExitCode (*run)(Arguments& given, Session& session) = nullptr;
  std::vector<Command> subcommands = {};
};

using CommandMaker = Command(Arguments& given);
CommandMaker bound_command, embed_command, fit_command, plan_command, simulate_command, devices_command,
    generate_command, weight_command, whole_program;

/// Checks the flags of `bound` against each other, and sets the options that they imply.
void prepare_bound(Arguments& given);
ExitCode run_bound(Arguments& given, Session& session);

/// The flags that every command takes.
OptionGroup general_flags(Arguments& given);

}  // namespace syncbound::cli
