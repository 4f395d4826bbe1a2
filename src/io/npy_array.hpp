#pragma once

#include <vector>

#include "io/byte_source.hpp"
#include "support/array.hpp"
#include "syncbound/execution.hpp"

namespace syncbound {

/// A NumPy type such as '<f8', and its place in a record.
struct NpyField {
  std::string name;
  /// b, i, u, f or c for numbers; S, U or V for bytes.
  char kind = 0;
  std::size_t size = 0;
  std::size_t offset = 0;
  bool is_swapped = false;
};

/// A strided run of numbers in an array.
struct NpyColumn {
  const char* start = nullptr;
  std::size_t stride = 0;
  NpyField type;

  /// The magnitude, for a complex number.
  [[nodiscard]] double real(std::int64_t index) const;
  /// Throws unless the value is a whole number that its type holds exactly. An unsigned one from 2^63 comes
  /// back negative.
  [[nodiscard]] std::int64_t integer(std::int64_t index) const;
};

/// The content of a .npy file, of format 1.0, 2.0 or 3.0.
struct NpyArray {
  /// One with no name, or the fields of a structured type.
  std::vector<NpyField> fields;
  std::size_t item_size = 0;
  std::vector<std::int64_t> shape;
  bool fortran_order = false;
  Array<char> bytes;

  [[nodiscard]] std::int64_t size() const { return static_cast<std::int64_t>(bytes.size() / item_size); }
  [[nodiscard]] bool is_structured() const { return !fields.front().name.empty() || fields.size() > 1; }
  /// One field of all items, in the order of the file. Throws unless it is numeric.
  [[nodiscard]] NpyColumn flat(std::size_t field = 0) const;
  /// For two dimensions: the entries whose index along `axis` is `index`.
  [[nodiscard]] NpyColumn line(int axis, std::int64_t index) const;
};

inline constexpr std::string_view kNpyMagic = "\x93NUMPY";

/// Reads a source to its end. `most_bytes` is what it can hold, or infinity where that is not known.
NpyArray read_npy_array(ByteSource& source, double most_bytes, const Execution& execution);

}  // namespace syncbound
