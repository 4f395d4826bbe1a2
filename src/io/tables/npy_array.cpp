#include "io/tables/npy_array.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>

#include "base/resources.hpp"
#include "io/text/input.hpp"
#include "io/text/numbers.hpp"

namespace syncbound {
namespace {

/// Reads the Python dictionary in a header: strings, whole numbers, tuples, and one list of fields.
class HeaderParser {
 public:
  explicit HeaderParser(std::string_view text) : rest_(text) {}

  NpyArray parse() {
    NpyArray array;
    bool has_shape = false;
    expect("{");
    items("}", [&] {
      const std::string_view key = string();
      expect(":");
      if (key == "descr") {
        if (!array.fields.empty()) fail();
        describe(array);
      } else if (key == "shape") {
        expect("(");
        items(")", [&] { array.shape.push_back(number()); });
        has_shape = true;
      } else if (key == "fortran_order") {
        array.fortran_order = accept("True");
        if (!array.fortran_order) expect("False");
      } else {
        fail();
      }
    });
    if (!has_shape || array.item_size == 0 || array.fields.empty()) fail();
    return array;
  }

 private:
  [[noreturn]] void fail() const {
    fail_content("the NumPy header cannot be read at {}", quote(trim(rest_)));
  }

  bool accept(std::string_view token) {
    rest_ = trim(rest_);
    if (!rest_.starts_with(token)) return false;
    rest_.remove_prefix(token.size());
    return true;
  }
  void expect(std::string_view token) {
    if (!accept(token)) fail();
  }
  template <class Item>
  void items(std::string_view closer, const Item& item) {
    while (!accept(closer)) {
      item();
      if (!accept(",")) return expect(closer);
    }
  }
  std::string_view take(std::size_t length, std::size_t skipped) {
    if (length == std::string_view::npos) fail();
    return std::exchange(rest_, rest_.substr(length + skipped)).substr(0, length);
  }
  std::string_view string() {
    const char mark = accept("\"") ? '"' : (expect("'"), '\'');
    return take(rest_.find(mark), 1);
  }
  std::int64_t number() {
    rest_ = trim(rest_);
    const std::int64_t value =
        parse_count(take(rest_.find_first_not_of("0123456789"), 0), "a size in the NumPy header");
    accept("L");
    return value;
  }

  /// A type, or a list of fields: (name or (title, name), type or list, and perhaps a shape).
  void describe(NpyArray& array, int depth = 0) {
    if (!accept("[")) {
      array.fields.push_back(NpyField::of_type(string()));
      array.item_size = array.fields.back().size;
      return;
    }
    constexpr int kDeepest = 8;
    if (depth > kDeepest) fail();
    items("]", [&] {
      expect("(");
      std::string_view name;
      accept("(") ? items(")", [&] { name = string(); }) : static_cast<void>(name = string());
      expect(",");
      NpyArray inner;
      describe(inner, depth + 1);
      NpyField field =
          inner.fields.size() == 1 ? inner.fields.front() : NpyField{.kind = 'V', .size = inner.item_size};
      constexpr double kLargestItem = 1 << 30;
      const auto extend = [&] {
        const std::int64_t extent = number();
        if (static_cast<double>(extent) * static_cast<double>(field.count) > kLargestItem) fail();
        field.count *= extent;
      };
      if (accept(",")) accept("(") ? items(")", extend) : extend();
      expect(")");
      field.name = to_utf8(name);
      field.offset = array.item_size;
      array.item_size += field.size * field.count;
      if (static_cast<double>(array.item_size) > kLargestItem) fail();
      // NumPy pads aligned records with nameless bytes.
      if (!name.empty() || field.kind != 'V') array.fields.push_back(std::move(field));
    });
  }

  std::string_view rest_;
};

template <class T>
T load(const char* bytes, bool is_swapped) {
  std::array<char, sizeof(T)> copy{};
  std::memcpy(copy.data(), bytes, sizeof(T));
  if (is_swapped) std::ranges::reverse(copy);
  return std::bit_cast<T>(copy);
}

double load_float(const char* bytes, std::size_t size, bool is_swapped) {
  if (size == 2) return Eigen::numext::bit_cast<Eigen::half>(load<std::uint16_t>(bytes, is_swapped));
  return size == 4 ? load<float>(bytes, is_swapped) : load<double>(bytes, is_swapped);
}

double checked_bytes(const NpyArray& array, double most_bytes) {
  auto bytes = static_cast<double>(array.item_size);
  for (const std::int64_t extent : array.shape) bytes *= static_cast<double>(extent);
  constexpr double kLargestArray = 1e15;
  if (!(bytes <= std::min(most_bytes, kLargestArray))) {
    fail_content("the NumPy header claims {}, more than the file holds; is it cut short?",
                 format_bytes(bytes));
  }
  return bytes;
}

void allocate(NpyArray& array, double bytes, const Execution& execution) {
  require_memory(execution, 2 * bytes, "the array", "use a machine with more memory");
  array.bytes.resize(static_cast<std::size_t>(bytes));
}

void require_end(ByteSource& source) {
  if (char extra = 0; source.read({&extra, 1}) > 0)
    fail_content("more data follows the array; save one array to a file");
}

}  // namespace

void read_exactly(ByteSource& source, std::span<char> bytes) {
  if (source.read(bytes) != bytes.size()) fail_content("the array is cut short; copy or save the file again");
}

NpyField NpyField::of_type(std::string_view type) {
  // A time has its unit in brackets.
  const std::optional<std::uint64_t> count =
      type.size() > 2 ? canonical_integer(type.substr(2, type.find('[') - 2)) : std::nullopt;
  constexpr std::uint64_t kLargestField = 1 << 24;
  if (!count || *count > kLargestField || type[1] == 'O') {
    fail_content(
        "the array has the type {}, which is not supported; save numbers or strings, not Python objects",
        quote(type));
  }
  return {.kind = type[1],
          .size = type[1] == 'U' ? 4 * *count : *count,
          .is_swapped = type[0] == (std::endian::native == std::endian::little ? '>' : '<')};
}

void NpyColumn::require_readable() const {
  const bool is_integer = (type.kind == 'b' || type.kind == 'i' || type.kind == 'u') &&
                          std::has_single_bit(type.size) && type.size <= 8;
  const bool is_float = type.kind == 'f' && (type.size == 2 || type.size == 4 || type.size == 8);
  const bool is_complex = type.kind == 'c' && (type.size == 8 || type.size == 16);
  if (!is_integer && !is_float && !is_complex && !type.is_text()) {
    fail_content(
        "the array has the type {}, which is not supported; use integers, strings or floats of up to 64 bits",
        quote(fmt::format("{}{}", type.kind, type.size)));
  }
}

std::string NpyColumn::text(std::int64_t index) const {
  const char* const bytes = start + index * stride;
  if (type.kind == 'S') return to_utf8({bytes, std::find(bytes, bytes + type.size, 0)});
  if (type.kind == 'U') {
    std::string result;
    for (std::size_t at = 0; at < type.size; at += 4) {
      const auto code = load<std::uint32_t>(bytes + at, type.is_swapped);
      if (code == 0) break;
      if (code > 0x10FFFF || (code >= 0xD800 && code < 0xE000)) fail_content("a string is not valid Unicode");
      append_utf8(result, code);
    }
    return result;
  }
  const std::int64_t value = integer(index);
  return type.kind == 'u' ? std::to_string(static_cast<std::uint64_t>(value)) : std::to_string(value);
}

std::complex<double> NpyColumn::complex(std::int64_t index) const {
  if (type.kind != 'c') return real(index);
  const char* const bytes = start + index * stride;
  return {load_float(bytes, type.size / 2, type.is_swapped),
          load_float(bytes + type.size / 2, type.size / 2, type.is_swapped)};
}

double NpyColumn::real(std::int64_t index) const {
  if (type.is_text()) return NumberReader().finite(trim(text(index)), "a value");
  const char* const bytes = start + index * stride;
  if (type.kind == 'f') return load_float(bytes, type.size, type.is_swapped);
  if (type.kind == 'c') return std::abs(complex(index));
  const std::int64_t value = integer(index);
  return type.kind == 'i' ? static_cast<double>(value)
                          : static_cast<double>(static_cast<std::uint64_t>(value));
}

std::int64_t NpyColumn::integer(std::int64_t index) const {
  if (type.kind == 'f' || type.kind == 'c' || type.is_text()) {
    const double value = real(index);
    if (type.kind == 'c' || value != std::floor(value))
      fail_content("the index {} is not a whole number; if these are positions, pass `knn` or `radius`",
                   value);
    if (std::abs(value) >=
        (type.kind != 'f' || type.size == 8 ? 0x1p53 : (type.size == 4 ? 0x1p24 : 0x1p11))) {
      fail_content(
          "the index {:g} is too large for its floating-point type to be exact; save indices as integers",
          value);
    }
    return static_cast<std::int64_t>(value);
  }
  const char* const bytes = start + index * stride;
  if (type.size == 8) return load<std::int64_t>(bytes, type.is_swapped);
  const std::int64_t bits = type.size == 4 ? load<std::uint32_t>(bytes, type.is_swapped)
                                           : (type.size == 2 ? load<std::uint16_t>(bytes, type.is_swapped)
                                                             : load<std::uint8_t>(bytes, false));
  const std::int64_t sign_bit = type.kind == 'i' ? std::int64_t{1} << (8 * type.size - 1) : 0;
  return (bits ^ sign_bit) - sign_bit;
}

NpyColumn NpyArray::flat(std::size_t field, std::size_t element) const {
  const NpyField& type = fields[field];
  if (element >= type.count) fail_content("the field {} is empty", quote(type.name));
  NpyColumn column{bytes.empty() ? nullptr : bytes.data() + type.offset + element * type.size, item_size,
                   type};
  column.require_readable();
  return column;
}

std::vector<std::string> NpyArray::names() const {
  std::vector<std::string> result(fields.size());
  std::ranges::transform(fields, result.begin(), &NpyField::name);
  return result;
}

NpyColumn NpyArray::line(int axis, std::int64_t index) const {
  const std::array<std::size_t, 2> strides{fortran_order ? item_size : item_size * shape[1],
                                           fortran_order ? item_size * shape[0] : item_size};
  NpyColumn column = flat();
  if (!bytes.empty()) column.start += index * strides[axis];
  column.stride = strides[1 - axis];
  return column;
}

NpyArray read_npy_header(ByteSource& source) {
  std::string text(8, '\0');
  read_exactly(source, text);
  const int version = static_cast<unsigned char>(text[6]);
  if (!text.starts_with(kNpyMagic) || version < 1 || version > 3)
    fail_content("this is not a NumPy array of format 1, 2 or 3");
  text.assign(version == 1 ? 2 : 4, '\0');
  read_exactly(source, text);
  text.resize(4);
  const auto length = load<std::uint32_t>(text.data(), std::endian::native == std::endian::big);
  constexpr std::uint32_t kLongestHeader = 1 << 20;
  if (length > kLongestHeader)
    fail_content("the NumPy header claims {} bytes, and the limit is {}", length, kLongestHeader);
  text.resize(length);
  read_exactly(source, text);
  return HeaderParser(text).parse();
}

NpyArray read_npy_array(ByteSource& source, double most_bytes, const Execution& execution) {
  NpyArray array = read_npy_header(source);
  allocate(array, checked_bytes(array, most_bytes), execution);
  read_exactly(source, array.bytes);
  require_end(source);
  return array;
}

NpyArray read_npy_slice(ByteSource& source, NpyArray header, int axis, std::int64_t begin, std::int64_t end,
                        double most_bytes, const Execution& execution) {
  checked_bytes(header, most_bytes);
  const std::int64_t length = std::exchange(header.shape[axis], end - begin);
  allocate(header, checked_bytes(header, most_bytes), execution);
  const std::int64_t across = header.shape.size() == 2 ? header.shape[1 - axis] : 1;
  const bool is_one_run = axis == (header.fortran_order ? 1 : 0);
  const auto step = static_cast<std::int64_t>(header.item_size) * (is_one_run ? across : 1);
  for (std::int64_t run = 0; run < (is_one_run ? 1 : across) && begin < end; ++run) {
    source.pass_over(step * (run == 0 ? begin : length - (end - begin)));
    read_exactly(source, std::span(header.bytes).subspan(run * step * (end - begin), step * (end - begin)));
  }
  if (begin < end && end == length) require_end(source);
  return header;
}

}  // namespace syncbound
