#include "front/cli/session.hpp"

#include <unistd.h>

#include <cstdio>

#include "base/fail.hpp"
#include "base/team.hpp"
#include "front/output/summary.hpp"

namespace syncbound::cli {
namespace {

std::string shell_word(const std::string& word) {
  const auto is_plain = [](unsigned char c) {
    return std::isalnum(c) != 0 || c > 0x7F ||
           std::string_view("_-+=.,:/@%").find(static_cast<char>(c)) != std::string_view::npos;
  };
  if (!word.empty() && std::ranges::all_of(word, is_plain)) return word;
  std::string quoted = "'";
  for (const char c : printable(word)) quoted += c == '\'' ? "'\\''" : std::string(1, c);
  return quoted + "'";
}

/// Without the flags that have no effect on the result.
std::vector<std::string> relevant_arguments(const std::vector<std::string>& words) {
  std::vector<std::string> kept;
  for (std::size_t index = 0; index < words.size(); ++index) {
    const std::string& argument = words[index];
    if (argument == "--threads") {
      ++index;
    } else if (!argument.starts_with("--threads=") && argument != "--quiet") {
      kept.push_back(argument);
    }
  }
  return kept;
}

void write_to_standard_output(std::string_view text) {
  if (std::fwrite(text.data(), 1, text.size(), stdout) != text.size() || std::fflush(stdout) != 0)
    fail_input("cannot write to standard output");
}

}  // namespace

Session::Session(Arguments& given, const std::vector<std::string>& words) : given_(given) {
  given.form = given.json ? requests::Form::json : requests::Form::summary;
  given.arguments = relevant_arguments(words);
  given.command_line = given.partition ? "syncbound-mpi" : "syncbound";
  for (const std::string& argument : given.arguments) given.command_line += " " + shell_word(argument);
  Execution& execution = given.execution;
  if (given.quiet || team_of(execution).rank > 0 || isatty(STDERR_FILENO) == 0) return;
  execution.progress = [this](std::string_view stage, double fraction) {
    show_progress(stage, fraction);
    return true;
  };
}

void Session::show_progress(std::string_view stage, double fraction) {
  const Clock::time_point now = Clock::now();
  if (now - last_drawn_ < std::chrono::milliseconds(100)) return;
  last_drawn_ = now;
  progress_is_shown_ = true;
  constexpr int kBarWidth = 30;
  fmt::print(stderr, "\r{:<15}[{:<{}}] {:3.0f}%  {:.0f} s\033[K", stage,
             std::string(static_cast<std::size_t>(fraction * kBarWidth), '#'), kBarWidth, 100 * fraction,
             std::chrono::duration<double>(now - start_).count());
}

void Session::clear_progress() {
  if (std::exchange(progress_is_shown_, false)) std::fputs("\r\033[K", stderr);
}

ExitCode Session::show(const requests::Answer& answer) {
  clear_progress();
  for (const std::string& warning : answer.warnings) fmt::print(stderr, "warning: {}\n", warning);
  if (answer.listing) {
    answer.listing(write_to_standard_output);
  } else {
    write_to_standard_output(given_.json
                                 ? output::to_text(answer.json)
                                 : answer.summary + output::labelled("Repeat with", provenance(given_)));
  }
  constexpr std::array kCodes{ExitCode::success, ExitCode::inaccurate, ExitCode::no_resources};
  return kCodes[static_cast<std::size_t>(answer.outcome)];
}

}  // namespace syncbound::cli
