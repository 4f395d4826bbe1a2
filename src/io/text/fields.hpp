#pragma once

#include <deque>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace syncbound {

/// The delimiter that stands for any run of spaces and tabs.
inline constexpr char kBlanks = ' ';

/// Whether a line has nothing but separators, as a spreadsheet's empty row does.
bool is_empty_row(std::string_view line);

/// Whether a line starts with # or %.
bool is_comment(std::string_view line);

/// Drops the empty fields beyond `width`, which spreadsheets add.
inline std::span<const std::string_view> without_empty_tail(std::span<const std::string_view> fields,
                                                            std::size_t width) {
  while (fields.size() > width && fields.back().empty()) fields = fields.first(fields.size() - 1);
  return fields;
}

/// Cuts lines into trimmed fields, which may be in double quotes as in CSV.
class FieldSplitter {
 public:
  explicit FieldSplitter(char delimiter = kBlanks) : delimiter_(delimiter) {}

  /// The fields stay valid until the next call. There are none for a comment, or where all are empty. Between
  /// blanks, a field that starts with # or % starts a comment.
  std::span<const std::string_view> split(std::string_view line);

 private:
  void split_at_blanks(const char* at, const char* end);
  void split_at_delimiters(const char* at, const char* end);
  /// Takes a quoted field, and returns the position after it.
  const char* take_quoted(const char* at, const char* end);

  char delimiter_;
  std::vector<std::string_view> fields_;
  std::deque<std::string> unescaped_;
};

}  // namespace syncbound
