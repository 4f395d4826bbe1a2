#pragma once

#include <deque>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace syncbound {

/// The delimiter that stands for any run of spaces and tabs.
inline constexpr char kBlanks = ' ';

/// Whether a line starts with # or %.
bool is_comment(std::string_view line);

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
