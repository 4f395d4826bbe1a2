#pragma once

#include <nanobind/nanobind.h>

#include <chrono>

#include "front/requests/command.hpp"
#include "front/requests/kept_problem.hpp"

namespace syncbound::python {

namespace nb = nanobind;

/// `name`, or `name="value"`.
std::string as_keyword(const std::string& name, const std::string& value);

/// One call from Python: its command, its request, and its way back to the interpreter.
class Job {
 public:
  /// The keys are the names of the command's options, or of the common ones. `progress` is None or takes a
  /// stage and a fraction. Any `kept` problem outlives the job.
  Job(const std::string& words, const nb::dict& options, nb::object progress, requests::KeptProblem* kept);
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

  requests::Request request;
  requests::Command command;

 private:
  bool visit_interpreter(std::string_view stage, double fraction);

  nb::object progress_;
  std::exception_ptr interruption_;
  std::chrono::steady_clock::time_point last_visit_;
};

}  // namespace syncbound::python
