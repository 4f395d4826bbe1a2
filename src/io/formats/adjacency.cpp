#include <algorithm>
#include <set>

#include "io/formats/formats.hpp"
#include "io/tables/edge_rows.hpp"

// Each line has a node and then its neighbours, as NetworkX's adjacency lists and openMVG's pair lists do.
namespace syncbound {
namespace {

/// Without the colon in "7: 1 2 3".
std::string_view owner_of(std::string_view field) {
  return field.size() > 1 && field.ends_with(':') ? field.substr(0, field.size() - 1) : field;
}

class AdjacencyPiece : public EdgeRows {
 public:
  AdjacencyPiece(char delimiter, NameInterner& interner) : splitter_(delimiter), interner_(&interner) {}

  void parse(std::string_view line) {
    const std::span fields = splitter_.split(line);
    if (fields.empty()) return;
    declared.push_back(interner_->key(owner_of(fields.front())));
    for (const std::string_view neighbour : fields.subspan(1)) {
      if (!neighbour.empty() && neighbour != ":")
        ends.insert(ends.end(), {declared.back(), interner_->key(neighbour)});
    }
  }

 private:
  FieldSplitter splitter_;
  NameInterner* interner_;
};

}  // namespace

Claim claim_adjacency(const Sample& sample) {
  const std::vector<TableRow>& rows = sample.table.rows;
  std::set<std::size_t> widths;
  std::vector<std::string_view> owners;
  std::set<std::string_view> neighbours;
  std::size_t integers = 0;
  std::size_t texts = 0;
  for (const TableRow& row : rows) {
    std::vector<std::string_view> names(row.fields.begin(),
                                        row.fields.begin() + static_cast<std::ptrdiff_t>(row.filled()));
    if (names.empty()) return {};
    owners.push_back(names.front() = owner_of(names.front()));
    for (const std::string_view name : names) {
      integers += canonical_integer(name) ? 1 : 0;
      texts += is_number(name) ? 0 : 1;
      if (!canonical_integer(name) && is_number(name)) return {};
    }
    widths.insert(names.size());
    neighbours.insert(names.begin() + 1, names.end());
    if (!are_distinct(std::move(names))) return {};
  }
  if (rows.size() < 3 || (integers > 0 && texts > 0) || !are_distinct(owners)) return {};
  if (std::ranges::all_of(rows, [](const TableRow& row) { return row.fields.front().ends_with(':'); }))
    return {Evidence::strong, "each line starts with a name of its own and a colon"};
  if (widths.size() >= 3 && 5 * sample.table.column(0).size() < 4 * rows.size())
    return {Evidence::plausible, "the lines differ in length, and each starts with a name of its own"};
  // Lists of nearest neighbours all have one length.
  const bool names_only_owners = std::ranges::all_of(
      neighbours, [&](std::string_view name) { return std::ranges::count(owners, name) > 0; });
  if (widths.size() == 1 && *widths.begin() > 3 &&
      (names_only_owners || (sample.table.row_count > rows.size() && counts_up(owners))))
    return {Evidence::plausible,
            "each line starts with a name of its own, and the other fields could be names too"};
  return {};
}

Measurements read_adjacency(const ReadJob& job) {
  const TableHead head = read_table_head(job.input);
  const TableRow preamble = head.declaration.value_or(TableRow{});
  job.input.source().skip(preamble.end);
  const auto interner = std::make_unique<NameInterner>();
  std::deque<AdjacencyPiece> pieces =
      parse_pieces(job.input, preamble.line + 1, AdjacencyPiece(head.delimiter, *interner), job.execution);
  Measurements result = collect_rows(pointers_to<EdgeRows>(pieces), *interner, ValueKind::weight);
  result.format = "adjacency lists";
  result.notes.emplace_back("each line has a node and then its neighbours");
  return result;
}

}  // namespace syncbound
