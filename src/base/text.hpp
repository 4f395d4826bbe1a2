#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace syncbound {

inline bool is_blank(char c) { return c == ' ' || c == '\t' || c == '\r'; }
inline bool is_digit(char c) { return c >= '0' && c <= '9'; }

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

/// The integer that a name such as 007 or 7.0 could be taken for.
std::optional<std::uint64_t> lookalike_integer(std::string_view name);

/// Without blanks and no-break spaces at either end.
std::string_view trim(std::string_view text);

/// For ASCII letters, whatever the locale.
std::string upper_case(std::string_view text);
std::string lower_case(std::string_view text);

/// Lower-case letters and digits alone, for comparing keywords.
std::string keyword(std::string_view text);

/// The text itself if it is UTF-8, or else read as Windows-1252, which includes Latin-1.
std::string to_utf8(std::string_view text);

/// UTF-8 text without what the eye passes over: letter case, full width, Latin accents and a final stop.
std::string appearance(std::string_view text);

void append_utf8(std::string& text, char32_t code);

/// With no control characters, so that it is safe for a terminal.
std::string printable(std::string_view text);

/// A user's text within a message, where backticks mark the names of options. Its own get a backslash.
std::string literal(std::string_view text);

/// The same in quotes, shortened and printable.
std::string quote(std::string_view text);

}  // namespace syncbound
