#include <algorithm>
#include <cmath>

#include "graph/assemble.hpp"
#include "io/tables/names.hpp"
#include "io/tables/numbered_rows.hpp"

// A square matrix with one row on each line. A data frame adds a header, and a label before each row.
namespace syncbound {
namespace {

struct MatrixLayout {
  /// The header's labels, or none.
  std::vector<std::string> labels;
  bool has_row_labels = false;
  std::size_t order = 0;
  /// The rows above the first of numbers.
  std::size_t top_rows = 0;

  explicit MatrixLayout(const TableHead& head) {
    if (head.rows.empty()) return;
    order = head.rows.front().filled();
    const auto is_title = [](const TableRow& row) { return row.filled() == 1; };
    const std::span rows(std::ranges::find_if_not(head.rows, is_title), head.rows.end());
    if (rows.size() < 2) return;
    const std::size_t titles = head.rows.size() - rows.size();
    const TableRow& first = rows.front();
    const std::size_t width = rows[1].filled();
    // The corner is empty, has a name, or is left out.
    const std::size_t corner = first.filled() == width ? 1 : 0;
    has_row_labels = width > 2 && first.filled() + 1 - corner == width;
    for (std::size_t row = 1; has_row_labels && row < std::min(rows.size(), width); ++row)
      has_row_labels = rows[row].fields.front() == first.fields[row - 1 + corner];
    // A symmetric matrix's first row and column match too.
    has_row_labels = has_row_labels && (corner == 0 || !is_number(first.fields.front()));
    const bool has_one_more_row = head.is_whole && head.row_count == order + 1;
    if (has_row_labels || std::ranges::none_of(first.fields, is_number) ||
        (titles == 0 && numbers_the_columns(first) && (has_one_more_row || !head.is_whole))) {
      labels.assign(first.fields.begin() + (has_row_labels && corner == 1 ? 1 : 0),
                    first.fields.begin() + static_cast<std::ptrdiff_t>(first.filled()));
      order = labels.size();
      top_rows = titles + 1;
    }
  }
};

class MatrixRows : public NumberedRows {
 public:
  MatrixRows(char delimiter, bool has_row_labels) : splitter_(delimiter), skipped_(has_row_labels ? 1 : 0) {}

  /// Its sources count the rows of this piece.
  void parse(std::string_view line) {
    const std::span fields = without_empty_tail(splitter_.split(line), 0);
    if (fields.empty()) return;
    if (rows > 0 && fields.size() != width + skipped_)
      fail_content("this row has {} entries, and the one before it {}; is the file cut short?",
                   fields.size() - skipped_, width);
    width = fields.size() - skipped_;
    if (rows == static_cast<std::int64_t>(width))
      fail_content("there are more rows than columns; a graph's matrix must be square");
    if (skipped_ > 0) labels.emplace_back(fields.front());
    for (std::size_t column = 0; column < width; ++column) {
      const std::string_view field = fields[skipped_ + column];
      const double value = field == "0" ? 0 : numbers.finite(field, "an entry");
      if (value != 0) add(rows, static_cast<std::int64_t>(column), value);
    }
    ++rows;
  }

  [[nodiscard]] std::size_t bytes() const {
    return NumberedRows::bytes() + 64 * static_cast<std::size_t>(rows);
  }

  std::int64_t first_line = 0;
  std::int64_t rows = 0;
  std::size_t width = 0;
  std::vector<std::string> labels;
  NumberReader numbers;

 private:
  FieldSplitter splitter_;
  std::size_t skipped_;
};

/// Renumbers the nodes in the order of their labels.
void apply_labels(const std::vector<std::string>& labels, Measurements& graph) {
  const auto interner = std::make_unique<NameInterner>();
  std::vector<NameKey> keys(labels.size());
  std::ranges::transform(labels, keys.begin(),
                         [&](const std::string& label) { return interner->key(label); });
  const NodeNumbering numbering({keys}, *interner);
  if (numbering.count() != graph.node_count) fail_content("two columns have the same label");
  for (std::vector<Node>* ends : {&graph.source, &graph.target}) {
    for (Node& node : *ends) node = numbering.node(keys[node]);
  }
  graph.names = numbering.names();
  graph.notes.front() = "nodes are named by the header; the magnitudes off the diagonal are the weights";
}

}  // namespace

Claim claim_text_matrix(const Sample& sample) {
  const TableHead& table = sample.table;
  if (!table.long_row.empty() && std::ranges::all_of(table.long_row, is_number))
    return {Evidence::plausible, "its first row is a very long one of numbers"};
  const MatrixLayout layout(table);
  const std::span rows = std::span(table.rows).subspan(layout.top_rows);
  const std::size_t count = table.row_count - layout.top_rows;
  const std::size_t skipped = layout.has_row_labels ? 1 : 0;
  // Matching names settle it, so that the reader can point at a bad cell or a row too many.
  const auto has_a_number = [](const TableRow& row) { return row.filled() > 1 && is_number(row.fields[1]); };
  if (layout.has_row_labels && layout.order >= 3 && rows.size() >= 3 &&
      std::ranges::none_of(layout.labels, is_number) && std::ranges::any_of(rows, has_a_number))
    return {Evidence::strong, "its rows and columns have the same labels"};
  if (layout.order < 3 || rows.empty() || (table.is_whole ? count != layout.order : count > layout.order))
    return {};
  for (const TableRow& row : rows) {
    if (row.filled() != layout.order + skipped ||
        !std::ranges::all_of(std::span(row.fields).subspan(skipped, layout.order), is_number))
      return {};
  }
  // Any data frame may number both its rows and its columns from 0.
  if (layout.has_row_labels && !(layout.labels.front() == "0" && layout.labels[1] == "1"))
    return {Evidence::strong, "its rows and columns have the same labels"};
  const auto entry = [&](std::size_t row, std::size_t column) {
    return *to_number(rows[row].fields[skipped + column]);
  };
  bool is_symmetric = true;
  bool has_no_diagonal = true;
  for (std::size_t row = 0; row < std::min(rows.size(), layout.order); ++row) {
    has_no_diagonal = has_no_diagonal && entry(row, row) == 0;
    for (std::size_t column = 0; column < row; ++column)
      is_symmetric = is_symmetric && std::abs(entry(row, column) - entry(column, row)) <=
                                         kSameValue * std::abs(entry(row, column));
  }
  if (!is_symmetric && !has_no_diagonal) {
    constexpr std::size_t kNoAccident = 5;
    return layout.order < kNoAccident ? Claim{} : Claim{Evidence::plausible, "it is a square of numbers"};
  }
  const bool is_no_accident = layout.has_row_labels || (layout.order > 3 && rows.size() > 3);
  return {is_no_accident ? Evidence::strong : Evidence::plausible,
          is_symmetric ? "it is square and symmetric" : "it is square with zeros on the diagonal"};
}

Measurements read_text_matrix(const ReadJob& job) {
  const TableHead head = read_table_head(job.input);
  const MatrixLayout layout(head);
  const TableRow preamble =
      layout.top_rows == 0 ? head.declaration.value_or(TableRow{}) : head.rows[layout.top_rows - 1];
  job.input.expect_matrix();
  job.input.source().skip(preamble.end);
  std::deque<MatrixRows> pieces = parse_pieces(
      job.input, preamble.line + 1, MatrixRows(head.delimiter, layout.has_row_labels), job.execution);
  std::int64_t order = 0;
  NumberReader numbers;
  std::vector<std::string> row_labels;
  for (MatrixRows& piece : pieces) {
    checked_node_count(order + piece.rows);
    for (Node& row : piece.source) row += static_cast<Node>(order);
    order += piece.rows;
    numbers.merge(piece.numbers);
    row_labels.insert(row_labels.end(), piece.labels.begin(), piece.labels.end());
  }
  for (const MatrixRows& piece : pieces) {
    if (piece.rows > 0 && static_cast<std::int64_t>(piece.width) != order)
      fail_content("there are {} of {} entries; a graph's matrix must be square", counted(order, "row"),
                   piece.width);
  }
  if (!layout.labels.empty() &&
      (layout.has_row_labels ? row_labels != layout.labels : std::ssize(layout.labels) != order))
    fail_content("the rows do not match the header's labels; list both in the same order");
  numbers.check_marks(job.options.decimal_comma || head.delimiter == ';');
  Measurements result = collect_matrix(pointers_to<NumberedRows>(pieces), static_cast<Node>(order), 0);
  result.format = "dense matrix";
  if (!layout.labels.empty()) apply_labels(layout.labels, result);
  return result;
}

}  // namespace syncbound
