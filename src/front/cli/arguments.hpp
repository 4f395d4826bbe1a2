#pragma once

#include "front/requests/command.hpp"

namespace syncbound::cli {

using requests::Command;

/// A request, and what only the command line takes.
struct Arguments : requests::Request {
  /// For syncbound-mpi alone.
  bool partition = false;
  std::vector<std::string> petsc_options;
  bool json = false;
  bool quiet = false;
};

enum class ExitCode { success = 0, bad_input = 2, inaccurate = 3, no_resources = 4 };

}  // namespace syncbound::cli
