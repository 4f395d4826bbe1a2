#pragma once

#include <string>
#include <string_view>

namespace syncbound {

inline bool is_blank(char c) { return c == ' ' || c == '\t' || c == '\r'; }
inline bool is_digit(char c) { return c >= '0' && c <= '9'; }

/// Without blanks and no-break spaces at either end.
std::string_view trim(std::string_view text);

/// Lower-case letters and digits alone, for comparing keywords.
std::string keyword(std::string_view text);

/// The text itself if it is UTF-8, or else read as Windows-1252, which includes Latin-1.
std::string to_utf8(std::string_view text);

/// UTF-8 text without what the eye passes over: letter case, full width, Latin accents and a final stop.
std::string appearance(std::string_view text);

void append_utf8(std::string& text, char32_t code);

/// In quotes for a message: shortened, and with no control characters.
std::string quote(std::string_view text);

}  // namespace syncbound
