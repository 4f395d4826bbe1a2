#pragma once

#include <functional>
#include <string>
#include <vector>

namespace syncbound::acceptance {

struct ChildEnd {
  /// What went wrong, or empty if it exited with 0.
  std::string fault;
  bool ran_out_of_time = false;
  double peak_bytes = 0;
};

/// Runs a program, and hands over each line of its output and its errors as it comes. After `seconds`, it is
/// killed with all that it has started.
ChildEnd run_child(const std::vector<std::string>& command, double seconds,
                   const std::function<void(const std::string&)>& on_line);

}  // namespace syncbound::acceptance
