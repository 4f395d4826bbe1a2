#include "io/text/text.hpp"

#include <algorithm>
#include <optional>

namespace syncbound {
namespace {

/// Reads one character of UTF-8 and moves past it. Nothing if the bytes are not valid.
std::optional<char32_t> next_code(std::string_view text, std::size_t& at) {
  const auto lead = static_cast<unsigned char>(text[at++]);
  if (lead < 0x80) return lead;
  const std::size_t followers = lead >= 0xF0 ? 3 : (lead >= 0xE0 ? 2 : 1);
  if (lead < 0xC2 || lead > 0xF4 || at + followers > text.size()) return std::nullopt;
  char32_t code = lead & (0x3FU >> followers);
  for (const char follower : text.substr(at, followers)) {
    if ((static_cast<unsigned char>(follower) & 0xC0U) != 0x80) return std::nullopt;
    code = code << 6U | (static_cast<unsigned char>(follower) & 0x3FU);
  }
  at += followers;
  const bool overlong = (followers == 2 && code < 0x800) || (followers == 3 && code < 0x10000);
  if (overlong || code > 0x10FFFF || (code >= 0xD800 && code < 0xE000)) return std::nullopt;
  return code;
}

bool is_utf8(std::string_view text) {
  for (std::size_t at = 0; at < text.size();) {
    if (!next_code(text, at)) return false;
  }
  return true;
}

}  // namespace

std::string_view trim(std::string_view text) {
  constexpr std::string_view kNoBreakSpace = "\xC2\xA0";
  while (!text.empty() && (is_blank(text.front()) || text.starts_with(kNoBreakSpace))) {
    text.remove_prefix(is_blank(text.front()) ? 1 : 2);
  }
  while (!text.empty() && (is_blank(text.back()) || text.ends_with(kNoBreakSpace))) {
    text.remove_suffix(is_blank(text.back()) ? 1 : 2);
  }
  return text;
}

std::string keyword(std::string_view text) {
  std::string result;
  for (const char c : text) {
    if (c >= 'A' && c <= 'Z') result += static_cast<char>(c - 'A' + 'a');
    if ((c >= 'a' && c <= 'z') || is_digit(c)) result += c;
  }
  return result;
}

void append_utf8(std::string& text, char32_t code) {
  const unsigned followers = code < 0x80 ? 0 : (code < 0x800 ? 1 : (code < 0x10000 ? 2 : 3));
  text += static_cast<char>(followers == 0 ? code : (0xFF80U >> followers) | (code >> (6 * followers)));
  for (unsigned left = followers; left > 0; --left)
    text += static_cast<char>(0x80U | ((code >> (6 * (left - 1))) & 0x3FU));
}

std::string appearance(std::string_view text) {
  constexpr std::string_view kLettersFrom0xC0 =
      "aaaaaa_ceeeeiiii_nooooo__uuuuy__aaaaaa_ceeeeiiii_nooooo__uuuuy_y";
  if (text.ends_with('.')) text.remove_suffix(1);
  std::string result;
  for (std::size_t at = 0; at < text.size();) {
    char32_t code = next_code(text, at).value_or(U'?');
    if (code > 0xFF00 && code < 0xFF5F) code -= 0xFEE0;
    if (code >= 'A' && code <= 'Z') code += 'a' - 'A';
    if (code >= 0xC0 && code <= 0xFF && kLettersFrom0xC0[code - 0xC0] != '_')
      code = static_cast<unsigned char>(kLettersFrom0xC0[code - 0xC0]);
    const bool is_invisible =
        (code >= 0x300 && code < 0x370) || (code >= 0x200B && code <= 0x200F) || code == 0xFEFF;
    if (!is_invisible) append_utf8(result, code);
  }
  return result;
}

std::string to_utf8(std::string_view text) {
  if (is_utf8(text)) return std::string(text);
  constexpr std::u32string_view kFrom0x80 = U"€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8DŽ\x8F\x90‘’“”•–—˜™š›œ\x9DžŸ";
  std::string result;
  for (const char c : text) {
    const auto byte = static_cast<unsigned char>(c);
    append_utf8(result, byte >= 0x80 && byte < 0xA0 ? kFrom0x80[byte - 0x80] : byte);
  }
  return result;
}

std::string quote(std::string_view text) {
  constexpr std::size_t kLongest = 60;
  std::string result = to_utf8(text.substr(0, 4 * kLongest));
  if (result.size() > kLongest) {
    std::size_t cut = kLongest;
    while ((static_cast<unsigned char>(result[cut]) & 0xC0U) == 0x80) --cut;
    result.replace(cut, std::string::npos, "...");
  }
  std::ranges::replace_if(result, [](unsigned char c) { return c < 0x20 || c == 0x7F; }, '?');
  return "'" + result + "'";
}

}  // namespace syncbound
