#pragma once

#include "front/cli/arguments.hpp"

namespace syncbound::cli {

/// Fills in the flags and returns the command to run, or null after printing help or the version.
/// `general` is added to every command. Bad usage is thrown as an Error.
const Command* parse_arguments(const Command& program, const OptionGroup& general,
                               std::vector<std::string> arguments);

}  // namespace syncbound::cli
