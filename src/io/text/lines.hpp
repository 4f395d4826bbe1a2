#pragma once

#include <cstring>
#include <deque>
#include <functional>

#include "io/text/input.hpp"
#include "syncbound/execution.hpp"

namespace syncbound {

inline constexpr std::size_t kMaxLineBytes = std::size_t{16} << 20U;

struct Line {
  std::int64_t number;
  std::string_view text;
  /// Where the next line starts in the head.
  std::size_t end;
};

/// The complete lines in the head of a file, up to `limit`. It reads nothing.
std::vector<Line> head_lines(const Input& input, std::size_t limit);

std::size_t count_lines(std::string_view text);

/// Files that were joined have one at the start of each.
inline std::string_view without_byte_order_mark(std::string_view line) {
  return line.starts_with("\xEF\xBB\xBF") ? line.substr(3) : line;
}

/// Takes the first line off a text.
inline std::string_view take_line(std::string_view& text) {
  const std::string_view line = text.substr(0, text.find('\n'));
  text.remove_prefix(std::min(line.size() + 1, text.size()));
  return without_byte_order_mark(line);
}

/// Calls visit(line) for each line of a text, and counts those that it has finished.
template <class Visit>
void for_each_line(std::string_view text, std::int64_t& finished, const Visit& visit) {
  for (; !text.empty(); ++finished) visit(take_line(text));
}

/// Streams the rest of a file through all threads, in pieces of whole lines, with a bounded amount of text in
/// memory.
struct PieceReader {
  /// Announces how many pieces there now are in all.
  std::function<void(std::size_t count)> grow;
  /// Parses a piece, counting finished lines, and returns the bytes that it keeps. It may throw a
  /// ContentError.
  std::function<std::size_t(std::size_t piece, std::string_view text, std::int64_t& finished)> parse;

  /// `first_line` is the number of the next unread line. Returns the number of each piece's first line.
  std::vector<std::int64_t> run(const Input& input, std::int64_t first_line,
                                const Execution& execution) const;
};

/// Gives each piece a copy of `prototype`, which has `parse(line)`, `bytes()` and `first_line`.
template <class Piece>
std::deque<Piece> parse_pieces(const Input& input, std::int64_t first_line, const Piece& prototype,
                               const Execution& execution) {
  std::deque<Piece> pieces;
  const auto parse = [&](std::size_t index, std::string_view text, std::int64_t& finished) {
    // Working on the stack keeps threads off each other's cache lines.
    Piece piece = prototype;
    if constexpr (requires { piece.parse_all(text, finished); }) {
      piece.parse_all(text, finished);
    } else {
      for_each_line(text, finished, [&](std::string_view line) { piece.parse(line); });
    }
    pieces[index] = std::move(piece);
    return pieces[index].bytes();
  };
  const std::vector<std::int64_t> first_lines =
      PieceReader{[&](std::size_t count) { pieces.resize(count, prototype); }, parse}.run(input, first_line,
                                                                                          execution);
  for (std::size_t index = 0; index < pieces.size(); ++index) pieces[index].first_line = first_lines[index];
  return pieces;
}

/// Calls visit(number, text) for each line of a file, in order, on this thread.
void read_lines(const Input& input,
                const std::function<void(std::int64_t number, std::string_view text)>& visit);

}  // namespace syncbound
