#include "base/text.hpp"

#include <algorithm>
#include <boost/algorithm/string/case_conv.hpp>
#include <boost/algorithm/string/replace.hpp>
#include <boost/locale/utf.hpp>

namespace syncbound {
namespace {

using Utf8 = boost::locale::utf::utf_traits<char>;
using boost::locale::utf::is_valid_codepoint;

bool is_utf8(std::string_view text) {
  for (const char* at = text.begin(); at != text.end();) {
    if (!is_valid_codepoint(Utf8::decode(at, text.end()))) return false;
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

std::optional<std::uint64_t> lookalike_integer(std::string_view name) {
  const std::size_t point = std::min(name.find('.'), name.size());
  if (name.empty() || !is_digit(name.front()) ||
      name.find_first_not_of('0', point + 1) != std::string_view::npos)
    return std::nullopt;
  const std::size_t zeros = std::min(name.find_first_not_of('0'), point - 1);
  return canonical_integer(name.substr(zeros, point - zeros));
}

std::string upper_case(std::string_view text) {
  return boost::to_upper_copy(std::string(text), std::locale::classic());
}

std::string lower_case(std::string_view text) {
  return boost::to_lower_copy(std::string(text), std::locale::classic());
}

std::string keyword(std::string_view text) {
  std::string result;
  for (const char c : text) {
    if (c >= 'A' && c <= 'Z') result += static_cast<char>(c - 'A' + 'a');
    if ((c >= 'a' && c <= 'z') || is_digit(c)) result += c;
  }
  return result;
}

void append_utf8(std::string& text, char32_t code) { Utf8::encode(code, std::back_inserter(text)); }

std::string appearance(std::string_view text) {
  constexpr std::string_view kLettersFrom0xC0 =
      "aaaaaa_ceeeeiiii_nooooo__uuuuy__aaaaaa_ceeeeiiii_nooooo__uuuuy_y";
  if (text.ends_with('.')) text.remove_suffix(1);
  std::string result;
  for (const char* at = text.begin(); at != text.end();) {
    char32_t code = Utf8::decode(at, text.end());
    if (!is_valid_codepoint(code)) code = U'?';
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

std::string printable(std::string_view text) {
  std::string result(text);
  std::ranges::replace_if(result, [](unsigned char c) { return c < 0x20 || c == 0x7F; }, '?');
  return result;
}

std::string literal(std::string_view text) { return boost::replace_all_copy(std::string(text), "`", "\\`"); }

std::string quote(std::string_view text) {
  constexpr std::size_t kLongest = 60;
  std::string result = to_utf8(text.substr(0, 4 * kLongest));
  if (result.size() > kLongest) {
    std::size_t cut = kLongest;
    while ((static_cast<unsigned char>(result[cut]) & 0xC0U) == 0x80) --cut;
    result.replace(cut, std::string::npos, "...");
  }
  return "'" + literal(printable(result)) + "'";
}

}  // namespace syncbound
