#pragma once

#include <exception>

#include "front/commands/commands.hpp"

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

using ProgramMaker = Command(Arguments& given);
ProgramMaker whole_program;

/// The flags that every command takes.
OptionGroup general_flags(Arguments& given);

/// Parses the words and runs the command that they name.
ExitCode run_program(ProgramMaker* program, const std::vector<std::string>& words,
                     const detail::Team* team = nullptr);

struct Failure {
  std::string message;
  ExitCode code;
};

Failure failure_of(const std::exception& error);
void print_error(const std::string& message);

}  // namespace syncbound::cli
