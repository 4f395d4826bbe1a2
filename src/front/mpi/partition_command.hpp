#pragma once

#include "front/cli/commands.hpp"

namespace syncbound::cli {

/// `bound`, with --partition. The execution's team must be an MpiTeam.
CommandMaker partition_command;

}  // namespace syncbound::cli
