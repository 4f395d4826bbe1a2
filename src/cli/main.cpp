#include <cstdio>
#include <new>

#include "cli/commands.hpp"
#include "cli/parser.hpp"
#include "cli/session.hpp"
#include "syncbound/error.hpp"

namespace syncbound::cli {
namespace {

ExitCode run(const std::vector<std::string>& arguments) {
  const Command program{.name = "syncbound",
                        .help = "Cramér-Rao bounds for the synchronization of rotations",
                        .subcommands = {bound_command(), embed_command(), plan_command(), simulate_command(),
                                        weight_command(), generate_command(), devices_command()}};
  Session session(arguments);
  const Command* const command = parse_arguments(program, session.flags(), arguments);
  return command != nullptr ? command->run(session) : ExitCode::success;
}

ExitCode report(const char* message, ExitCode code) {
  std::fprintf(stderr, "error: %s\n", message);
  return code;
}

ExitCode run_and_report(int argc, char** argv) {
  try {
    return run({argv + 1, argv + argc});
  } catch (const Error& error) {
    return report(error.what(),
                  error.kind() == Error::Kind::input ? ExitCode::bad_input : ExitCode::no_resources);
  } catch (const std::bad_alloc&) {
    return report("out of memory; free some, or use a machine with more", ExitCode::no_resources);
  } catch (const std::exception& error) {
    return report(error.what(), ExitCode::no_resources);
  }
}

}  // namespace
}  // namespace syncbound::cli

int main(int argc, char** argv) { return static_cast<int>(syncbound::cli::run_and_report(argc, argv)); }
