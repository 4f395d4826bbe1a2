#include "front/cli/session.hpp"

#include <omp.h>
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

}  // namespace

Session::Session(Arguments& given, std::vector<std::string> words) : given_(given), words_(std::move(words)) {
  Execution& execution = given.execution;
  if (execution.threads > 0 && execution.threads <= 1024) omp_set_num_threads(execution.threads);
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

std::vector<std::string> Session::relevant_arguments() const {
  std::vector<std::string> kept;
  for (std::size_t index = 0; index < words_.size(); ++index) {
    const std::string& argument = words_[index];
    if (argument == "--threads") {
      ++index;
    } else if (!argument.starts_with("--threads=") && argument != "--quiet") {
      kept.push_back(argument);
    }
  }
  return kept;
}

std::string Session::provenance() const {
  std::string text = given_.partition ? "syncbound-mpi" : "syncbound";
  for (const std::string& argument : relevant_arguments()) text += " " + shell_word(argument);
  return fmt::format("{}  (version {}, seed {})", text, version(), given_.bound.seed);
}

output::OutputFiles Session::output_files(const std::vector<output::OutputName>& outputs,
                                          const std::vector<std::string>& inputs) const {
  const Team& team = team_of(given_.execution);
  if (team.size > 1 && std::ranges::count(inputs, "-") > 0)
    fail_input("standard input reaches one rank alone; name a file that all can read");
  return {team.rank == 0 ? outputs : std::vector<output::OutputName>(), inputs};
}

bool Session::gather() const {
  return team_of(given_.execution).all(true) && team_of(given_.execution).rank == 0;
}

void Session::warn(const std::vector<std::string>& warnings) {
  clear_progress();
  for (const std::string& warning : warnings) fmt::print(stderr, "warning: {}\n", warning);
}

void Session::print(output::Json json, const std::string& summary) {
  clear_progress();
  json["run"] = {{"version", version()}, {"seed", given_.bound.seed}, {"arguments", relevant_arguments()}};
  write_to_standard_output(given_.json ? output::to_text(json)
                                       : summary + output::labelled("Repeat with", provenance()));
}

void write_to_standard_output(std::string_view text) {
  if (std::fwrite(text.data(), 1, text.size(), stdout) != text.size() || std::fflush(stdout) != 0)
    fail_input("cannot write to standard output");
}

}  // namespace syncbound::cli
