#pragma once

#include <chrono>

#include "front/cli/commands.hpp"
#include "front/output/atomic_file.hpp"
#include "front/output/json.hpp"

namespace syncbound::cli {

void write_to_standard_output(std::string_view text);

/// A command's way to the terminal and to its files.
class Session {
 public:
  /// It gives the execution its progress bar, and applies --threads to the program's own loops.
  Session(Arguments& given, std::vector<std::string> words);
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;
  ~Session() { clear_progress(); }

  /// The version, the seed and the arguments, as one line.
  [[nodiscard]] std::string provenance() const;

  /// Checks the paths before any work is done. In a team, only the first rank writes.
  [[nodiscard]] output::OutputFiles output_files(const std::vector<output::OutputName>& outputs,
                                                 const std::vector<std::string>& inputs) const;
  /// Waits until every rank of the team has succeeded, and returns whether this one is to give the results.
  [[nodiscard]] bool gather() const;

  /// Prints a result's warnings and then the result, and gives the exit code that its `converged` calls for.
  template <class Result>
  ExitCode conclude(const Result& result, output::Json json, const std::string& summary) {
    warn(result.warnings);
    print(std::move(json), summary);
    return result.converged ? ExitCode::success : ExitCode::inaccurate;
  }
  void warn(const std::vector<std::string>& warnings);
  /// Prints the object or the summary, with a record of how to repeat the run.
  void print(output::Json json, const std::string& summary);
  void clear_progress();

 private:
  void show_progress(std::string_view stage, double fraction);
  /// Without the flags that have no effect on the result.
  [[nodiscard]] std::vector<std::string> relevant_arguments() const;

  using Clock = std::chrono::steady_clock;

  const Arguments& given_;
  std::vector<std::string> words_;
  Clock::time_point start_ = Clock::now();
  Clock::time_point last_drawn_ = start_;
  bool progress_is_shown_ = false;
};

}  // namespace syncbound::cli
