#pragma once

#include <exception>

#include "front/cli/commands.hpp"

namespace syncbound::cli {

/// Parses the words and runs the command that they name.
ExitCode run_program(CommandMaker* program, const std::vector<std::string>& words,
                     const detail::Team* team = nullptr);

struct Failure {
  std::string message;
  ExitCode code;
};

Failure failure_of(const std::exception& error);
void print_error(const std::string& message);

}  // namespace syncbound::cli
