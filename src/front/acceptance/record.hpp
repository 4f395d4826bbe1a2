#pragma once

#include "front/acceptance/steps.hpp"
#include "front/acceptance/stopwatch.hpp"

namespace syncbound::acceptance {

/// Starts a line of a step's output that holds a patch for its record.
inline constexpr std::string_view kPatchMark = "@record ";

/// What a run has found so far. Every change is saved at once, and each step gets a line on standard output.
class Record {
 public:
  /// Throws if the file cannot be written.
  Record(std::string path, bool is_quick);

  [[nodiscard]] double seconds() const { return watch_.seconds(); }

  void begin_step(const Json& request);
  void update(const Json& patch);
  /// A line of the step's output: a patch, or text of which the start is kept.
  void take_line(const std::string& line);
  /// Returns the step's record. What the step has said of itself stands, unless this status is "failed" and
  /// its own is not.
  Json end_step(const std::string& status, const std::string& reason);

  /// Prints the verdict, and returns whether nothing was found wrong.
  bool conclude();

 private:
  void save();

  std::string path_;
  Json json_;
  Stopwatch watch_;
  Stopwatch step_watch_;
  bool can_save_ = true;
};

}  // namespace syncbound::acceptance
