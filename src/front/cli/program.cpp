#include "front/cli/program.hpp"

#include <cstdio>
#include <new>

#include "base/resident.hpp"
#include "front/cli/memory_guard.hpp"
#include "front/cli/parser.hpp"
#include "front/cli/session.hpp"
#include "front/output/unfinished.hpp"

namespace syncbound::cli {

Command whole_program(Arguments& given) {
  return {.name = "syncbound",
          .help = "Cramér-Rao bounds for the synchronization of rotations",
          .subcommands = {bound_command(given), fit_command(given), embed_command(given), plan_command(given),
                          simulate_command(given), weight_command(given), generate_command(given),
                          devices_command(given)}};
}

OptionGroup general_flags(Arguments& given) {
  OptionGroup group = general_options(given);
  group.options.push_back({"json", "", &given.json, "Print one JSON object in place of the summary"});
  group.options.push_back({"quiet", "", &given.quiet, "Show no progress"});
  return group;
}

ExitCode run_program(CommandMaker* program, const std::vector<std::string>& words, const detail::Team* team) {
  Arguments given;
  given.execution.team = team;
  const Command commands = program(given);
  const Command* const command = parse_arguments(commands, general_flags(given), words);
  if (command == nullptr) return ExitCode::success;
  // A value out of range is refused before a large file is read.
  check_ranges(given);
  given.execution = with_memory_base(frontend::execution_of(given));
  const std::jthread guard = guard_memory(given.execution);
  output::remove_unfinished_files_on_signals();
  Session session(given, words);
  return command->run(given, session);
}

Failure failure_of(const std::exception& error) {
  if (dynamic_cast<const std::bad_alloc*>(&error) != nullptr)
    return {"out of memory; free some, or use a machine with more", ExitCode::no_resources};
  const auto* const ours = dynamic_cast<const Error*>(&error);
  return {
      ours != nullptr ? spell_options(error.what(), as_flag) : error.what(),
      ours != nullptr && ours->kind() == Error::Kind::input ? ExitCode::bad_input : ExitCode::no_resources};
}

void print_error(const std::string& message) { std::fprintf(stderr, "error: %s\n", message.c_str()); }

}  // namespace syncbound::cli
