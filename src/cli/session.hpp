#pragma once

#include <chrono>

#include "cli/flags.hpp"
#include "output/atomic_file.hpp"
#include "output/json.hpp"
#include "syncbound/execution.hpp"

namespace syncbound::cli {

void write_to_standard_output(std::string_view text);

/// The flags that every command takes, and its way to the terminal.
class Session {
 public:
  explicit Session(std::vector<std::string> arguments) : arguments_(std::move(arguments)) {}
  Session(const Session&) = delete;
  Session& operator=(const Session&) = delete;
  ~Session() { clear_progress(); }

  FlagGroup flags();

  [[nodiscard]] bool wants_json() const { return json_; }
  [[nodiscard]] std::uint64_t seed() const { return seed_; }
  /// Also applies --threads to the program's own loops.
  Execution execution();

  /// The version, the seed and the arguments, as one line.
  [[nodiscard]] std::string provenance() const;

  /// Checks the paths before any work is done. In a team, only the first rank writes.
  static output::OutputFiles output_files(const std::vector<std::string>& outputs,
                                          const std::vector<std::string>& inputs);
  /// Waits until every rank of the team has succeeded, and returns whether this one is to give the results.
  static bool gather();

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

  std::vector<std::string> arguments_;
  bool json_ = false;
  bool quiet_ = false;
  std::uint64_t seed_ = 1;
  int threads_ = 0;
  std::string device_ = "auto";
  std::optional<double> memory_gb_;
  Clock::time_point start_ = Clock::now();
  Clock::time_point last_drawn_ = start_;
  bool progress_is_shown_ = false;
};

}  // namespace syncbound::cli
