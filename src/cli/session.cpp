#include "cli/session.hpp"

#include <omp.h>
#include <unistd.h>

#include <cstdio>

#include "cli/graph_flags.hpp"
#include "output/summary.hpp"
#include "support/fail.hpp"
#include "support/team.hpp"

namespace syncbound::cli {
namespace {

std::string shell_word(const std::string& word) {
  const auto is_plain = [](unsigned char c) {
    return std::isalnum(c) != 0 || c > 0x7F ||
           std::string_view("_-+=.,:/@%").find(static_cast<char>(c)) != std::string_view::npos;
  };
  if (!word.empty() && std::ranges::all_of(word, is_plain)) return word;
  std::string quoted = "'";
  for (const char c : output::printable(word)) quoted += c == '\'' ? "'\\''" : std::string(1, c);
  return quoted + "'";
}

}  // namespace

FlagGroup Session::flags() {
  return {"General",
          {{"--json", "", &json_, "Print one JSON object in place of the summary"},
           {"--quiet", "", &quiet_, "Show no progress"},
           {"--seed", "S", &seed_, "Seed of the random numbers (default 1)"},
           {"--threads", "T", &threads_, "CPU threads (default: all cores); no digit depends on it"},
           {"--device", "D", &device_, "auto (default), cpu, cuda or cuda:K"},
           {"--max-memory", "GB", &memory_gb_,
            "Refuse a step that needs more host memory (default: what is free)"}}};
}

Execution Session::execution() {
  if (threads_ > 0 && threads_ <= 1024) omp_set_num_threads(threads_);
  Execution execution{threads_, device_, memory_limit_of(memory_gb_)};
  if (!quiet_ && Team::current()->rank == 0 && isatty(STDERR_FILENO) != 0) {
    execution.progress = [this](std::string_view stage, double fraction) {
      show_progress(stage, fraction);
      return true;
    };
  }
  return execution;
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
  for (std::size_t index = 0; index < arguments_.size(); ++index) {
    const std::string& argument = arguments_[index];
    if (argument == "--threads") {
      ++index;
    } else if (!argument.starts_with("--threads=") && argument != "--quiet") {
      kept.push_back(argument);
    }
  }
  return kept;
}

std::string Session::provenance() const {
  std::string text = "syncbound";
  for (const std::string& argument : relevant_arguments()) text += " " + shell_word(argument);
  return fmt::format("{}  (version {}, seed {})", text, version(), seed_);
}

output::OutputFiles Session::output_files(const std::vector<std::string>& outputs,
                                          const std::vector<std::string>& inputs) {
  const Team& team = *Team::current();
  if (team.size > 1 && std::ranges::count(inputs, "-") > 0)
    fail_input("standard input reaches one rank alone; name a file that all can read");
  return {team.rank == 0 ? outputs : std::vector<std::string>(), inputs};
}

bool Session::gather() { return Team::current()->all(true) && Team::current()->rank == 0; }

void Session::warn(const std::vector<std::string>& warnings) {
  clear_progress();
  for (const std::string& warning : warnings) fmt::print(stderr, "warning: {}\n", warning);
}

void Session::print(output::Json json, const std::string& summary) {
  clear_progress();
  json["run"] = {{"version", version()}, {"seed", seed_}, {"arguments", relevant_arguments()}};
  write_to_standard_output(json_ ? output::to_text(json)
                                 : summary + output::labelled("Repeat with", provenance()));
}

void write_to_standard_output(std::string_view text) {
  if (std::fwrite(text.data(), 1, text.size(), stdout) != text.size() || std::fflush(stdout) != 0)
    fail_input("cannot write to standard output");
}

}  // namespace syncbound::cli
