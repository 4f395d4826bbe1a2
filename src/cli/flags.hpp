#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <variant>
#include <vector>

// Commands describe their flags as data, and one file hands them to the parser.
namespace syncbound::cli {

struct Flag {
  using Target = std::variant<bool*, int*, std::int64_t*, std::uint64_t*, double*, std::string*,
                              std::optional<int>*, std::optional<double>*, std::vector<std::string>*>;

  /// "--name", or the name of a positional argument.
  std::string name;
  /// What the value is called in the help.
  std::string value;
  Target target;
  std::string help;
  std::vector<std::string> choices = {};
  bool required = false;
};

struct FlagGroup {
  std::string title;
  std::vector<Flag> flags;
};

enum class ExitCode { success = 0, bad_input = 2, inaccurate = 3, no_resources = 4 };

class Session;

struct Command {
  std::string name;
  std::string help;
  std::vector<FlagGroup> groups = {};
  /// Owns whatever the flags point to. Empty for a command that only has subcommands.
  std::function<ExitCode(Session&)> run = {};
  std::vector<Command> subcommands = {};
};

}  // namespace syncbound::cli
