#pragma once

#include "front/cli/arguments.hpp"

namespace syncbound::cli {

/// `bound`, with --partition. The execution's team must be an MpiTeam.
Command partition_command(Arguments& given);

}  // namespace syncbound::cli
