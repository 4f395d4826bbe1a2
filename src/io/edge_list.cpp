#include "io/counts_line.hpp"
#include "io/edge_layout.hpp"
#include "io/edge_rows.hpp"
#include "io/formats.hpp"

namespace syncbound {
namespace {

class EdgeListPiece : public EdgeRows {
 public:
  EdgeListPiece(const EdgeLayout& layout, NameInterner& interner)
      : layout_(&layout),
        interner_(&interner),
        splitter_(layout.delimiter),
        source_(layout.column(Role::source).value()),
        target_(layout.column(Role::target).value()),
        inlier_(layout.column(Role::inlier)) {
    for (const Role role : {Role::weight, Role::kappa, Role::sigma_deg}) {
      if (!layout.column(role)) continue;
      value_ = layout.column(role);
      value_role_ = role;
    }
  }

  [[nodiscard]] ValueKind kind() const {
    return value_role_ == Role::weight ? ValueKind::weight : ValueKind::kappa;
  }

  void parse(std::string_view line) {
    const std::span fields = splitter_.split(line);
    if (fields.empty()) return;
    if (fields.size() != layout_->roles.size()) layout_->check_width(fields);
    if (!fields[source_].empty() && !is_digit(fields[source_].front()) && layout_->repeats_header(fields))
      return;
    ends.push_back(interner_->key(fields[source_]));
    ends.push_back(interner_->key(fields[target_]));
    if (value_) values.push_back(parse_noise(value_role_, fields[*value_], numbers));
    if (inlier_) inliers.push_back(parse_noise(Role::inlier, fields[*inlier_], numbers));
  }

 private:
  const EdgeLayout* layout_;
  NameInterner* interner_;
  FieldSplitter splitter_;
  std::size_t source_;
  std::size_t target_;
  std::optional<std::size_t> inlier_;
  std::optional<std::size_t> value_;
  Role value_role_ = Role::weight;
};

}  // namespace

Measurements read_edge_list(const ReadJob& job) {
  const TableHead head = read_table_head(job.input);
  EdgeLayout layout = find_edge_layout(job.input, head, job.options);
  TableRow preamble = layout.preamble.value_or(TableRow{});
  // A possible line of counts is held back until the rest has been read.
  const auto first = std::ranges::upper_bound(head.rows, preamble.line, {}, &TableRow::line);
  std::optional<CountsLine> counts;
  std::string held_back;
  if (first != head.rows.end() && layout.header.empty()) {
    const bool could_be_an_edge = first->filled() == layout.roles.size();
    if (job.options.columns.empty() || !could_be_an_edge) counts = CountsLine::from(*first, could_be_an_edge);
  }
  if (counts) {
    preamble = *first;
    held_back = head_lines(job.input, preamble.line).back().text;
  }
  job.input.source().skip(preamble.end);

  const auto interner = std::make_unique<NameInterner>();
  const EdgeListPiece prototype(layout, *interner);
  std::deque<EdgeListPiece> pieces = parse_pieces(job.input, preamble.line + 1, prototype, job.execution);
  if (counts) {
    job.input.at_line(preamble.line, [&] {
      const bool is_counts = counts->judge(pointers_to<EdgeRows>(pieces), layout.warnings);
      EdgeListPiece& piece = pieces.emplace_front(prototype);
      if (!is_counts) return piece.parse(held_back);
      piece.declared = counts->declared_names(job.execution);
      layout.notes.push_back(fmt::format("line {} gives the counts of nodes and edges", preamble.line));
    });
  }
  const std::vector<EdgeRows*> rows = pointers_to<EdgeRows>(pieces);
  check_decimal_marks(rows, job.options.decimal_comma || layout.delimiter == ';', layout.notes);

  Measurements result = collect_rows(rows, *interner, prototype.kind());
  result.format = "edge list";
  result.notes = std::move(layout.notes);
  result.warnings.insert(result.warnings.end(), layout.warnings.begin(), layout.warnings.end());
  return result;
}

}  // namespace syncbound
