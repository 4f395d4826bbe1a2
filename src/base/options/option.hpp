#pragma once

#include <cmath>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

namespace syncbound {

/// An enumeration or a truth value, whose choices are listed in the order of its values.
struct Enumerated {
  template <class Enum>
  explicit Enumerated(Enum& target)
      : initial(static_cast<std::size_t>(target)),
        set([&target](std::size_t index) { target = static_cast<Enum>(index); }) {}

  std::size_t initial;
  std::function<void(std::size_t)> set;
};

/// Words with commas between them.
struct CommaList {
  std::vector<std::string>* words;
};

/// Where a result is to go: to a file, to the caller, or both.
struct Output {
  std::string path = {};
  bool in_memory = false;

  [[nodiscard]] bool wanted() const { return in_memory || !path.empty(); }
};

struct Writes {
  Output* output;
  /// The table that goes to the file as CSV, or "html". Empty where the command writes the file itself.
  std::string table = {};
  /// The endings of the formats that it can be written in, besides plain text.
  std::vector<std::string_view> formats = {};
};

/// Finite values from `least`, or above it, up to `most`.
struct Range {
  double least;
  double most = HUGE_VAL;
  bool is_above = false;

  static Range above(double least, double most = HUGE_VAL) { return {least, most, true}; }
  [[nodiscard]] std::string text() const;
};

/// One option, bound to the variable that it sets. The value of that variable at first is the default.
struct Option {
  /// Python's keyword. The flag has hyphens for its underscores. A name in capitals is a positional argument.
  std::string name;
  /// What the value is called, or its choices with bars between them.
  std::string value;
  std::variant<bool*, int*, std::int64_t*, std::uint64_t*, double*, std::optional<int>*,
               std::optional<std::int64_t>*, std::optional<double>*, std::string*, std::vector<std::string>*,
               Enumerated, CommaList, Writes>
      target;
  std::string help;
  std::optional<Range> range = {};
  /// What the library's messages call it, if not `name`.
  std::string field = {};
  bool is_required = false;

  [[nodiscard]] std::vector<std::string> choices() const;
  /// The present value, or nothing where there is none to show.
  [[nodiscard]] std::string value_text() const;
  /// The help with the range and the default.
  [[nodiscard]] std::string description() const;
  /// Sets it from text. Throws if that is no value of its type.
  void parse(const std::string& text) const;
  void check_range() const;
  /// For the same option of other settings.
  [[nodiscard]] bool has_value_of(const Option& other) const;
};

struct OptionGroup {
  std::string title;
  std::vector<Option> options;
};

}  // namespace syncbound
