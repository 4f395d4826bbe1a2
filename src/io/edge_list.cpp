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
    if (value_) values.push_back(parse_value(fields[*value_]));
    if (inlier_) {
      inliers.push_back(numbers.non_negative(fields[*inlier_], "the inlier probability"));
      if (inliers.back() > 1)
        fail_content("the inlier probability is {}; it must be from 0 to 1", quote(fields[*inlier_]));
    }
  }

 private:
  double parse_value(std::string_view text) {
    if (value_role_ == Role::weight) return numbers.non_negative(text, "the weight");
    if (value_role_ == Role::kappa) return checked_kappa(numbers.non_negative(text, "kappa"), "this row");
    return kappa_of_sigma_deg(numbers, text);
  }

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
  const TableRow preamble = layout.preamble.value_or(TableRow{});
  job.input.source().skip(preamble.end);
  const auto interner = std::make_unique<NameInterner>();
  const EdgeListPiece prototype(layout, *interner);
  std::deque<EdgeListPiece> pieces = parse_pieces(job.input, preamble.line + 1, prototype, job.execution);
  check_decimal_marks(rows_of(pieces), job.options.decimal_comma || layout.delimiter == ';', layout.notes);

  Measurements result = collect_rows(rows_of(pieces), *interner, prototype.kind());
  result.format = "edge list";
  result.notes = std::move(layout.notes);
  result.warnings.insert(result.warnings.end(), layout.warnings.begin(), layout.warnings.end());
  return result;
}

}  // namespace syncbound
