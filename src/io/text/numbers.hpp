#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <optional>
#include <string>
#include <string_view>

#include "base/text.hpp"

namespace syncbound {

inline constexpr auto kPowersOfTen = [] {
  std::array<std::int64_t, 16> powers{1};
  for (std::size_t k = 1; k < powers.size(); ++k) powers[k] = 10 * powers[k - 1];
  return powers;
}();

/// Appends the digits at `at` to `value`, which wraps if they are too many, and moves past them.
[[gnu::always_inline]] inline std::uint64_t take_digits(const char*& at, const char* end,
                                                        std::uint64_t value) {
  const char* next = at;
  if (std::endian::native == std::endian::little && end - next >= 8) {
    // Up to seven digits at once, with no branch on how many they are.
    constexpr std::uint64_t kOnes = 0x0101010101010101;
    std::uint64_t word = 0;
    std::memcpy(&word, next, sizeof(word));
    word ^= '0' * kOnes;
    // A carry can only spoil the bytes after the first stop.
    const std::uint64_t stops = (word | (word + 0x76 * kOnes)) & 0x80 * kOnes;
    const int count = std::countr_zero(stops) / 8;
    if (count == 0) return value;
    if (count < 8) {
      word <<= 8 * (8 - count);
      word = (word * (10 << 8U | 1) >> 8U) & 0x00FF00FF00FF00FF;
      word = (word * (100 << 16U | 1) >> 16U) & 0x0000FFFF0000FFFF;
      at += count;
      return value * kPowersOfTen[count] + (word * (10000ULL << 32U | 1) >> 32U);
    }
  }
  for (; next != end && is_digit(*next); ++next) value = 10 * value + (*next - '0');
  at = next;
  return value;
}

/// A count or an index in a format that has them. `what` names it in the error.
std::int64_t parse_count(std::string_view text, std::string_view what);

/// With a decimal point or a decimal comma.
std::optional<double> to_number(std::string_view text);
inline bool is_number(std::string_view text) { return to_number(text).has_value(); }
/// A number that is whole and not negative, however it is written.
std::optional<std::uint64_t> whole_number(std::string_view text);

/// Reads numbers with either decimal mark, and remembers enough to tell afterwards whether a mark may have
/// been grouping thousands.
class NumberReader {
 public:
  /// All that one remembers.
  using Examples = std::array<std::string, 4>;

  NumberReader() = default;
  explicit NumberReader(const Examples& seen) : point_{seen[0], seen[1]}, comma_{seen[2], seen[3]} {}
  [[nodiscard]] Examples examples() const {
    return {point_.doubtful, point_.decimal, comma_.doubtful, comma_.decimal};
  }

  /// Any finite number. `what` names it in the error.
  double finite(std::string_view text, std::string_view what);
  double non_negative(std::string_view text, std::string_view what);

  /// The quick way for up to 15 digits and a point, for which one division is correctly rounded. It moves
  /// `at` past the number, or gives -1.
  [[gnu::always_inline]] double take_plain(const char*& at, const char* end) {
    constexpr std::ptrdiff_t kMaxLength = 15;
    const char* const start = at;
    std::uint64_t digits = take_digits(at, end, 0);
    std::ptrdiff_t decimals = 0;
    if (at == start) return -1;
    if (at != end && *at == '.') {
      const char* const fraction = ++at;
      digits = take_digits(at, end, digits);
      decimals = at - fraction;
      const bool may_be_news =
          point_.decimal.empty() || (point_.doubtful.empty() && decimals == 3 && *start != '0');
      if (may_be_news && (at == end || *at < 'A')) [[unlikely]]
        point_.note({start, at}, '.');
    }
    if (at - start > kMaxLength) return -1;
    return static_cast<double>(static_cast<std::int64_t>(digits)) /
           static_cast<double>(kPowersOfTen[decimals]);
  }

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
