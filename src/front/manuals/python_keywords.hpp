#pragma once

#include <fmt/core.h>

#include <boost/algorithm/string/join.hpp>

#include "base/options/table.hpp"

namespace syncbound {

inline std::string python_type(const Option& option, bool is_noise) {
  if (!option.choices().empty()) return "Literal[\"" + boost::join(option.choices(), "\", \"") + "\"]";
  const auto name = [&]<class Target>(const Target& target) -> std::string {
    if constexpr (std::is_same_v<Target, bool*>) return "bool";
    if constexpr (std::is_same_v<Target, std::string*>) return "str";
    if constexpr (std::is_same_v<Target, double*>) return "float";
    if constexpr (std::is_same_v<Target, std::optional<double>*>)
      return is_noise ? "ArrayLike | None" : "float | None";
    if constexpr (requires { target->has_value(); }) return "int | None";
    return std::is_integral_v<std::remove_pointer_t<Target>> ? "int" : "Sequence[str]";
  };
  return std::visit(name, option.target);
}

/// The text of python/syncbound/_options.py.
inline std::string python_keywords() {
  Settings settings;
  std::string general;
  std::string keywords;
  for (const OptionGroup& group : common_options(settings)) {
    for (const Option& option : group.options)
      (group.title == "General" ? general : keywords) +=
          fmt::format("    {}: {}\n", option.name, python_type(option, group.title == "Noise"));
  }
  std::string defaults;
  for (const Option& option : all_options(settings)) {
    const std::string value = option.value_text();
    const char* const quotes = !value.empty() && value.front() > '9' ? "\"" : "";
    if (!value.empty())
      defaults += fmt::format("    {}: Final = {}{}{}\n", option.name, quotes, value, quotes);
  }
  std::string of_files;
  for (const Option& option : file_options(settings).options)
    of_files += fmt::format("    \"{}\",\n", option.name);
  return fmt::format(R"("""Generated from the table of options; see docs/development.md."""

from collections.abc import Sequence
from typing import Final, Literal, TypedDict

from numpy.typing import ArrayLike


class General(TypedDict, total=False):
{}

class Keywords(General, total=False):
{}

class Defaults:
{}

FILE_OPTIONS = {{
{}}}
)",
                     general, keywords, defaults, of_files);
}

}  // namespace syncbound
