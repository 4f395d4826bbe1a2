#include "io/text/lines.hpp"

#include <optional>

#include "base/array.hpp"
#include "base/parallel.hpp"
#include "base/resources.hpp"

namespace syncbound {
namespace {

/// Reads whole lines into two buffers in turn, so that one can be filled while the other is parsed.
class SlabReader {
 public:
  explicit SlabReader(PeekableSource& source) : source_(source) {}

  /// Empty at the end of the file. The text stays valid until the call after next.
  std::string_view next() {
    Array<char>& buffer = buffers_[turn_++ % 2];
    buffer.resize(source_.head_is_everything() ? source_.head().size() + 1 : kMaxLineBytes);
    const std::size_t carried = unfinished_.copy(buffer.data(), buffer.size());
    const std::string_view text(buffer.data(), carried + source_.read(std::span(buffer).subspan(carried)));
    const std::size_t end = text.size() < buffer.size() ? text.size() : text.rfind('\n') + 1;
    if (end == 0 && !text.empty())
      fail_content("a line is longer than the limit of 16 MiB; is this a text file?");
    unfinished_ = text.substr(end);
    return text.substr(0, end);
  }

 private:
  PeekableSource& source_;
  std::array<Array<char>, 2> buffers_;
  std::size_t turn_ = 0;
  std::string_view unfinished_;
};

std::vector<std::string_view> cut_into_pieces(std::string_view text) {
  const std::size_t piece_bytes = std::size_t{1} << (text.size() > kMaxLineBytes / 4 ? 18U : 16U);
  std::vector<std::string_view> pieces;
  while (!text.empty()) {
    const std::size_t length = std::min(text.find('\n', piece_bytes), text.size() - 1) + 1;
    pieces.push_back(text.substr(0, length));
    text.remove_prefix(length);
  }
  return pieces;
}

/// Zeros where text should be are what an interrupted copy leaves.
void reject_zero_bytes(std::string_view text, std::int64_t& finished) {
  const std::size_t zero = text.find('\0');
  if (zero == std::string_view::npos) return;
  finished = std::count(text.begin(), text.begin() + zero, '\n');
  fail_content("there is a zero byte; the file is damaged, or not text");
}

}  // namespace

std::size_t count_lines(std::string_view text) {
  // Counting in bytes lets the compiler take a whole vector at a time.
  constexpr std::size_t kRun = 240;
  std::size_t count = 1;
  for (std::size_t begin = 0; begin < text.size(); begin += kRun) {
    std::uint8_t run = 0;
    for (const char c : text.substr(begin, kRun)) run += c == '\n' ? 1 : 0;
    count += run;
  }
  return count;
}

std::vector<Line> head_lines(const Input& input, std::size_t limit) {
  const std::string_view head = input.source().head();
  std::vector<Line> lines;
  for (std::size_t start = 0; start < head.size() && lines.size() < limit;) {
    const std::size_t newline = head.find('\n', start);
    if (newline == std::string_view::npos && !input.source().head_is_everything()) break;
    const std::size_t end = std::min(newline, head.size() - 1) + 1;
    lines.push_back({std::ssize(lines) + 1,
                     without_byte_order_mark(head.substr(start, std::min(newline, head.size()) - start)),
                     end});
    start = end;
  }
  return lines;
}

std::vector<std::int64_t> PieceReader::run(const Input& input, std::int64_t first_line,
                                           const Execution& execution) const {
  struct Outcome {
    std::int64_t lines = 0;
    std::size_t bytes = 0;
    std::optional<std::string> fault;
  };
  SlabReader reader(input.source());
  std::vector<std::int64_t> first_lines;
  double kept_bytes = 0;
  std::string_view slab = input.at_line(first_line, [&] { return reader.next(); });
  while (!slab.empty()) {
    const std::vector<std::string_view> pieces = cut_into_pieces(slab);
    const std::size_t earlier = first_lines.size();
    grow(earlier + pieces.size());
    // The last outcome is that of reading ahead, which is the first task.
    std::vector<Outcome> outcomes(pieces.size() + 1);
    const auto run_task = [&](std::int64_t task) {
      Outcome outcome;
      try {
        if (task == 0) {
          slab = reader.next();
        } else if (!input.keeps_piece(earlier + task - 1)) {
          outcome.lines = static_cast<std::int64_t>(count_lines(pieces[task - 1])) - 1;
        } else {
          reject_zero_bytes(pieces[task - 1], outcome.lines);
          outcome.bytes = parse(earlier + task - 1, pieces[task - 1], outcome.lines);
        }
      } catch (const ContentError& error) {
        outcome.fault = error.cause;
      }
      outcomes[task == 0 ? pieces.size() : task - 1] = std::move(outcome);
    };
    parallel_for(std::ssize(outcomes), run_task, pieces.size() == 1 ? 2 : 1);
    for (const Outcome& outcome : outcomes) {
      if (outcome.fault) input.fail(first_line + outcome.lines, *outcome.fault);
      if (&outcome != &outcomes.back()) first_lines.push_back(first_line);
      first_line += outcome.lines;
      kept_bytes += static_cast<double>(outcome.bytes);
    }
    require_memory(execution, 2 * kept_bytes,
                   input.is_shared()
                       ? "this rank's share of " + input.name()
                       : fmt::format("the graph in the first {} lines of {}", first_line - 1, input.name()),
                   input.is_shared() ? "use more ranks or machines" : "use a machine with more memory");
    report_progress(execution, "reading", input.fraction_read());
  }
  return first_lines;
}

void read_lines(const Input& input, const std::function<void(std::int64_t, std::string_view)>& visit) {
  SlabReader reader(input.source());
  std::int64_t earlier = 0;
  std::int64_t finished = 0;
  try {
    for (std::string_view slab = reader.next(); !slab.empty(); slab = reader.next()) {
      reject_zero_bytes(slab, finished);
      for_each_line(slab, finished, [&](std::string_view line) { visit(earlier + finished + 1, line); });
      earlier += std::exchange(finished, 0);
    }
  } catch (const ContentError& error) {
    input.fail(earlier + finished + 1, error.cause);
  }
}

}  // namespace syncbound
