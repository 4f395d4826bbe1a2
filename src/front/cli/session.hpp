#pragma once

#include <chrono>

#include "front/cli/arguments.hpp"

namespace syncbound::cli {

/// A command's way to the terminal.
class Session {
 public:
  /// It gives the request its form, its record of the words, and its progress bar.
  Session(Arguments& given, const std::vector<std::string>& words);
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;
  ~Session() { clear_progress(); }

  /// Prints the warnings and then the object or the summary.
  ExitCode show(const requests::Answer& answer);

 private:
  void show_progress(std::string_view stage, double fraction);
  void clear_progress();

  using Clock = std::chrono::steady_clock;

  const Arguments& given_;
  Clock::time_point start_ = Clock::now();
  Clock::time_point last_drawn_ = start_;
  bool progress_is_shown_ = false;
};

}  // namespace syncbound::cli
