#pragma once

#include <bit>
#include <cstdint>
#include <functional>
#include <span>
#include <string_view>

#include "io/text/numbers.hpp"

// A print is a hash of what a line measured, by which a copy of the line is known.
namespace syncbound {

using Print = std::uint64_t;

inline Print with_bits(Print print, std::uint64_t bits) {
  // The finaliser of SplitMix64.
  print = (print + 0x9E3779B97F4A7C15) ^ bits;
  print = (print ^ print >> 30U) * 0xBF58476D1CE4E5B9;
  print = (print ^ print >> 27U) * 0x94D049BB133111EB;
  return print ^ print >> 31U;
}

inline Print with_numbers(Print print, std::span<const double> values) {
  for (const double value : values) print = with_bits(print, std::bit_cast<std::uint64_t>(value + 0.0));
  return print;
}

/// A number counts by its value, however it is written.
inline Print with_field(Print print, std::string_view field) {
  const std::optional<double> value = to_number(field);
  return value ? with_numbers(print, {&*value, 1}) : with_bits(print, std::hash<std::string_view>{}(field));
}

}  // namespace syncbound
