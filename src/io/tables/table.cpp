#include "io/tables/table.hpp"

#include <algorithm>
#include <map>
#include <ranges>

#include "io/text/numbers.hpp"

namespace syncbound {
namespace {

std::vector<std::string> split_leniently(std::string_view line, char delimiter) {
  try {
    FieldSplitter splitter(delimiter);
    const std::span fields = splitter.split(line);
    return {fields.begin(), fields.end()};
  } catch (const ContentError&) {
    // The line may be a title. If it is data, the parser will report it.
    return {std::string(trim(line))};
  }
}

/// Whether a field is several numbers with blanks between them, which no name or value is.
bool holds_several_numbers(const std::string& field) {
  const std::vector<std::string> words = split_leniently(field, kBlanks);
  return words.size() > 1 && std::ranges::all_of(words, is_number);
}

char likely_delimiter(std::string_view line) {
  const std::vector<std::string> words = split_leniently(line, kBlanks);
  for (const char delimiter : {'\t', ';', ','}) {
    const std::vector<std::string> fields = split_leniently(line, delimiter);
    if (fields.size() < 2 || holds_several_numbers(fields[0]) || holds_several_numbers(fields[1])) continue;
    const auto is_plain = [&](const std::string& word) { return word.find(delimiter) == std::string::npos; };
    if (delimiter == '\t') {
      const bool aligned = fields[1].empty() && words.size() > 1;
      const bool value_after_tab = fields.size() == 2 && words.size() == 3 && is_number(fields[1]);
      const bool padding_only = std::ranges::any_of(
          fields, [](const std::string& field) { return field.ends_with(',') || field.ends_with(';'); });
      if (aligned || value_after_tab || padding_only ||
          fields[0].empty() + fields.back().empty() + 2U > fields.size())
        continue;
    } else if (words.size() > 2 && is_plain(words[0]) && is_plain(words[1]) &&
               std::ranges::all_of(
                   words, [&](const std::string& word) { return is_plain(word) || is_number(word); })) {
      continue;  // Decimal commas between blanks.
    }
    return delimiter;
  }
  return kBlanks;
}

/// The most common of some values. A tie goes to the later one, since titles come first.
template <class T>
T most_common(const std::vector<T>& values, T fallback) {
  std::map<T, int> votes;
  int most = 0;
  for (const T value : values) {
    if (++votes[value] < most) continue;
    most = votes[value];
    fallback = value;
  }
  return fallback;
}

/// Names may hold a delimiter that outvotes the real one. A header that is plainly one settles it, if the
/// rows fit.
bool is_decisive_header(std::span<const Line> lines, char delimiter) {
  const std::vector<std::string> names = split_leniently(lines.front().text, delimiter);
  return delimiter != kBlanks && (names_both_ends(names) || point_columns(names).axes.size() > 1) &&
         std::ranges::all_of(lines, [&](const Line& line) {
           return split_leniently(line.text, delimiter).size() == names.size();
         });
}

}  // namespace

std::size_t TableRow::filled() const {
  std::size_t count = fields.size();
  while (count > 0 && fields[count - 1].empty()) --count;
  return count;
}

std::size_t TableHead::typical_width() const {
  std::vector<std::size_t> widths(rows.size());
  std::ranges::transform(rows, widths.begin(), &TableRow::filled);
  return most_common<std::size_t>(widths, 0);
}

std::vector<std::string_view> TableHead::column(std::size_t index, std::size_t first_row) const {
  std::vector<std::string_view> cells;
  const std::size_t width = typical_width();
  for (const TableRow& row : rows | std::views::drop(first_row)) {
    if (row.filled() == width && index < width) cells.emplace_back(row.fields[index]);
  }
  return cells;
}

bool counts_up(std::span<const std::string_view> cells) {
  const std::optional<std::uint64_t> start = cells.empty() ? std::nullopt : whole_number(cells.front());
  for (std::size_t index = 0; start && index < cells.size(); ++index) {
    if (whole_number(cells[index]) != *start + index) return false;
  }
  return start.has_value();
}

bool are_distinct(std::vector<std::string_view> cells) {
  std::ranges::sort(cells);
  return std::ranges::adjacent_find(cells) == cells.end();
}

bool numbers_the_columns(const TableRow& row) {
  const std::size_t first = row.fields.front().empty() ? 1 : 0;
  for (std::size_t index = first; index < row.filled(); ++index) {
    if (canonical_integer(row.fields[index]) != index - first) return false;
  }
  return row.filled() >= first + 2;
}

TableHead read_table_head(const Input& input) {
  constexpr std::size_t kSampleRows = 100;
  TableHead head;
  std::vector<Line> content;
  std::vector<Line> comments;
  std::vector<char> votes;
  const std::vector<Line> lines = head_lines(input, 100 * kSampleRows);
  for (const Line& line : lines) {
    const std::string_view text = trim(line.text);
    if (line.number == 1 && line.text.size() > 4 && text.size() <= 5 && keyword(text) == "sep" &&
        line.text[3] == '=') {
      head.declaration = {line.number, line.end, {}};
      head.delimiter = line.text[4];
    } else if (is_comment(text)) {
      if (content.empty() && !keyword(text).empty()) comments.push_back(line);
    } else if (!is_empty_row(text) && ++head.row_count <= kSampleRows) {
      content.push_back(line);
      votes.push_back(likely_delimiter(line.text));
    }
  }
  if (!head.declaration) {
    head.delimiter = !votes.empty() && is_decisive_header(content, votes.front())
                         ? votes.front()
                         : most_common(votes, kBlanks);
  }
  // A file that mixes tabs and spaces between its fields is split at both.
  if (head.delimiter == '\t' && std::ranges::any_of(content, [](const Line& line) {
        return holds_several_numbers(split_leniently(line.text, '\t').front());
      })) {
    head.delimiter = kBlanks;
  }
  for (const Line& line : content) {
    TableRow row{line.number, line.end, split_leniently(line.text, head.delimiter)};
    if (!row.fields.empty()) head.rows.push_back(std::move(row));
  }
  for (const Line& line : comments | std::views::reverse | std::views::take(kSampleRows)) {
    std::string_view text = line.text.substr(line.text.find_first_not_of("#% \t\""));
    // As in "Columns: source target weight".
    if (const std::size_t colon = text.find(": "); colon != std::string_view::npos)
      text.remove_prefix(colon + 2);
    head.comments.push_back({line.number, line.end, split_leniently(text, likely_delimiter(text))});
  }
  head.is_whole = input.source().head_is_everything() && lines.size() < 100 * kSampleRows;
  const std::string_view rest = input.source().head().substr(lines.empty() ? 0 : lines.back().end);
  if (content.empty() && !input.source().head_is_everything() && rest.find('\n') == std::string_view::npos) {
    const std::string_view start = rest.substr(0, rest.find_last_of(" \t,;"));
    if (!head.declaration) head.delimiter = likely_delimiter(start);
    head.long_row = split_leniently(start, head.delimiter);
  }
  return head;
}

std::string_view delimiter_name(char delimiter) {
  switch (delimiter) {
    case kBlanks:
      return "blanks";
    case '\t':
      return "tabs";
    case ',':
      return "commas";
    case ';':
      return "semicolons";
    default:
      return "the declared separator";
  }
}

}  // namespace syncbound
