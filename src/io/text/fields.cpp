#include "io/text/fields.hpp"

#include <algorithm>

#include "base/text.hpp"
#include "io/text/input.hpp"

namespace syncbound {

bool is_empty_row(std::string_view line) {
  return line.find_first_not_of(" \t\r,;\"") == std::string_view::npos;
}

bool is_comment(std::string_view line) {
  line = trim(line);
  // A spreadsheet quotes a comment that holds its delimiter, and a table copied from Markdown keeps its
  // fence.
  return line.starts_with('#') || line.starts_with('%') || line.starts_with("\"# ") ||
         line.starts_with("\"% ") || line.starts_with("```");
}

std::span<const std::string_view> FieldSplitter::split(std::string_view line) {
  fields_.clear();
  if (!unescaped_.empty()) unescaped_.clear();
  if (line.empty() || (!is_digit(line.front()) && (is_comment(line) || is_empty_row(line)))) return {};
  if (delimiter_ == kBlanks) {
    split_at_blanks(line.data(), line.data() + line.size());
  } else {
    split_at_delimiters(line.data(), line.data() + line.size());
  }
  if (std::ranges::all_of(fields_, &std::string_view::empty)) return {};
  return fields_;
}

void FieldSplitter::split_at_blanks(const char* at, const char* end) {
  while (true) {
    while (at != end && is_blank(*at)) ++at;
    if (at == end || *at == '#' || *at == '%') return;
    if (*at == '"') {
      at = take_quoted(at, end);
      if (at != end && !is_blank(*at))
        fail_content("text follows the closing quote of {}", quote(fields_.back()));
      continue;
    }
    const char* const start = at;
    while (at != end && (static_cast<unsigned char>(*at) > ' ' || !is_blank(*at))) ++at;
    fields_.emplace_back(start, at - start);
  }
}

void FieldSplitter::split_at_delimiters(const char* at, const char* end) {
  const auto skip_blanks = [&] {
    while (at != end && *at != delimiter_ && is_blank(*at)) ++at;
  };
  while (true) {
    skip_blanks();
    if (at != end && *at == '"') {
      at = take_quoted(at, end);
      skip_blanks();
      if (at != end && *at != delimiter_)
        fail_content("text follows the closing quote of {}", quote(fields_.back()));
    } else {
      const char* const start = at;
      while (at != end && *at != delimiter_) ++at;
      const std::string_view field(start, at - start);
      fields_.push_back(!field.empty() && is_digit(field.front()) && is_digit(field.back()) ? field
                                                                                            : trim(field));
    }
    if (at == end) return;
    ++at;
  }
}

const char* FieldSplitter::take_quoted(const char* at, const char* end) {
  std::string& field = unescaped_.emplace_back();
  const char mark = *at;
  for (++at; at != end; ++at) {
    const bool is_mark = *at == mark;
    if (is_mark) ++at;
    if (is_mark && (at == end || *at != mark)) {
      fields_.push_back(trim(field));
      return at;
    }
    field += *at;
  }
  fail_content("the quote before {} is never closed; a field cannot span lines", quote(field));
}

}  // namespace syncbound
