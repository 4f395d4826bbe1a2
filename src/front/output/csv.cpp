#include "front/output/csv.hpp"

#include <array>
#include <charconv>
#include <cmath>

#include "base/parallel.hpp"

namespace syncbound::output {
namespace {

constexpr auto kExactPowers = [] {
  std::array<double, 23> powers{1};
  for (std::size_t k = 1; k < powers.size(); ++k) powers[k] = 10 * powers[k - 1];
  return powers;
}();

/// As %g does, but several times faster for ordinary numbers. The last digit of a near tie may
/// differ.
void append_digits(std::string& row, double value, int digits) {
  if (value == 0) return row.push_back('0');
  if (value < 0) return append_digits(row += '-', -value, digits);
  std::array<char, 32> buffer{};
  if (!(value >= 1e-12 && value < 1e5)) {
    row.append(buffer.data(),
               std::to_chars(buffer.begin(), buffer.end(), value, std::chars_format::general, digits).ptr);
    return;
  }
  int decimals = digits - 5;
  while (value * kExactPowers[decimals] < kExactPowers[digits - 1]) ++decimals;
  const char* end =
      std::to_chars(buffer.begin(), buffer.end(), std::llrint(value * kExactPowers[decimals])).ptr;
  const auto exponent = static_cast<int>(end - buffer.data()) - decimals - 1;
  const bool is_scientific = exponent < -4;
  const char* const point = buffer.data() + (is_scientific ? 1 : std::max(exponent + 1, 0));
  while (end > point && end[-1] == '0') --end;
  if (point == buffer.data()) {
    row.append("0.000", 1 - exponent);
  } else {
    row.append(buffer.data(), point - buffer.data());
    if (end > point) row += '.';
  }
  row.append(point, end - point);
  if (is_scientific) (row += exponent > -10 ? "e-0" : "e-") += std::to_string(-exponent);
}

}  // namespace

void append_name(std::string& row, std::string_view name) {
  if (std::ranges::all_of(name, is_digit)) return static_cast<void>(row += name);
  const bool is_negative_number = name.size() > 1 && name.front() == '-' &&
                                  name.find_first_not_of("0123456789.", 1) == std::string_view::npos;
  // Apostrophes of its own count for nothing, so that the added one can always be taken off again.
  const std::string_view bare = name.substr(std::min(name.find_first_not_of('\''), name.size()));
  const bool is_like_a_comment =
      bare.find_first_of("#%") == 0 && (bare.size() < name.size() || bare.substr(1, 1) == " ");
  const bool is_formula = (bare.find_first_of("=+-@\t\r") == 0 && !is_negative_number) || is_like_a_comment;
  const bool needs_quotes = is_formula || name.find_first_of(",;\"\t\r\n#%") != std::string_view::npos;
  if (!needs_quotes) {
    row += name;
    return;
  }
  row += is_formula ? "\"'" : "\"";
  for (const char c : name) row.append(c == '"' ? 2 : 1, c);
  row += '"';
}

void write_rows(const Sink& sink, std::string_view header, std::int64_t count,
                const std::function<void(std::string&, std::int64_t)>& append_row) {
  constexpr std::int64_t kRowsPerTask = 2048;
  constexpr std::int64_t kTasksPerRound = 128;
  if (!header.empty()) sink(std::string(header) + '\n');
  std::vector<std::string> texts(kTasksPerRound);
  for (std::int64_t first = 0; first < count; first += kRowsPerTask * kTasksPerRound) {
    parallel_ranges(std::min(count - first, kRowsPerTask * kTasksPerRound), kRowsPerTask,
                    [&](std::int64_t begin, std::int64_t end) {
                      std::string text = std::move(texts[begin / kRowsPerTask]);
                      for (std::int64_t index = first + begin; index < first + end; ++index) {
                        append_row(text, index);
                        text += '\n';
                      }
                      texts[begin / kRowsPerTask] = std::move(text);
                    });
    for (std::string& text : texts) {
      sink(text);
      text.clear();
    }
  }
}

void write_edge_list(const Sink& sink, const Measurements& graph, std::string_view comment) {
  std::string header = "# " + std::string(comment) + "\nsource target";
  const std::vector<Column> columns = noise_columns(graph);
  for (const Column& column : columns) header += ' ' + column.name;
  write_rows(sink, header, std::ssize(graph.source), [&](std::string& row, std::int64_t index) {
    row += std::to_string(graph.source[index]) + ' ' + std::to_string(graph.target[index]);
    for (const Column& column : columns) append_digits(row += ' ', column.at(index), 6);
  });
}

void write_table(const Sink& sink, const Table& table, const NodeNames& names) {
  std::vector<Column> columns = table.columns;
  std::erase_if(columns, [](const Column& column) { return !column.in_file; });
  std::string header;
  for (const Column& column : columns) header += (header.empty() ? "" : ",") + column.name;
  write_rows(sink, header, table.rows, [&](std::string& row, std::int64_t index) {
    for (const Column& column : columns) {
      const double value = column.at(index);
      if (column.kind == Column::Kind::node) {
        append_name(row, names.name(static_cast<Node>(value)));
      } else if (column.kind != Column::Kind::number) {
        row += std::to_string(static_cast<std::int64_t>(value));
      } else if (!std::isnan(value)) {
        append_digits(row, value, 10);
      }
      row += ',';
    }
    row.pop_back();
  });
}

}  // namespace syncbound::output
