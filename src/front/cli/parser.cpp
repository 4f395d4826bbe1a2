#include "front/cli/parser.hpp"

#include <CLI/CLI.hpp>

#include "base/fail.hpp"

namespace syncbound::cli {
namespace {

void add_flags(CLI::App& app, const OptionGroup& group) {
  for (const Option& option : group.options) {
    const std::string flag = as_flag(option.name);
    const auto parse = [&option, flag](const std::string& text) {
      if (text.empty()) fail_input("{} is empty", flag);
      option.parse(text);
    };
    CLI::Option* added = nullptr;
    if (bool* const* const is_set = std::get_if<bool*>(&option.target)) {
      added = app.add_flag(flag, **is_set, option.help);
    } else if (auto* const* const list = std::get_if<std::vector<std::string>*>(&option.target)) {
      const bool is_positional = !flag.starts_with('-');
      added =
          app.add_option(flag, **list, option.help)->allow_extra_args(is_positional)->type_name(option.value);
    } else {
      added =
          app.add_option_function<std::string>(flag, parse, option.description())->type_name(option.value);
    }
    added->group(group.title)->required(option.is_required);
  }
}

void add_command(CLI::App& app, const Command& command, const OptionGroup& general, const Command*& chosen) {
  for (const Command& subcommand : command.subcommands) {
    add_command(*app.add_subcommand(subcommand.name, subcommand.help), subcommand, general, chosen);
  }
  if (!command.run) {
    app.require_subcommand(0, 1);
    return;
  }
  for (const OptionGroup& group : command.groups) add_flags(app, group);
  add_flags(app, general);
  app.callback([&] { chosen = &command; });
}

}  // namespace

const Command* parse_arguments(const Command& program, const OptionGroup& general,
                               std::vector<std::string> arguments) {
  CLI::App app(program.help, program.name);
  app.set_version_flag("--version", program.name + " " + version());
  const Command* chosen = nullptr;
  add_command(app, program, general, chosen);
  const auto help_hint = [&] {
    std::string words = program.name;
    for (const CLI::App* level = &app; !level->get_subcommands().empty();) {
      level = level->get_subcommands().front();
      words += " " + level->get_name();
    }
    return "see '" + words + " --help'";
  };
  std::ranges::reverse(arguments);
  try {
    app.parse(arguments);
  } catch (const CLI::Success& done) {
    app.exit(done);
    return nullptr;
  } catch (const CLI::ParseError& error) {
    fail_input("{}; {}", literal(error.what()), help_hint());
  }
  if (chosen == nullptr) fail_input("a command is missing; {}", help_hint());
  return chosen;
}

}  // namespace syncbound::cli
