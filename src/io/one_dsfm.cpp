#include <cmath>

#include "io/edge_rows.hpp"
#include "io/formats.hpp"
#include "io/table.hpp"

// 1DSfM's EGs.txt: two images, their relative rotation row by row, and a direction of translation.
namespace syncbound {
namespace {

constexpr std::size_t kColumns = 14;

class GeometryPiece : public EdgeRows {
 public:
  GeometryPiece(char delimiter, NameInterner& interner) : splitter_(delimiter), interner_(&interner) {}

  void parse(std::string_view line) {
    const std::span fields = without_empty_tail(splitter_.split(line), kColumns);
    if (fields.empty()) return;
    if (fields.size() != kColumns) {
      fail_content("this row has {} where 14 are expected; is the file cut short?",
                   counted(std::ssize(fields), "field"));
    }
    for (const std::string_view field : fields.subspan(2))
      numbers.finite(field, "an entry of the relative pose");
    for (const std::string_view field : fields.first(2)) ends.push_back(interner_->key(field));
  }

 private:
  FieldSplitter splitter_;
  NameInterner* interner_;
};

bool holds_a_rotation(const TableRow& row) {
  if (row.filled() != kColumns || !std::ranges::all_of(std::span(row.fields).subspan(2, 12), is_number))
    return false;
  NumberReader numbers;
  double squares = 0;
  try {
    for (const std::string& entry : std::span(row.fields).subspan(2, 9))
      squares += std::pow(numbers.finite(entry, ""), 2);
  } catch (const ContentError&) {
    return false;
  }
  return std::abs(squares - 3) < 0.05;
}

}  // namespace

bool is_1dsfm(const Input& input) {
  const TableHead head = read_table_head(input);
  const auto poses = std::ranges::count_if(head.rows, holds_a_rotation);
  // A full-width row of words is a header, which makes the file an edge list.
  const auto is_header = [](const TableRow& row) {
    return row.filled() >= kColumns && std::ranges::none_of(row.fields, is_number);
  };
  return poses > 0 && 2 * poses >= std::ssize(head.rows) && std::ranges::none_of(head.rows, is_header);
}

Measurements read_1dsfm(const ReadJob& job) {
  const TableHead head = read_table_head(job.input);
  TableRow preamble = head.declaration.value_or(TableRow{});
  for (const TableRow& row : head.rows) {
    if (is_number(row.fields.front()) || holds_a_rotation(row)) break;
    preamble = row;
  }
  job.input.source().skip(preamble.end);
  const auto interner = std::make_unique<NameInterner>();
  std::deque<GeometryPiece> pieces =
      parse_pieces(job.input, preamble.line + 1, GeometryPiece(head.delimiter, *interner), job.execution);
  Measurements result = collect_rows(pointers_to<EdgeRows>(pieces), *interner, ValueKind::weight);
  result.format = "1DSfM";
  result.notes.emplace_back("columns: source, target, and a relative pose that the bound does not depend on");
  return result;
}

}  // namespace syncbound
