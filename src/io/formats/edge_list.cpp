#include <algorithm>
#include <cmath>
#include <ranges>

#include "base/parallel.hpp"
#include "io/foreign.hpp"
#include "io/shares.hpp"
#include "io/tables/counts_line.hpp"
#include "io/tables/edge_list_piece.hpp"
#include "io/tables/npy_array.hpp"
#include "io/tables/number_header.hpp"

namespace syncbound {
namespace {

/// Whether most nodes are at 0 from themselves, and none at more.
bool has_distances(const Measurements& graph) {
  const double zeros = parallel_sum(std::ssize(graph.weight), [&](std::int64_t row) {
    return graph.source[row] != graph.target[row] ? 0 : (graph.weight[row] == 0 ? 1 : -HUGE_VAL);
  });
  return graph.node_count > 2 && 2 * zeros > graph.node_count;
}

class EdgeListReader {
 public:
  explicit EdgeListReader(const ReadJob& job)
      : job_(job),
        head_(read_table_head(job.input)),
        layout_(find_edge_layout(job.input, head_, job.options)),
        preamble_(layout_.preamble.value_or(TableRow{})),
        prototype_(layout_, *interner_,
                   job.is_one_of_several || (has_rotation(layout_.header) && !job.options.rotations)) {
    if (job.options.rotations && job.options.translations)
      prototype_.keep_translations(translation_columns(layout_.header));
    // A possible line of counts is held back until the rest has been read.
    const auto first = std::ranges::upper_bound(head_.rows, preamble_.line, {}, &TableRow::line);
    if (first == head_.rows.end() || !layout_.header.empty()) return;
    const bool could_be_an_edge = first->filled() == layout_.roles.size();
    if (job.options.columns.empty() || !could_be_an_edge)
      counts_ = CountsLine::from(*first, could_be_an_edge);
    may_be_header_ = first == head_.rows.begin() && could_be_an_edge && numbers_the_columns(*first);
    if (!counts_ && !may_be_header_) return;
    preamble_ = *first;
    held_back_ = head_lines(job.input, preamble_.line).back().text;
  }

  void read_whole() {
    job_.input.source().skip(preamble_.end);
    pieces_ = parse_pieces(job_.input, preamble_.line + 1, prototype_, job_.execution);
    held_copies_ = 1;
  }

  void read(const FileShare& file) {
    Input input(file.path, job_.execution);
    const bool is_first = file.path == job_.input.path();
    const TableRow preamble =
        is_first ? preamble_ : input.at_line(0, [&] { return preamble_of_shard(input); });
    if (file.share.begin == 0 && !held_back_.empty() && preamble.fields == preamble_.fields) ++held_copies_;
    is_scattered_ = is_scattered_ || (!input.is_plain_file() && file.share.end - file.share.begin < 1);
    input.source().skip(preamble.end);
    const std::int64_t line =
        input.at_line(0, [&] { return input.keep_lines(file.share, preamble.line + 1); });
    for (EdgeListPiece& piece : parse_pieces(input, line, prototype_, job_.execution)) {
      if (!piece.ends.empty() || !piece.totals_label.empty()) pieces_.push_back(std::move(piece));
    }
  }

  RowSurvey survey() {
    RowSurvey all;
    for (const EdgeListPiece& piece : pieces_)
      all.append({{.rows = piece.ends.size() / 2}, piece.numbers, piece.totals_label, piece.skipped_totals});
    const std::optional<NameKey> wanted = counts_ ? counts_->wanted_name(all.names.rows) : std::nullopt;
    if (wanted || may_be_header_) all.names.look_at(pointers_to<EdgeRows>(pieces_), wanted.value_or(0));
    // Scattered pieces are in no order with those of another process.
    if (is_scattered_) all.names.first_source = ~(all.names.last_source = 0);
    return all;
  }

  /// `all` is the survey of the whole table. With `is_whole` false, the names' spelling is not judged.
  Measurements finish(RowSurvey all, Share own_nodes, bool is_whole) {
    if (counts_ || may_be_header_)
      job_.input.at_line(preamble_.line, [&] { settle_first_line(all, own_nodes); });
    if (!all.totals_label.empty()) {
      layout_.warnings.push_back(
          fmt::format("the row {} is taken for {}", quote(all.totals_label),
                      all.skipped_totals ? "totals and skipped" : "an edge; remove it if it holds totals"));
    }
    if (head_.rows.empty() && all.names.rows > 0)
      fail_content(
          "the first row is too far down to tell what the columns are; remove the comments above it");
    all.numbers.check_marks(job_.options.decimal_comma || layout_.delimiter == ';');
    if (all.numbers.saw_comma()) layout_.notes.emplace_back(kDecimalCommas);

    job_.found.prints = collect_prints(pointers_to<EdgeRows>(pieces_));
    Measurements result = collect_rows(pointers_to<EdgeRows>(pieces_), *interner_, prototype_.kind());
    result.format = "edge list";
    result.dim = RotationColumns(layout_.roles).dim();
    result.notes = std::move(layout_.notes);
    if (!is_whole) result.warnings.clear();
    result.warnings.insert(result.warnings.end(), layout_.warnings.begin(), layout_.warnings.end());
    if (!translation_columns(layout_.header).empty())
      result.assumptions.push_back(Assumption::rotations_alone);
    if (is_whole && layout_.is_assumed && !job_.options.noise_given && has_distances(result)) {
      result.assumptions.push_back(Assumption::information_weights);
      result.warnings.emplace_back(
          "the nodes have rows to themselves with the value 0, so the last column looks like a distance. It "
          "is taken "
          "for a weight, where larger is better; give the noise with `kappa` or `sigma_deg`, or name it with "
          "`columns`");
    }
    return result;
  }

 private:
  void settle_first_line(RowSurvey& all, Share own_nodes) {
    if (counts_ && counts_->judge(all.names, layout_.warnings)) {
      pieces_.emplace_front(prototype_).declared = counts_->declared_names(own_nodes, job_.execution);
      layout_.notes.push_back(counts_note(preamble_.line));
    } else if (counts_ || !is_number_header(head_, all.names, layout_.warnings)) {
      EdgeListPiece& piece = pieces_.emplace_front(prototype_);
      for (int copy = 0; copy < held_copies_; ++copy) piece.parse(held_back_);
      all.numbers.merge(piece.numbers);
    }
  }

  /// A later file has the first one's columns. It may say so again, or go straight on with its rows.
  [[nodiscard]] TableRow preamble_of_shard(const Input& input) const {
    reject_foreign_binary(input);
    if (input.source().head().starts_with(kNpyMagic))
      fail_content("it is a NumPy array, and {} is text; save all shards alike", literal(job_.input.name()));
    const TableHead head = read_table_head(input);
    if (may_be_header_ && !head.rows.empty() && head.rows.front().fields == preamble_.fields)
      return head.rows.front();
    EdgeLayout own;
    try {
      own = find_edge_layout(input, head, job_.options);
    } catch (const Error&) {
      // A header that is at fault is then a bad row.
      own = {};
    } catch (const ContentError&) {
      own = {};
    }
    if (head.rows.empty() || own.header.empty() || std::ranges::any_of(own.header, is_number))
      return head.declaration.value_or(TableRow{});
    const bool has_data = !own.preamble || own.preamble->line < head.rows.back().line;
    if (own.roles != layout_.roles || (has_data && own.delimiter != layout_.delimiter)) {
      fail_content("it has the {}, and {} has the {}; save all shards alike", own.notes.front(),
                   literal(job_.input.name()), layout_.notes.front());
    }
    return own.preamble.value_or(TableRow{});
  }

  const ReadJob& job_;
  TableHead head_;
  EdgeLayout layout_;
  TableRow preamble_;
  std::optional<CountsLine> counts_;
  bool may_be_header_ = false;
  std::string held_back_;
  /// How often this process has met that line at the top of a file.
  int held_copies_ = 0;
  bool is_scattered_ = false;
  std::unique_ptr<NameInterner> interner_ = std::make_unique<NameInterner>();
  EdgeListPiece prototype_;
  std::deque<EdgeListPiece> pieces_;
};

}  // namespace

Claim claim_edge_list(const Sample& sample) {
  const TableHead& table = sample.table;
  const auto is_header = [](const TableRow& row) {
    return names_both_ends(row.fields) && row.fields.size() < 1000;
  };
  const std::vector<std::string_view> sources = table.column(0);
  if (!sample.options.columns.empty()) return {Evidence::plausible};
  // In a matrix or a list of neighbours, "i" and "j" may be nodes.
  if (std::ranges::any_of(table.rows | std::views::take(20), [&](const TableRow& row) {
        return is_header(row) && row.fields[source_column(row.fields).value()].size() > 1;
      }))
    return {Evidence::strong, "a header names the source and the target"};
  // Wider rows with no header are mostly something else, and so are fractions for names.
  constexpr std::size_t kUsualWidth = 7;
  const auto is_fraction = [](std::string_view cell) {
    return is_number(cell) && !whole_number(cell) && !cell.starts_with('-');
  };
  const bool has_its_shape = table.typical_width() >= 2 && table.typical_width() <= kUsualWidth &&
                             5 * sources.size() >= 4 * table.rows.size() &&
                             std::ranges::none_of(sources, is_fraction);
  if (!has_its_shape) return {Evidence::weak};
  return {Evidence::plausible, fmt::format("its rows have {} fields", table.typical_width())};
}

Measurements read_edge_list(const ReadJob& job) {
  EdgeListReader reader(job);
  reader.read_whole();
  return reader.finish(reader.survey(), {}, true);
}

Measurements read_edge_list_share(const SharedReading& reading) {
  EdgeListReader reader(reading.first);
  const auto read = [&] {
    for (const FileShare& file : reading.own_files) reader.read(file);
    return reader.survey();
  };
  return reader.finish(reading.together(read), reading.own_nodes, false);
}

}  // namespace syncbound
