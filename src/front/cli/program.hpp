#pragma once

#include <exception>

#include "front/cli/arguments.hpp"

namespace syncbound::cli {

using ProgramMaker = Command(Arguments& given);
ProgramMaker whole_program;

/// The one command of syncbound-mpi, which must yet be told how to partition.
Command ranks_command(Arguments& given);

/// The flags that every command takes.
OptionGroup general_flags(Arguments& given);

/// Parses the words and runs the command that they name.
ExitCode run_program(ProgramMaker* program, const std::vector<std::string>& words,
                     const detail::Team* team = nullptr);

/// The same for a process that is in no team. It prints any error, and gives the exit code.
int run_alone(ProgramMaker* program, int argc, char** argv);

struct Failure {
  std::string message;
  ExitCode code;
};

Failure failure_of(const std::exception& error);
void print_error(const std::string& message);

}  // namespace syncbound::cli
