#include "job.hpp"

#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include <algorithm>

#include "support/fail.hpp"

namespace syncbound::python {
namespace {

void set_flag(const std::vector<cli::FlagGroup>& groups, const std::string& key, nb::handle value) {
  std::string name = "--" + key;
  std::ranges::replace(name, '_', '-');
  for (const cli::FlagGroup& group : groups) {
    const auto flag = std::ranges::find(group.flags, name, &cli::Flag::name);
    if (flag == group.flags.end()) continue;
    if (!std::visit([&](auto* target) { return nb::try_cast(value, *target); }, flag->target))
      throw nb::type_error(fmt::format("{} cannot be {}", key, nb::repr(value).c_str()).c_str());
    if (flag->choices.empty() || std::ranges::count(flag->choices, nb::cast<std::string>(value)) > 0) return;
    fail_input("{} is {}; it must be one of {}", key, nb::repr(value).c_str(),
               nb::repr(nb::cast(flag->choices)).c_str());
  }
  throw nb::type_error(fmt::format("unexpected keyword argument '{}'", key).c_str());
}

}  // namespace

Job::Job(const nb::dict& options, nb::object progress) : progress_(std::move(progress)) {
  std::optional<double> memory_gb;
  const std::vector<cli::FlagGroup> groups =
      flags.flags_with({method_.flags(),
                        {"",
                         {{"--node-tol", "", &method_.options.node_tolerance},
                          {"--seed", "", &seed},
                          {"--threads", "", &execution.threads},
                          {"--device", "", &execution.device},
                          {"--max-memory", "", &memory_gb}}}});
  for (const auto& [key, value] : options) set_flag(groups, nb::cast<std::string>(key), value);
  execution.memory_limit = cli::memory_limit_of(memory_gb);
  execution.progress = [this](std::string_view stage, double fraction) {
    return visit_interpreter(stage, fraction);
  };
}

bool Job::visit_interpreter(std::string_view stage, double fraction) {
  // Waiting for the GIL takes milliseconds while another thread runs Python.
  const auto now = std::chrono::steady_clock::now();
  if (now - last_visit_ < std::chrono::milliseconds(50)) return true;
  last_visit_ = now;
  const nb::gil_scoped_acquire acquire;
  try {
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
    if (!progress_.is_none()) progress_(stage, fraction);
    return true;
  } catch (const nb::python_error&) {
    interruption_ = std::current_exception();
    return false;
  }
}

}  // namespace syncbound::python
