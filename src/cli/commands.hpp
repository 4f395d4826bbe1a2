#pragma once

#include <memory>

#include "cli/flags.hpp"

namespace syncbound::cli {

/// A command whose flags are a struct with a member flags().
template <class Flags>
Command command_of(std::string name, std::string help, ExitCode (*run)(const Flags&, Session&)) {
  const auto flags = std::make_shared<Flags>();
  return {std::move(name), std::move(help), flags->flags(),
          [flags, run](Session& session) { return run(*flags, session); }};
}

Command bound_command();
Command embed_command();
Command plan_command();
Command simulate_command();
Command devices_command();
Command generate_command();
Command weight_command();

}  // namespace syncbound::cli
