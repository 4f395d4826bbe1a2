#pragma once

#include <nanobind/nanobind.h>

#include <chrono>

#include "front/requests/settings.hpp"

namespace syncbound::python {

namespace nb = nanobind;

/// `name`, or `name="value"`.
std::string as_keyword(const std::string& name, const std::string& value);

/// One call from Python: its options, its graph, and its way back to the interpreter.
class Job {
 public:
  /// The keys are the names in the table of options. `progress` is None or takes a stage and a fraction.
  Job(const nb::dict& options, nb::object progress);
  Job(const Job&) = delete;
  Job& operator=(const Job&) = delete;

  /// Runs a computation without the GIL. Ctrl-C, or an exception from `progress`, stops it and is raised.
  template <class Work>
  auto without_gil(const Work& work) {
    try {
      const nb::gil_scoped_release release;
      return work();
    } catch (const Error&) {
      if (interruption_) std::rethrow_exception(std::exchange(interruption_, nullptr));
      throw;
    }
  }

  /// Takes the graph.
  Problem problem() {
    return Problem(std::move(graph), requests::model_of(settings), requests::execution_of(settings));
  }

  Settings settings;
  /// The files that the graph was read from.
  std::vector<std::string> paths;
  Measurements graph;

 private:
  bool visit_interpreter(std::string_view stage, double fraction);

  nb::object progress_;
  std::exception_ptr interruption_;
  std::chrono::steady_clock::time_point last_visit_;
};

}  // namespace syncbound::python
