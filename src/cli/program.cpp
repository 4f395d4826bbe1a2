#include "cli/program.hpp"

#include <cstdio>
#include <new>

#include "cli/commands.hpp"
#include "cli/parser.hpp"
#include "cli/session.hpp"

namespace syncbound::cli {

Command whole_program() {
  return {.name = "syncbound",
          .help = "Cramér-Rao bounds for the synchronization of rotations",
          .subcommands = {bound_command(), embed_command(), plan_command(), simulate_command(),
                          weight_command(), generate_command(), devices_command()}};
}

ExitCode run_program(const Command& program, const std::vector<std::string>& arguments) {
  Session session(arguments);
  const Command* const command = parse_arguments(program, session.flags(), arguments);
  return command != nullptr ? command->run(session) : ExitCode::success;
}

Failure failure_of(const std::exception& error) {
  if (dynamic_cast<const std::bad_alloc*>(&error) != nullptr)
    return {"out of memory; free some, or use a machine with more", ExitCode::no_resources};
  const auto* const ours = dynamic_cast<const Error*>(&error);
  return {error.what(), ours != nullptr && ours->kind() == Error::Kind::input ? ExitCode::bad_input
                                                                              : ExitCode::no_resources};
}

void print_error(const std::string& message) { std::fprintf(stderr, "error: %s\n", message.c_str()); }

}  // namespace syncbound::cli
