#include <bit>
#include <cstring>
#include <nlohmann/json.hpp>
#include <unordered_map>

#include "io/positions/cryosparc_table.hpp"
#include "io/positions/particle_columns.hpp"

namespace syncbound {
namespace {

constexpr std::array<std::string_view, kAddedColumns> kFields{"syncbound/mse", "syncbound/half_width",
                                                              "syncbound/rms_angle_deg"};
constexpr std::string_view kDouble = std::endian::native == std::endian::little ? "<f8" : ">f8";

std::string little_endian(std::size_t number, int bytes) {
  std::string digits;
  for (; bytes > 0; --bytes, number /= 256) digits += static_cast<char>(number % 256);
  return digits;
}

/// Takes a length of so many bytes off the front, and then that many.
std::string_view take_chunk(std::string_view& rest, std::size_t bytes) {
  std::size_t size = 0;
  for (std::size_t k = std::min(bytes, rest.size()); k > 0; --k)
    size = 256 * size + static_cast<unsigned char>(rest[k - 1]);
  if (bytes + size > rest.size()) fail_content("the file is cut short; copy it again");
  return std::exchange(rest, rest.substr(bytes + size)).substr(bytes, size);
}

/// A copy that symmetry expansion made has the values of its image's first row.
std::vector<AddedValues> values_by_uid(CryosparcTable& table, const ValuesOfRows& values_of) {
  const auto index_of = [&](std::string_view name) -> std::size_t {
    return std::ranges::find(table.fields(), name, &NpyField::name) - table.fields().begin();
  };
  std::vector<std::size_t> wanted{index_of("uid"), index_of("sym_expand/src_uid")};
  std::erase(wanted, table.fields().size());
  std::vector<std::string> uids;
  std::vector<std::string> images;
  const auto take = [&](std::size_t index, const NpyArray& array, std::size_t field) {
    const NpyColumn column = array.flat(field);
    for (std::int64_t row = 0; row < array.size(); ++row)
      (index == index_of("uid") ? uids : images).push_back(column.text(row));
  };
  if (!wanted.empty()) table.read(wanted, take);
  std::vector<AddedValues> values = values_of(uids, table.rows(), 0);
  std::unordered_map<std::string_view, std::size_t> bounded;
  for (std::size_t row = 0; row < images.size(); ++row) {
    if (!std::isnan(values[row][0])) {
      bounded.emplace(images[row], row);
    } else if (bounded.contains(images[row])) {
      values[row] = values[bounded[images[row]]];
    }
  }
  return values;
}

std::string with_records(std::string_view rest, const std::vector<NpyField>& fields,
                         const std::vector<AddedValues>& values) {
  const char given_version = rest[kNpyMagic.size()];
  rest.remove_prefix(kNpyMagic.size() + 2);
  std::string header(trim(take_chunk(rest, given_version == 1 ? 2 : 4)));
  const std::size_t own_size = rest.size() / values.size();
  std::size_t size = own_size;
  std::array<std::size_t, kAddedColumns> offsets{};
  for (std::size_t k = 0; k < kAddedColumns; ++k) {
    const auto earlier = std::ranges::find(fields, kFields[k], &NpyField::name);
    if (earlier == fields.end()) {
      // Only the list of the fields ends in a bracket.
      header.insert(header.rfind(')', header.rfind(']')) + 1,
                    fmt::format(", ('{}', '{}')", kFields[k], kDouble));
      offsets[k] = std::exchange(size, size + sizeof(double));
    } else if (earlier->kind == 'f' && earlier->size == sizeof(double) && !earlier->is_swapped &&
               earlier->count == 1) {
      offsets[k] = earlier->offset;
    } else {
      fail_content("it has a field {} of another type; remove that", kFields[k]);
    }
  }
  constexpr std::size_t kAlignment = 64;
  const char version = given_version == 1 && header.size() + kAlignment > 0xFFFF ? char{2} : given_version;
  const int length_bytes = version == 1 ? 2 : 4;
  header.append(kAlignment - 1 - (kNpyMagic.size() + 2 + length_bytes + header.size()) % kAlignment, ' ') +=
      '\n';
  std::string result =
      std::string(kNpyMagic) + version + '\0' + little_endian(header.size(), length_bytes) + header;
  const std::size_t start = result.size();
  result.resize(start + size * values.size());
  for (std::size_t row = 0; row < values.size(); ++row) {
    char* const record = &result[start + row * size];
    std::memcpy(record, &rest[row * own_size], own_size);
    for (std::size_t k = 0; k < kAddedColumns; ++k)
      std::memcpy(record + offsets[k], &values[row][k], sizeof(double));
  }
  return result;
}

/// The heap of strings follows the columns.
std::string with_columns(std::string_view rest, const std::vector<NpyField>& fields,
                         const std::vector<AddedValues>& values) {
  constexpr int kLength = 4;
  rest.remove_prefix(kCryosparcColumnsMagic.size());
  nlohmann::json header = nlohmann::json::parse(take_chunk(rest, kLength));
  const nlohmann::json types = std::exchange(header["dtype"], nlohmann::json::array());
  std::vector<std::string> compressed = header["compressed_fields"];
  std::string columns;
  const auto add = [&](const nlohmann::json& type, std::string_view bytes) {
    header["dtype"].push_back(type);
    (columns += little_endian(bytes.size(), kLength)) += bytes;
  };
  for (std::size_t index = 0; index < fields.size(); ++index) {
    const std::string_view bytes = take_chunk(rest, kLength);
    if (std::ranges::count(kFields, fields[index].name) == 0) add(types[index], bytes);
  }
  for (std::size_t k = 0; k < kAddedColumns; ++k) {
    std::string bytes(values.size() * sizeof(double), 0);
    for (std::size_t row = 0; row < values.size(); ++row)
      std::memcpy(&bytes[row * sizeof(double)], &values[row][k], sizeof(double));
    add(nlohmann::json::array({kFields[k], kDouble}), bytes);
    std::erase(compressed, kFields[k]);
  }
  header["compressed_fields"] = compressed;
  const std::string text = header.dump();
  return (std::string(kCryosparcColumnsMagic) + little_endian(text.size(), kLength) + text + columns) += rest;
}

}  // namespace

std::string cryosparc_with_columns(const ReadJob& job, std::string_view content,
                                   const ValuesOfRows& values_of) {
  CryosparcTable table(job);
  const std::vector<AddedValues> values = values_by_uid(table, values_of);
  return (content.starts_with(kNpyMagic) ? with_records : with_columns)(content, table.fields(), values);
}

}  // namespace syncbound
