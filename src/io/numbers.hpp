#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "io/text.hpp"

namespace syncbound {

/// The value of decimal digits with no sign and no leading zero, below 2^63.
inline std::optional<std::uint64_t> canonical_integer(std::string_view text) {
  constexpr std::size_t kMaxDigits = 19;
  if (text.empty() || text.size() > kMaxDigits || (text.front() == '0' && text.size() > 1))
    return std::nullopt;
  std::uint64_t value = 0;
  for (const char c : text) {
    if (!is_digit(c)) return std::nullopt;
    value = 10 * value + (c - '0');
  }
  return value >> 63U == 0 ? std::optional(value) : std::nullopt;
}

/// A count or an index in a format that has them. `what` names it in the error.
std::int64_t parse_count(std::string_view text, std::string_view what);

/// Whether the text is a number, with a decimal point or a decimal comma.
bool is_number(std::string_view text);

/// Reads numbers with either decimal mark, and remembers enough to tell afterwards whether a mark may have
/// been grouping thousands.
class NumberReader {
 public:
  /// Any finite number. `what` names it in the error.
  double finite(std::string_view text, std::string_view what);
  double non_negative(std::string_view text, std::string_view what);

  void merge(const NumberReader& other);
  /// Throws a ContentError if some number has two readings. `commas_are_decimal` settles one kind of doubt.
  void check_marks(bool commas_are_decimal) const;
  [[nodiscard]] bool saw_comma() const { return comma_.is_seen(); }

 private:
  struct Mark {
    /// A number such as 1,234, and one such as 0,5.
    std::string doubtful;
    std::string decimal;

    [[nodiscard]] bool is_seen() const { return !doubtful.empty() || !decimal.empty(); }
    void note(std::string_view text, char mark);
  };

  Mark point_;
  Mark comma_;
};

}  // namespace syncbound
