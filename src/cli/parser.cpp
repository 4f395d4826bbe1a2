#include "cli/parser.hpp"

#include <CLI/CLI.hpp>
#include <charconv>

#include "support/fail.hpp"
#include "syncbound/execution.hpp"

namespace syncbound::cli {
namespace {

/// Stricter than CLI11's own conversion, which takes octal and lets negative seeds wrap.
template <class Number>
void assign(const std::string& flag, std::string_view text, Number& target) {
  const char* const end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data() + (text.starts_with('+') ? 1 : 0), end, target);
  if (error == std::errc() && stop == end) return;
  fail_input("{} is '{}'; it must be {}", flag, text,
             std::is_integral_v<Number> ? "a whole number within range" : "a number such as 2.5");
}

template <class Number>
void assign(const std::string& flag, std::string_view text, std::optional<Number>& target) {
  assign(flag, text, target.emplace());
}

void assign(const std::string& flag, std::string_view text, std::string& target) {
  if (text.empty()) fail_input("{} is empty", flag);
  target = text;
}

void add_flags(CLI::App& app, const FlagGroup& group) {
  for (const Flag& flag : group.flags) {
    const auto add = [&]<class T>(T* target) {
      if constexpr (std::is_same_v<T, bool>) {
        return app.add_flag(flag.name, *target, flag.help);
      } else if constexpr (std::is_same_v<T, std::vector<std::string>>) {
        return app.add_option(flag.name, *target, flag.help)->allow_extra_args(false)->type_name(flag.value);
      } else {
        const auto store = [name = flag.name, target](const std::string& text) {
          assign(name, text, *target);
        };
        return app.add_option_function<std::string>(flag.name, store, flag.help)->type_name(flag.value);
      }
    };
    CLI::Option* const option = std::visit(add, flag.target)->group(group.title)->required(flag.required);
    if (!flag.choices.empty()) option->check(CLI::IsMember(flag.choices));
  }
}

void add_command(CLI::App& app, const Command& command, const FlagGroup& general, const Command*& chosen) {
  for (const Command& subcommand : command.subcommands) {
    add_command(*app.add_subcommand(subcommand.name, subcommand.help), subcommand, general, chosen);
  }
  if (!command.run) {
    app.require_subcommand(0, 1);
    return;
  }
  for (const FlagGroup& group : command.groups) add_flags(app, group);
  add_flags(app, general);
  app.callback([&] { chosen = &command; });
}

}  // namespace

const Command* parse_arguments(const Command& program, const FlagGroup& general,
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
    fail_input("{}; {}", error.what(), help_hint());
  }
  if (chosen == nullptr) fail_input("a command is missing; {}", help_hint());
  return chosen;
}

}  // namespace syncbound::cli
