// The two commands that scripts/demo runs. They compile in far less time than all.
#include "front/cli/program.hpp"
#include "front/commands/commands.hpp"

int main(int argc, char** argv) {
  using namespace syncbound;
  const auto program = [](cli::Arguments& given) {
    const cli::Command plan{.name = "plan", .subcommands = {requests::plan_anchors_command(given)}};
    return cli::Command{.name = "syncbound", .subcommands = {requests::bound_command(given), plan}};
  };
  return cli::run_alone(program, argc, argv);
}
