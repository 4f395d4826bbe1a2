#include <algorithm>
#include <cmath>

#include "io/tables/names.hpp"
#include "io/tables/numbered_rows.hpp"
#include "io/text/fields.hpp"
#include "io/text/lines.hpp"

namespace syncbound {
namespace {

struct MatrixHeader {
  std::string banner;
  std::int64_t order = 0;
  std::int64_t entries = 0;
  bool is_array = false;
  /// In an array, how far below the diagonal each column starts. Absent for a full matrix.
  std::optional<std::int64_t> triangle;
  /// Numbers after the indices in each row, and how many of them make the value.
  std::size_t value_fields = 0;
  std::size_t used_fields = 0;
  Line size_line{};

  [[nodiscard]] bool says(std::string_view word) const { return banner.find(word) != std::string::npos; }
};

std::optional<Line> find_banner(const Input& input) {
  constexpr std::size_t kLinesToCheck = 8;
  for (const Line& line : head_lines(input, kLinesToCheck)) {
    if (keyword(line.text).starts_with("matrixmarketmatrix") || trim(line.text).starts_with("%%MatrixMarket"))
      return line;
  }
  return std::nullopt;
}

void read_sizes(std::span<const std::string_view> fields, MatrixHeader& header) {
  header.is_array = header.says("array") || (!header.says("coordinate") && fields.size() == 2);
  if (fields.size() != (header.is_array ? 2 : 3)) {
    fail_content("the size line has {}; it must give rows, columns{}", counted(std::ssize(fields), "field"),
                 header.is_array ? "" : " and entries");
  }
  header.order = parse_count(fields[0], "the number of rows");
  if (parse_count(fields[1], "the number of columns") != header.order) {
    fail_content("the matrix is {} by {}; a graph's matrix must be square", fields[0], fields[1]);
  }
  const std::int64_t order = checked_node_count(header.order);
  if (header.says("symmetric") || header.says("hermitian")) header.triangle = header.says("skew") ? 1 : 0;
  const std::int64_t stored =
      header.triangle ? order * (order + 1) / 2 - *header.triangle * order : order * order;
  header.entries = header.is_array ? stored : parse_count(fields[2], "the number of entries");
}

MatrixHeader read_header(const Input& input, std::vector<std::string>& warnings) {
  MatrixHeader header;
  const std::optional<Line> banner = find_banner(input);
  if (banner) header.banner = keyword(banner->text);
  FieldSplitter splitter;
  for (const Line& line : head_lines(input, PeekableSource::kHeadBytes)) {
    if (banner && line.number <= banner->number) continue;
    const std::span fields = input.at_line(line.number, [&] { return splitter.split(line.text); });
    if (fields.empty()) continue;
    if (header.size_line.number > 0) {
      header.value_fields = header.is_array ? fields.size() : std::max<std::size_t>(fields.size(), 2) - 2;
      break;
    }
    header.size_line = line;
    input.at_line(line.number, [&] { read_sizes(fields, header); });
  }
  if (header.size_line.number == 0)
    fail_content("there is no size line in the first 256 KiB; is the file cut short?");

  const std::size_t declared =
      header.says("pattern") && !header.is_array ? 0 : (header.says("complex") ? 2 : 1);
  const bool names_a_field =
      header.says("real") || header.says("integer") || header.says("double") || declared != 1;
  header.value_fields = std::min(header.value_fields, std::max<std::size_t>(declared, 1));
  header.used_fields = std::min(declared, header.value_fields);
  if (header.entries > 0 && names_a_field && declared != header.value_fields) {
    warnings.emplace_back(declared == 0
                              ? "the banner says pattern, so the values in the third column are ignored"
                              : "the entries have fewer values than the banner says");
  }
  return header;
}

class MatrixPiece : public NumberedRows {
 public:
  explicit MatrixPiece(const MatrixHeader& header) : header_(&header) {}

  void parse(std::string_view line) {
    const std::span fields = splitter_.split(line);
    if (fields.empty()) return;
    const std::size_t indices = header_->is_array ? 0 : 2;
    if (fields.size() != indices + header_->value_fields) {
      fail_content("this entry has {} where {} are expected; is the file cut short?",
                   counted(std::ssize(fields), "field"), indices + header_->value_fields);
    }
    const double value = header_->used_fields > 0 ? numbers.finite(fields[indices], "the value") : 1;
    const double imaginary =
        header_->used_fields == 2 ? numbers.finite(fields[indices + 1], "the imaginary part") : 0;
    ++entries;
    if (header_->is_array) {
      if (value != 0 || imaginary != 0) dense_values.emplace_back(entries - 1, std::hypot(value, imaginary));
      return;
    }
    const std::int64_t row = index(fields[0]);
    const std::int64_t column = index(fields[1]);
    if (header_->used_fields == 2) return add(row, column, std::complex(value, imaginary));
    header_->used_fields > 0 ? add(row, column, value) : add(row, column);
  }

  [[nodiscard]] std::size_t bytes() const { return NumberedRows::bytes() + 16 * dense_values.size(); }

  std::int64_t first_line = 0;
  std::int64_t entries = 0;
  /// Those of an array that are not zero, each with its number in this piece.
  std::vector<std::pair<std::int64_t, double>> dense_values;
  NumberReader numbers;

 private:
  [[nodiscard]] std::int64_t index(std::string_view text) const {
    const std::int64_t number = parse_count(text, "an index");
    if (number < 1 || number > header_->order)
      fail_content("the index {} is outside 1 to {}", number, header_->order);
    return number - 1;
  }

  const MatrixHeader* header_;
  FieldSplitter splitter_;
};

/// An array lists its values column by column.
void place_dense_values(const MatrixHeader& header, std::deque<MatrixPiece>& pieces) {
  const auto top_of = [&](std::int64_t column) { return header.triangle ? column + *header.triangle : 0; };
  std::int64_t column = 0;
  std::int64_t column_start = 0;
  std::int64_t earlier = 0;
  for (MatrixPiece& piece : pieces) {
    for (const auto& [index, value] : std::exchange(piece.dense_values, {})) {
      while (earlier + index - column_start >= header.order - top_of(column))
        column_start += header.order - top_of(column++);
      piece.add(top_of(column) + earlier + index - column_start, column, value);
    }
    earlier += piece.entries;
  }
}

}  // namespace

Claim claim_matrix_market(const Sample& sample) {
  return find_banner(sample.input) ? Claim{Evidence::certain, "it has the banner"} : Claim{};
}

Measurements read_matrix_market(const ReadJob& job) {
  std::vector<std::string> warnings;
  const MatrixHeader header = read_header(job.input, warnings);
  if (header.is_array) job.input.expect_matrix();
  job.input.source().skip(header.size_line.end);
  std::deque<MatrixPiece> pieces =
      parse_pieces(job.input, header.size_line.number + 1, MatrixPiece(header), job.execution);
  std::int64_t entries = 0;
  NumberReader numbers;
  for (const MatrixPiece& piece : pieces) {
    entries += piece.entries;
    numbers.merge(piece.numbers);
  }
  numbers.check_marks(job.options.decimal_comma);
  const Node nodes = job.input.at_line(header.size_line.number, [&] {
    if (entries != header.entries)
      fail_content("{} entries are declared, but the file has {}; is it cut short?", header.entries, entries);
    return declared_nodes(header.order, entries, job.execution);
  });
  if (header.is_array) place_dense_values(header, pieces);

  Measurements result = collect_matrix(pointers_to<NumberedRows>(pieces), nodes, 1);
  result.format = "Matrix Market";
  result.warnings = std::move(warnings);
  return result;
}

}  // namespace syncbound
