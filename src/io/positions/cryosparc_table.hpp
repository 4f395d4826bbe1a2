#pragma once

#include "io/formats/formats.hpp"
#include "io/tables/npy_array.hpp"

namespace syncbound {

inline constexpr std::string_view kCryosparcColumnsMagic = "\225CSDAT";

/// cryoSPARC saves a table as a NumPy structured array, or as columns that are compressed one by one.
class CryosparcTable {
 public:
  /// Reads the header.
  explicit CryosparcTable(const ReadJob& job);

  [[nodiscard]] const std::vector<NpyField>& fields() const { return array_.fields; }
  [[nodiscard]] std::int64_t rows() const { return array_.shape.front(); }

  /// `field` is the place in `values` of the field with the index `index`.
  using Taker = std::function<void(std::size_t index, const NpyArray& values, std::size_t field)>;
  /// Reads the rest, and hands over the wanted fields in runs of rows, each field's runs in order.
  void read(const std::vector<std::size_t>& wanted, const Taker& take);

 private:
  Array<char> read_chunk();
  void read_column_header();
  void read_records(const std::vector<std::size_t>& wanted, const Taker& take);
  void read_columns(const std::vector<std::size_t>& wanted, const Taker& take);

  const ReadJob& job_;
  PeekableSource& source_;
  bool has_columns_;
  /// For columns, it has only the fields and the shape.
  NpyArray array_;
  std::vector<std::string> compressed_;
};

}  // namespace syncbound
