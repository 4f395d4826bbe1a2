#pragma once

#include <complex>
#include <vector>

#include "base/array.hpp"
#include "io/text/byte_source.hpp"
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
  /// How many such values follow one another, for a field that is an array.
  std::size_t count = 1;

  [[nodiscard]] bool is_text() const { return kind == 'S' || kind == 'U'; }
  /// For a type string. One that is not plain data is refused.
  static NpyField of_type(std::string_view type);
};

/// A strided run of numbers in an array.
struct NpyColumn {
  const char* start = nullptr;
  std::size_t stride = 0;
  NpyField type;

  /// Throws unless the type is a number or text that can be read.
  void require_readable() const;
  /// In UTF-8.
  [[nodiscard]] std::string text(std::int64_t index) const;
  [[nodiscard]] std::complex<double> complex(std::int64_t index) const;
  /// The magnitude, for a complex number. Text is parsed.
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
  /// One field of all items, in the order of the file. Throws unless it is numbers or text.
  [[nodiscard]] NpyColumn flat(std::size_t field = 0, std::size_t element = 0) const;
  [[nodiscard]] std::vector<std::string> names() const;
  /// For two dimensions: the entries whose index along `axis` is `index`.
  [[nodiscard]] NpyColumn line(int axis, std::int64_t index) const;
};

inline constexpr std::string_view kNpyMagic = "\x93NUMPY";

/// Reads up to the data, and leaves `bytes` empty.
NpyArray read_npy_header(ByteSource& source);
void read_exactly(ByteSource& source, std::span<char> bytes);

/// Reads a source to its end. `most_bytes` is what it can hold, or infinity where that is not known.
NpyArray read_npy_array(ByteSource& source, double most_bytes, const Execution& execution);
/// The same for an array whose header has been read, but it keeps only the indices from `begin` up to `end`
/// along an axis. The array has one or two.
NpyArray read_npy_slice(ByteSource& source, NpyArray header, int axis, std::int64_t begin, std::int64_t end,
                        double most_bytes, const Execution& execution);

}  // namespace syncbound
