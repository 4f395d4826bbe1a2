#pragma once

#include <exception>

#include "cli/flags.hpp"

namespace syncbound::cli {

/// Every command of `syncbound`.
Command whole_program();

/// Parses the arguments and runs the command that they name.
ExitCode run_program(const Command& program, const std::vector<std::string>& arguments);

struct Failure {
  std::string message;
  ExitCode code;
};

Failure failure_of(const std::exception& error);
void print_error(const std::string& message);

}  // namespace syncbound::cli
