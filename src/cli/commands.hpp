#pragma once

#include "cli/flags.hpp"

namespace syncbound::cli {

Command bound_command();
Command devices_command();
Command generate_command();
Command weight_command();

}  // namespace syncbound::cli
