#include "io/positions/cryosparc_table.hpp"

#include <lz4.h>

#include <nlohmann/json.hpp>
#include <ranges>

#include "base/resources.hpp"

namespace syncbound {
namespace {

constexpr double kLargestLz4Ratio = 255;

}  // namespace

CryosparcTable::CryosparcTable(const ReadJob& job)
    : job_(job),
      source_(job.input.source()),
      has_columns_(source_.head().starts_with(kCryosparcColumnsMagic)) {
  if (has_columns_) {
    read_column_header();
  } else {
    array_ = read_npy_header(source_);
  }
  if (array_.shape.size() != 1) fail_content("a cryoSPARC file is an array of one dimension");
}

/// Four bytes of length, and then that many.
Array<char> CryosparcTable::read_chunk() {
  std::array<char, 4> digits{};
  read_exactly(source_, digits);
  std::size_t size = 0;
  for (const char digit : digits | std::views::reverse) size = 256 * size + static_cast<unsigned char>(digit);
  if (static_cast<double>(size) > job_.input.most_bytes())
    fail_content("the file is cut short; copy it again");
  require_memory(job_.execution, static_cast<double>(size), "a column", "use a machine with more memory");
  Array<char> bytes(size);
  read_exactly(source_, bytes);
  return bytes;
}

void CryosparcTable::read_column_header() try {
  source_.skip(kCryosparcColumnsMagic.size());
  const Array<char> text = read_chunk();
  const nlohmann::json json = nlohmann::json::parse(text.begin(), text.end());
  array_.shape = {json.at("length").get<std::uint32_t>()};
  compressed_ = json.at("compressed_fields").get<std::vector<std::string>>();
  if (!compressed_.empty() && json.at("compression") != "lz4")
    fail_content("its compression is not LZ4; save it again with cryosparc-tools");
  for (const nlohmann::json& entry : json.at("dtype")) {
    const std::string type = entry.at(1);
    NpyField& field =
        array_.fields.emplace_back(type == "|O" ? NpyField{.kind = 'O'} : NpyField::of_type(type));
    field.name = entry.at(0);
    if (entry.size() < 3) continue;
    // A field that is too long for a pose of each class counts as unreadable.
    constexpr std::size_t kLongestField = 1 << 16;
    for (const nlohmann::json& length : entry[2]) {
      field.count *= std::min(length.get<std::size_t>(), kLongestField);
      if (field.count >= kLongestField) field.count = 0;
    }
  }
} catch (const nlohmann::json::exception&) {
  fail_content("the header of this cryoSPARC file cannot be read; copy it again");
}

void CryosparcTable::read(const std::vector<std::size_t>& wanted, const Taker& take) {
  double bytes = 0;
  for (const std::size_t index : wanted)
    bytes += static_cast<double>(fields()[index].size * fields()[index].count);
  const auto count = static_cast<double>(rows());
  if (count * bytes > job_.input.most_bytes() * kLargestLz4Ratio)
    fail_content("the header claims more particles than the file holds");
  require_memory(job_.execution, count * (100 + 3 * bytes), "reading the particles",
                 "use a machine with more memory");
  has_columns_ ? read_columns(wanted, take) : read_records(wanted, take);
}

/// A record has hundreds of bytes, so only a run of them is held at a time.
void CryosparcTable::read_records(const std::vector<std::size_t>& wanted, const Taker& take) {
  require_memory(job_.execution, static_cast<double>(array_.item_size), "a particle",
                 "use a machine with more memory");
  const std::int64_t run = 1 + (1 << 22) / static_cast<std::int64_t>(array_.item_size);
  for (std::int64_t left = rows(); left > 0; left -= run) {
    array_.bytes.resize(std::min(left, run) * array_.item_size);
    read_exactly(source_, array_.bytes);
    for (const std::size_t index : wanted) take(index, array_, index);
    report_progress(job_.execution, "reading", job_.input.fraction_read());
  }
}

void CryosparcTable::read_columns(const std::vector<std::size_t>& wanted, const Taker& take) {
  for (std::size_t index = 0; rows() > 0 && index <= std::ranges::max(wanted); ++index) {
    const NpyField& field = fields()[index];
    NpyArray column{{field}, field.size * field.count, {rows()}, false, read_chunk()};
    if (std::ranges::count(wanted, index) == 0) continue;
    const std::size_t size = column.item_size * rows();
    if (std::ranges::count(compressed_, field.name) > 0 && field.size <= 8 &&
        std::max(size, column.bytes.size()) < LZ4_MAX_INPUT_SIZE) {
      const Array<char> packed = std::exchange(column.bytes, Array<char>(size));
      column.bytes.resize(
          std::max(0, LZ4_decompress_safe(packed.data(), column.bytes.data(), static_cast<int>(packed.size()),
                                          static_cast<int>(size))));
    }
    if (size == 0 || column.bytes.size() != size)
      fail_content("the column {} is damaged; copy the file again", quote(field.name));
    take(index, column, 0);
  }
}

}  // namespace syncbound
