#include "job.hpp"

#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include <algorithm>

#include "base/fail.hpp"
#include "base/resident.hpp"
#include "front/commands/commands.hpp"

namespace syncbound::python {
namespace {

void set_option(const std::vector<Option>& options, const std::string& key, nb::handle value) {
  const auto option =
      std::ranges::find(options, key, [](const Option& known) { return lower_case(known.name); });
  if (option == options.end())
    throw nb::type_error(fmt::format("unexpected keyword argument '{}'", key).c_str());
  const auto set = [&]<class Target>(const Target& target) {
    if constexpr (std::is_pointer_v<Target>) {
      if (option->choices().empty()) return nb::try_cast(value, *target);
    }
    if constexpr (std::is_same_v<Target, Writes>) {
      if (nb::try_cast(value, target.output->in_memory)) return true;
    }
    std::string text;
    if (!nb::try_cast(value, text)) return false;
    option->parse(text);
    return true;
  };
  if (!std::visit(set, option->target))
    throw nb::type_error(fmt::format("{} cannot be {}", key, nb::repr(value).c_str()).c_str());
}

}  // namespace

std::string as_keyword(const std::string& name, const std::string& value) {
  return value.empty() ? name : fmt::format("{}=\"{}\"", name, value);
}

Job::Job(const std::string& words, const nb::dict& options, nb::object progress, requests::KeptProblem* kept)
    : progress_(std::move(progress)) {
  if (kept != nullptr) static_cast<Settings&>(request) = kept->made_with;
  request.kept = kept;
  request.spell = as_keyword;
  command = requests::find_command(words, request);
  std::vector<Option> known = command.options();
  for (const OptionGroup& group : common_options(request))
    known.insert(known.end(), group.options.begin(), group.options.end());
  for (const auto& [key, value] : options) set_option(known, nb::cast<std::string>(key), value);
  request.execution = with_memory_base(requests::execution_of(request));
  request.execution.progress = [this](std::string_view stage, double fraction) {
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
