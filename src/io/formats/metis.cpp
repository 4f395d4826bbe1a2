#include <algorithm>
#include <bit>
#include <set>

#include "base/parallel.hpp"
#include "io/tables/names.hpp"
#include "io/tables/numbered_rows.hpp"
#include "io/text/fields.hpp"
#include "io/text/lines.hpp"

// After "nodes edges [format [constraints]]", line k lists the neighbours of node k. A blank line is a node
// with none.
namespace syncbound {
namespace {

struct MetisHeader {
  Line line{};
  std::size_t width = 0;
  std::int64_t nodes = 0;
  std::int64_t edges = 0;
  /// The node's size and weights, which come before its neighbours and mean nothing here.
  std::size_t leading_fields = 0;
  bool has_weights = false;
};

MetisHeader parse_header(const Line& line, std::span<const std::string_view> fields) {
  if (fields.size() < 2 || fields.size() > 4)
    fail_content("a METIS file starts with: nodes edges [format [constraints]]");
  MetisHeader header{line, fields.size(), checked_node_count(parse_count(fields[0], "the number of nodes")),
                     parse_count(fields[1], "the number of edges")};
  const std::int64_t format = fields.size() > 2 ? parse_count(fields[2], "the format") : 0;
  if (format > 111 || format / 10 % 10 > 1 || format % 10 > 1)
    fail_content("the format is {}; it must be three digits of 0 or 1", format);
  const std::int64_t constraints =
      fields.size() > 3 ? parse_count(fields[3], "the number of constraints") : 0;
  header.leading_fields = format / 100 + (format / 10 % 10) * std::max<std::int64_t>(constraints, 1);
  header.has_weights = format % 10 == 1;
  return header;
}

MetisHeader read_header(const Input& input) {
  FieldSplitter splitter;
  for (const Line& line : head_lines(input, PeekableSource::kHeadBytes)) {
    const std::span fields = input.at_line(line.number, [&] { return splitter.split(line.text); });
    if (!fields.empty()) return input.at_line(line.number, [&] { return parse_header(line, fields); });
  }
  fail_content("there is no line with the numbers of nodes and edges");
}

/// Its sources count the node lines of this piece, until `number_from` is called.
class MetisPiece : public NumberedRows {
 public:
  explicit MetisPiece(const MetisHeader& header) : header_(&header) {}

  void parse(std::string_view line) {
    if (is_comment(line)) return;
    const std::span fields = splitter_.split(line);
    const std::int64_t node = node_lines++;
    if (fields.empty()) return;
    filled_lines = node_lines;
    is_ragged = is_ragged || fields.size() != header_->width;
    const std::size_t step = header_->has_weights ? 2 : 1;
    if (fields.size() < header_->leading_fields || (fields.size() - header_->leading_fields) % step != 0) {
      fail_content("a weight is missing from this line; is the file cut short?");
    }
    for (const std::string_view field : fields.first(header_->leading_fields))
      numbers.finite(field, "the node's weight");
    for (std::size_t at = header_->leading_fields; at < fields.size(); at += step) {
      const std::int64_t neighbour = parse_count(fields[at], "a neighbour");
      if (neighbour < 1 || neighbour > header_->nodes)
        fail_content("the neighbour {} is outside 1 to {}", neighbour, header_->nodes);
      add(node, neighbour - 1);
      if (header_->has_weights) weights.push_back(numbers.non_negative(fields[at + 1], "an edge's weight"));
    }
  }

  /// Keeps each edge at its lower end alone. `imbalance` ends up as 0 over all pieces if both ends list it
  /// alike.
  void number_from(std::int64_t first_node) {
    std::size_t kept = 0;
    for (std::size_t entry = 0; entry < source.size(); ++entry) {
      const std::uint64_t own = first_node + source[entry];
      const std::uint64_t other = target[entry];
      constexpr std::uint64_t kOdd = 0x9e3779b97f4a7c15;
      std::uint64_t hash = (std::min(own, other) << 32U | std::max(own, other)) * kOdd;
      hash =
          (std::rotl(hash, 29) ^ (weights.empty() ? 0 : std::bit_cast<std::uint64_t>(weights[entry]))) * kOdd;
      hash ^= hash >> 31U;
      imbalance += own < other ? hash : (own > other ? -hash : 0);
      loops += own == other ? 1 : 0;
      if (own > other) continue;
      source[kept] = static_cast<Node>(own);
      target[kept] = target[entry];
      if (!weights.empty()) weights[kept] = weights[entry];
      ++kept;
    }
    source.resize(kept);
    target.resize(kept);
    if (!weights.empty()) weights.resize(kept);
  }

  std::int64_t first_line = 0;
  std::int64_t node_lines = 0;
  /// Up to the last one that is not blank.
  std::int64_t filled_lines = 0;
  /// Whether some line has not as many fields as the header, as an edge list's would.
  bool is_ragged = false;
  std::int64_t loops = 0;
  std::uint64_t imbalance = 0;
  NumberReader numbers;

 private:
  const MetisHeader* header_;
  FieldSplitter splitter_;
};

/// Whether the first lines of a file, parsed as METIS, fit together too well to be an edge list.
bool is_convincing(const MetisPiece& sample, const MetisHeader& header, bool is_whole_file) {
  if (sample.filled_lines > header.nodes) return false;
  std::set<std::pair<Node, Node>> listed;
  for (std::size_t entry = 0; entry < sample.source.size(); ++entry)
    listed.emplace(sample.source[entry], sample.target[entry]);
  std::int64_t mirrored = 0;
  std::int64_t one_sided = 0;
  for (const auto& [node, neighbour] : listed) {
    if (neighbour < sample.node_lines)
      ++(node != neighbour && listed.contains({neighbour, node}) ? mirrored : one_sided);
  }
  if (sample.is_ragged) return !listed.empty() && one_sided * 4 <= mirrored;
  constexpr std::int64_t kNoAccident = 10;
  return one_sided == 0 &&
         (mirrored >= kNoAccident || (is_whole_file && mirrored > 0 && mirrored / 2 == header.edges));
}

}  // namespace

Claim claim_metis(const Sample& file) {
  const Input& input = file.input;
  try {
    const MetisHeader header = read_header(input);
    MetisPiece sample(header);
    const std::vector<Line> lines = head_lines(input, PeekableSource::kHeadBytes);
    for (const Line& line : std::span(lines).subspan(header.line.number)) {
      sample.parse(line.text);
      if (sample.filled_lines > header.nodes) return {};
    }
    if (!is_convincing(sample, header, input.source().head_is_everything())) return {};
    return {Evidence::strong, "below a line of counts, the lines list one another"};
  } catch (const ContentError&) {
    return {};
  } catch (const Error&) {
    return {};
  }
}

Measurements read_metis(const ReadJob& job) {
  const MetisHeader header = read_header(job.input);
  job.input.source().skip(header.line.end);
  std::deque<MetisPiece> pieces =
      parse_pieces(job.input, header.line.number + 1, MetisPiece(header), job.execution);
  std::vector<std::int64_t> first_nodes{0};
  std::int64_t listed = 0;
  for (const MetisPiece& piece : pieces) {
    if (piece.filled_lines > 0 && first_nodes.back() + piece.filled_lines > header.nodes) {
      job.input.fail(header.line.number,
                     fmt::format("{} nodes are declared, but more lines follow", header.nodes));
    }
    first_nodes.push_back(first_nodes.back() + piece.node_lines);
    listed += std::ssize(piece.source);
  }
  parallel_tasks(std::ssize(pieces),
                 [&](std::int64_t index) { pieces[index].number_from(first_nodes[index]); });
  std::int64_t loops = 0;
  std::uint64_t imbalance = 0;
  NumberReader numbers;
  for (const MetisPiece& piece : pieces) {
    loops += piece.loops;
    imbalance += piece.imbalance;
    numbers.merge(piece.numbers);
  }
  numbers.check_marks(job.options.decimal_comma);
  const Node nodes = job.input.at_line(header.line.number, [&] {
    // Writers differ on whether a self-loop counts as an edge.
    if (header.edges < (listed - loops) / 2 || header.edges > (listed + loops) / 2) {
      fail_content("{} edges are declared, but the lines list {} ends of edges; is the file cut short?",
                   header.edges, listed);
    }
    if (imbalance != 0)
      fail_content(
          "an edge is not listed by both its ends with the same weight; was a blank line added or lost?");
    return declared_nodes(header.nodes, listed, job.execution);
  });

  Measurements result = collect_numbered(pointers_to<NumberedRows>(pieces), nodes, 1);
  result.format = "METIS";
  if (header.has_weights) result.assumptions = {Assumption::information_weights};
  result.notes.push_back(
      fmt::format("nodes are numbered from 1; the edges have {}weights{}", header.has_weights ? "" : "no ",
                  header.leading_fields > 0 ? "; the nodes' own weights are ignored" : ""));
  return result;
}

}  // namespace syncbound
