#include "io/table.hpp"

#include <algorithm>
#include <map>

#include "io/numbers.hpp"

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
  using namespace std::string_view_literals;
  const std::vector<std::string> names = split_leniently(lines.front().text, delimiter);
  const auto has = [&](std::initializer_list<std::string_view> any) {
    return find_column(names, any).has_value();
  };
  return delimiter != kBlanks && has({"source"sv, "from"sv, "i"sv, "x"sv, "lat"sv, "latitude"sv}) &&
         has({"target"sv, "to"sv, "j"sv, "y"sv, "lon"sv, "longitude"sv}) &&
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

TableHead read_table_head(const Input& input) {
  constexpr std::size_t kSampleRows = 100;
  TableHead head;
  std::vector<Line> content;
  std::optional<Line> comment;
  std::vector<char> votes;
  for (const Line& line : head_lines(input, 100 * kSampleRows)) {
    const std::string_view text = trim(line.text);
    if (line.number == 1 && line.text.size() > 4 && text.size() <= 5 && keyword(text) == "sep" &&
        line.text[3] == '=') {
      head.declaration = {line.number, line.end, {}};
      head.delimiter = line.text[4];
    } else if (is_comment(text)) {
      if (content.empty() && !keyword(text).empty()) comment = line;
    } else if (!is_empty_row(text) && content.size() < kSampleRows) {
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
  if (comment) {
    const std::string_view text = comment->text.substr(comment->text.find_first_not_of("#% \t\""));
    const char delimiter = likely_delimiter(text);
    head.comment = {comment->number, comment->end, split_leniently(text, delimiter)};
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

std::optional<std::size_t> find_column(const std::vector<std::string>& fields,
                                       std::span<const std::string_view> names) {
  for (const std::string_view name : names) {
    const auto found = std::ranges::find(fields, name, keyword);
    if (found != fields.end()) return found - fields.begin();
  }
  return std::nullopt;
}

}  // namespace syncbound
