#include <algorithm>

#include "io/formats/formats.hpp"
#include "io/tables/edge_rows.hpp"

// A (2, m) or (3, m) array as text: a row of sources, a row of targets, and perhaps a row of weights.
namespace syncbound {

Claim claim_transposed(const Sample& sample) {
  const TableHead& table = sample.table;
  const auto are_names = [](const std::vector<std::string>& fields) {
    return std::ranges::all_of(fields,
                               [](const std::string& field) { return whole_number(field).has_value(); });
  };
  if (!table.long_row.empty() || (!table.is_whole && table.rows.size() <= 3 && !table.rows.empty())) {
    // A matrix's row of that length is mostly zeros, or fractions.
    const std::vector<std::string>& row = table.long_row.empty() ? table.rows[0].fields : table.long_row;
    const auto is_small = [](const std::string& field) { return whole_number(field) <= 1U; };
    constexpr std::size_t kLong = 1000;
    if (row.size() < kLong || !are_names(row) || 2 * std::ranges::count_if(row, is_small) > std::ssize(row))
      return {};
    return {Evidence::strong, "its first row is a very long one of whole numbers"};
  }
  const std::size_t width = table.typical_width();
  if (!table.is_whole || table.rows.size() < 2 || table.rows.size() > 3 || width < 5 ||
      table.column(0).size() != table.rows.size() || !are_names(table.rows[0].fields) ||
      !are_names(table.rows[1].fields))
    return {};
  return {Evidence::plausible,
          fmt::format("it has only {} rows, of {} numbers each", table.rows.size(), width)};
}

Measurements read_transposed(const ReadJob& job) {
  const TableHead head = read_table_head(job.input);
  const auto interner = std::make_unique<NameInterner>();
  FieldSplitter splitter(head.delimiter);
  EdgeRows rows;
  std::size_t count = 0;
  read_lines(job.input, [&](std::int64_t number, std::string_view line) {
    const std::span fields = without_empty_tail(splitter.split(line), 0);
    if (fields.empty() || (head.declaration && number <= head.declaration->line)) return;
    if (count == 0) rows.ends.resize(2 * fields.size());
    if (count == 3)
      fail_content("a transposed edge list has two or three rows; for a square one, pass `format = matrix`");
    if (2 * fields.size() != rows.ends.size())
      fail_content("this row has {} where the first has {}; is the file cut short?",
                   counted(std::ssize(fields), "field"), rows.ends.size() / 2);
    for (std::size_t edge = 0; edge < fields.size(); ++edge) {
      if (count < 2) rows.ends[2 * edge + count] = interner->key(fields[edge]);
      if (count == 2) rows.values.push_back(parse_noise(Role::weight, fields[edge], rows.numbers));
    }
    ++count;
  });
  if (count < 2) fail_content("a transposed edge list needs a row of sources and a row of targets");
  Measurements result = collect_rows({&rows}, *interner, ValueKind::weight);
  result.format = "transposed edge list";
  result.notes.emplace_back(count == 2 ? "rows: source, target" : "rows: source, target, weight");
  check_decimal_marks({&rows}, job.options.decimal_comma || head.delimiter == ';', result.notes);
  return result;
}

}  // namespace syncbound
