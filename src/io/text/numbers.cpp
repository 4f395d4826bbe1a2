#include "io/text/numbers.hpp"

#include <fast_float/fast_float.h>

#include <algorithm>
#include <boost/algorithm/string/replace.hpp>
#include <cmath>

#include "io/text/input.hpp"

namespace syncbound {
namespace {

/// With the signs and the power of ten that a typesetter uses written as a program would.
std::string without_typesetting(std::string_view text) {
  std::string plain = to_utf8(text);
  for (const char* dash :
       {"\u2212", "\u2010", "\u2011", "\u2012", "\u2013", "\u2014", "\uFE63", "\uFF0D", "\u207B"})
    boost::replace_all(plain, dash, "-");
  for (const char* plus : {"\uFF0B", "\u207A"}) boost::replace_all(plain, plus, "+");
  for (const char* times : {"\u00D710^", "\u00B710^", "\u00D710", "\u00B710"})
    boost::replace_first(plain, times, "e");
  const std::array raised{"\u2070", "\u00B9", "\u00B2", "\u00B3", "\u2074",
                          "\u2075", "\u2076", "\u2077", "\u2078", "\u2079"};
  // A raised digit means a power only after the ten, and a plain one there is no power.
  const std::size_t exponent = plain.find('e');
  if (exponent == std::string::npos) return plain;
  std::string power = plain.substr(exponent);
  const bool needs_raising = text.find_first_of("^e") == std::string_view::npos;
  if (needs_raising && std::ranges::any_of(power, is_digit)) return std::string(text);
  for (std::size_t digit = 0; digit < raised.size(); ++digit)
    boost::replace_all(power, raised[digit], std::to_string(digit));
  return plain.substr(0, exponent) + power;
}

bool is_typeset(std::string_view text) {
  constexpr std::size_t kLongestNumber = 64;
  return text.size() <= kLongestNumber && std::ranges::any_of(text, [](char c) { return (c & 0x80) != 0; });
}

bool parse(std::string_view text, char mark, double& value) {
  if (text.size() > 1 && text.front() == '+' && text[1] != '-') text.remove_prefix(1);
  const char* const begin = text.data();
  const char* const end = begin + text.size();
  const auto result = fast_float::from_chars_advanced(
      begin, end, value, fast_float::parse_options(fast_float::chars_format::general, mark));
  if (result.ec != std::errc() || result.ptr == end) return result.ec == std::errc();
  // Fortran writes 1.5D+01 or 1.5Q+01, and drops the letter before three digits: 1.5-100.
  const std::string_view mantissa(begin, result.ptr);
  std::string_view exponent(result.ptr, end);
  const bool has_letter = exponent.find_first_of("dDqQ") == 0;
  if (has_letter) exponent.remove_prefix(1);
  const bool has_sign = exponent.find_first_of("+-") == 0;
  const bool has_point = mantissa.find(mark) != std::string_view::npos;
  if (mantissa.find_first_of("eEnNiI") != std::string_view::npos ||
      !(has_letter ? has_sign || has_point : has_sign && has_point && exponent.size() == 4))
    return false;
  return parse(std::string(mantissa) + 'e' + std::string(exponent), mark, value);
}

}  // namespace

std::int64_t parse_count(std::string_view text, std::string_view what) {
  std::string_view digits = text;
  while (digits.size() > 1 && (digits.front() == '0' || digits.front() == '+')) digits.remove_prefix(1);
  const auto value = canonical_integer(digits);
  if (!value) fail_content("{} is {}; it must be a whole number that is not negative", what, quote(text));
  return static_cast<std::int64_t>(*value);
}

std::optional<double> to_number(std::string_view text) {
  const std::string plain = is_typeset(text) ? without_typesetting(text) : "";
  if (!plain.empty()) text = plain;
  double value = 0;
  return parse(text, '.', value) || parse(text, ',', value) ? std::optional(value) : std::nullopt;
}

std::optional<std::uint64_t> whole_number(std::string_view text) {
  if (const auto integer = canonical_integer(text)) return integer;
  const double value = to_number(text).value_or(-1);
  if (!(value >= 0 && value < 0x1p53 && value == std::floor(value))) return std::nullopt;
  return static_cast<std::uint64_t>(value);
}

void NumberReader::Mark::note(std::string_view text, char mark) {
  const bool has_three_decimals = text.size() >= 5 && text.size() <= 8 && text[text.size() - 4] == mark;
  if (has_three_decimals) {
    const std::string_view digits = text.substr(is_digit(text.front()) ? 0 : 1);
    if (digits.size() <= 7 && digits.front() > '0' &&
        digits.find_first_of("eEdDqQ") == std::string_view::npos) {
      if (doubtful.empty()) doubtful = text;
      return;
    }
  }
  if (decimal.empty() && text.find(mark) != std::string_view::npos) decimal = text;
}

double NumberReader::finite(std::string_view text, std::string_view what) {
  const bool is_negative = text.starts_with('-');
  const char* at = text.data() + (is_negative ? 1 : 0);
  const char* const end = text.data() + text.size();
  double value = take_plain(at, end);
  if (value >= 0 && at == end) return is_negative ? -value : value;

  const std::string retyped = is_typeset(text) ? without_typesetting(text) : "";
  const std::string_view plain = retyped.empty() ? text : retyped;
  if (parse(plain, '.', value)) {
    point_.note(plain, '.');
  } else if (parse(plain, ',', value)) {
    comma_.note(plain, ',');
  } else if (text.empty()) {
    fail_content("{} is missing; fill it in or remove the row", what);
  } else {
    fail_content("{} is {}, which is not a number; write it like 1234.5", what, quote(text));
  }
  if (!std::isfinite(value)) fail_content("{} is {}; it must be finite", what, quote(text));
  return value;
}

double NumberReader::non_negative(std::string_view text, std::string_view what) {
  const double value = finite(text, what);
  if (value < 0) fail_content("{} is {}; it must not be negative", what, quote(text));
  return value;
}

void NumberReader::merge(const NumberReader& other) {
  for (const auto mark : {&NumberReader::point_, &NumberReader::comma_}) {
    for (const auto example : {&Mark::doubtful, &Mark::decimal}) {
      if ((this->*mark.*example).empty()) this->*mark.*example = other.*mark.*example;
    }
  }
}

void NumberReader::check_marks(bool commas_are_decimal) const {
  if (!comma_.is_seen()) return;
  const std::string& doubtful = comma_.doubtful.empty() ? point_.doubtful : comma_.doubtful;
  if (point_.is_seen() && !doubtful.empty()) {
    fail_content(
        "numbers have both commas and points, so {} could be a decimal or thousands; save the file with no "
        "thousands separators",
        quote(doubtful));
  }
  if (comma_.decimal.empty() && !commas_are_decimal) {
    fail_content(
        "{} could be a decimal or thousands; pass `decimal_comma`, or save the file with no thousands "
        "separators",
        quote(doubtful));
  }
}

}  // namespace syncbound
