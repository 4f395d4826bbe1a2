#include <cmath>
#include <numbers>

#include "analysis/rewrite/rewrite.hpp"
#include "base/angles.hpp"
#include "base/poses/information.hpp"
#include "io/tables/counts_line.hpp"
#include "io/tables/edge_layout.hpp"
#include "model/noise/weights.hpp"
#include "syncbound/noise.hpp"

// The result has the columns of the first file, and then those that only the others or the candidates have.
namespace syncbound {
namespace {

using RowCells = std::vector<std::string>;
using RowFields = std::span<const std::string_view>;

bool is_noise(Role role) { return role == Role::weight || role == Role::kappa || role == Role::sigma_deg; }

std::string as_field(const std::string& text, char delimiter) {
  const std::string marks = std::string("\"#%\t") + delimiter;
  if (text.find_first_of(marks) == std::string::npos && (delimiter != kBlanks || !text.empty())) return text;
  std::string quoted = "\"";
  for (const char c : text) quoted.append(c == '"' ? 2 : 1, c);
  return quoted + '"';
}

struct Column {
  std::string name;
  Role role;
};

struct Table {
  EdgeLayout layout;
  /// Here a rotation's columns have their roles, though a plan does not read them.
  std::vector<Column> columns;
  /// For each, its column in the result.
  std::vector<std::optional<std::size_t>> places;

  Table(const std::string& path, Reader* reader, const ReadOptions& options) {
    const Input input(path);
    const TableHead head = read_table_head(input);
    layout = {head.delimiter, {Role::source, Role::target}};
    layout.roles.resize(std::max<std::size_t>(head.typical_width(), 2));
    if (reader == read_edge_list)
      layout = input.at_line(0, [&] { return find_edge_layout(input, head, options); });
    for (std::size_t k = 0; k < layout.roles.size(); ++k) {
      const Role role = layout.roles[k];
      std::string name = k < layout.header.size() ? layout.header[k] : fmt::format("column_{}", k + 1);
      if (k < options.columns.size() && trim(options.columns[k]) != "-") name = trim(options.columns[k]);
      if (layout.is_assumed && role != Role::ignored) name = role_name(role);
      columns.push_back({name, role == Role::ignored ? rotation_role(name) : role});
    }
  }

  /// The pair of a row of data.
  [[nodiscard]] std::optional<NodePair> pair_in(const Rewrite& job, std::int64_t line,
                                                RowFields fields) const {
    const auto is_filled = [&](Role role) {
      const std::optional<std::size_t> column = layout.column(role);
      return !column || (*column < fields.size() && !fields[*column].empty());
    };
    if (line <= layout.preamble.value_or(TableRow{}).line ||
        !std::ranges::all_of(std::array{Role::source, Role::target, Role::robot_src, Role::robot_dst},
                             is_filled))
      return std::nullopt;
    const auto [source, target] = layout.names_in(fields);
    return job.pair_named(source, target);
  }

  [[nodiscard]] Print print_of(RowFields fields) const {
    Print print = layout.print_of(fields);
    for (std::size_t k = 0; k < std::min(fields.size(), columns.size()); ++k) {
      if (is_noise(columns[k].role) || columns[k].role == Role::inlier || columns[k].role == Role::factor ||
          is_rotation(layout.roles[k]))
        print += with_field(static_cast<Print>(columns[k].role), fields[k]);
    }
    return print;
  }

  [[nodiscard]] std::optional<Role> noise() const {
    const auto found = std::ranges::find_if(layout.roles, is_noise);
    return found == layout.roles.end() ? std::nullopt : std::optional(*found);
  }
};

class TableRewriter {
 public:
  TableRewriter(Rewrite& job, Reader* reader) : job_(job), graph_(job.graph), reader_(reader) {
    for (const std::string& path : job.paths) tables_.emplace_back(path, reader, job.files.options);
    if (job.candidate_reader == reader)
      candidates_.emplace(job.files.candidates, reader, job.files.candidate_options);
    columns_ = tables_.front().columns;
    for (Table& table : tables_) find_places(table);
    if (!noise_column() && !(graph_.weight.empty() && graph_.kappa.empty()) && job.added_rows > 0) {
      const Role role = candidates_ && candidates_->noise()
                            ? *candidates_->noise()
                            : (graph_.kappa.empty() ? Role::weight : Role::kappa);
      columns_.push_back({std::string(role_name(role)), role});
    }
    if (!noise_column() && job.is_fitted() && reader == read_edge_list && !has_matrices())
      columns_.push_back({std::string(role_name(Role::sigma_deg)), Role::sigma_deg});
    if (candidates_) find_places(*candidates_);
  }

  [[nodiscard]] bool can_hold_it() const {
    if (!std::ranges::all_of(tables_,
                             [&](const Table& table) { return table.noise() == tables_.front().noise(); }))
      return false;
    return reader_ == read_edge_list || (!is_wider() && (candidates_ || job_.added_rows == 0));
  }

  void run() {
    job_.for_each_file(
        [&](std::size_t index, const Input& input) { copy_file(tables_[index], input, index == 0); });
    if (job_.added_rows > 0) add_rows();
  }

 private:
  [[nodiscard]] char delimiter() const { return tables_.front().layout.delimiter; }
  [[nodiscard]] bool is_wider() const { return columns_.size() > tables_.front().columns.size(); }

  template <class Test>
  [[nodiscard]] std::optional<std::size_t> column_where(const Test& test) const {
    const auto found = std::ranges::find_if(columns_, test);
    return found == columns_.end() ? std::nullopt : std::optional<std::size_t>(found - columns_.begin());
  }
  [[nodiscard]] std::optional<std::size_t> column_of(Role role) const {
    return column_where([&](const Column& column) { return column.role == role; });
  }
  [[nodiscard]] std::optional<std::size_t> noise_column() const {
    return column_where([](const Column& column) { return is_noise(column.role); });
  }

  [[nodiscard]] bool has_matrices() const { return !graph_.information.empty() && column_of(Role::ixx); }

  void find_places(Table& table) {
    const bool has_rotation =
        column_where([](const Column& column) { return is_rotation(column.role); }).has_value();
    const bool has_other_noise = noise_column() && table.noise() != columns_[*noise_column()].role;
    for (std::size_t k = 0; k < table.columns.size(); ++k) {
      const Column& own = table.columns[k];
      std::optional<std::size_t> place =
          &table == &tables_.front() ? k : column_where([&](const Column& column) {
            return column.role == own.role &&
                   (own.role != Role::ignored || keyword(column.name) == keyword(own.name));
          });
      // These are written from the plan's own values, in the result's form.
      const bool is_converted = (is_rotation(own.role) && has_rotation) || own.role == Role::robot_src ||
                                own.role == Role::robot_dst ||
                                (has_other_noise && (is_noise(own.role) || own.role == Role::factor)) ||
                                (own.role == Role::inlier && column_of(Role::weight));
      if (!place && !is_converted) {
        place = columns_.size();
        columns_.push_back(own);
      }
      table.places.push_back(place);
    }
  }

  /// The result has one decimal mark.
  [[nodiscard]] std::string with_own_mark(std::string text) const {
    std::ranges::replace(text, ',', '.');
    // With an exponent, no mark can be taken for one of thousands.
    if (text.size() > 4 && text.end()[-4] == '.' && text.find_first_of("eE") == std::string::npos)
      text += "e0";
    if (has_commas_) std::ranges::replace(text, '.', ',');
    return text;
  }
  [[nodiscard]] std::string number(double value) const {
    return with_own_mark(fmt::format("{:.12g}", value));
  }

  /// The kappa from which the job's model makes this row's rotation block.
  [[nodiscard]] double kappa_of_matrix(std::int64_t row) const {
    const double half = typical_precision(matrix_of(graph_.information[row])) / 2;
    if (job_.files.options.model == ModelKind::pose) return half;
    return kappas_of_weights(graph_.dim, std::array{half * (graph_.dim == 2 ? 1 : 3)}).front();
  }

  /// Where the result has no column for the inlier probability, a lower kappa gives the same weight.
  void fill_noise(RowCells& cells, std::int64_t row) const {
    const std::optional<std::size_t> inlier = column_of(Role::inlier);
    if (inlier) cells[*inlier] = number(graph_.inlier.empty() ? 1 : graph_.inlier[row]);
    if (const auto factor = column_of(Role::factor)) cells[*factor] = "1";
    for (std::size_t k = 0; k < columns_.size() && has_matrices(); ++k) {
      if (is_information(columns_[k].role))
        cells[k] = number(std::span(graph_.information[row])
                              .last(6)[static_cast<int>(columns_[k].role) - static_cast<int>(Role::ixx)]);
    }
    const std::optional<std::size_t> column = noise_column();
    if (!column) return;
    if (graph_.kappa.empty() && graph_.information.empty())
      return static_cast<void>(cells[*column] = number(graph_.weight[row]));
    const double kappa =
        graph_.kappa.empty() ? kappa_of_matrix(row) : (inlier ? graph_.kappa[row] : plain_kappa(graph_, row));
    const Role role = columns_[*column].role;
    cells[*column] =
        number(role == Role::sigma_deg ? sigma_deg_of(kappa)
                                       : (role == Role::kappa ? kappa : weight(graph_.dim, {kappa})));
  }

  void fill_rotation(RowCells& cells, const Quaternion& rotation) const {
    const double angle = std::remainder(2 * std::atan2(rotation[3], rotation[0]), 2 * std::numbers::pi);
    const bool is_planar = std::hypot(rotation[1], rotation[2]) < 1e-6;
    for (std::size_t k = 0; k < columns_.size(); ++k) {
      const Role role = columns_[k].role;
      if (role >= Role::qw && role <= Role::qz)
        cells[k] = number(rotation[static_cast<int>(role) - static_cast<int>(Role::qw)]);
      if (role >= Role::angle_deg && is_planar)
        cells[k] = number(role == Role::angle_rad ? angle : angle / kDegree);
    }
  }

  void fill_ends(RowCells& cells, NodePair pair) const {
    for (const auto& [node, pose, robot] : {std::tuple{pair.source, Role::source, Role::robot_src},
                                            {pair.target, Role::target, Role::robot_dst}}) {
      const std::string name = graph_.names.name(node);
      const std::optional<std::size_t> owner = column_of(robot);
      const std::size_t colon = owner ? name.rfind(':') : std::string::npos;
      if (owner) cells[*owner] = name.substr(0, colon);
      cells[column_of(pose).value()] = name.substr(colon + 1);
    }
  }

  /// What a row has where its file lacks the column.
  [[nodiscard]] RowCells empty_cells() const {
    RowCells cells;
    for (const Column& column : columns_) {
      const bool is_one = column.role == Role::inlier || column.role == Role::factor;
      cells.emplace_back(
          is_one ? "1"
                 : (column.role == Role::is_known_inlier ? "0" : (delimiter() == kBlanks ? "nan" : "")));
    }
    return cells;
  }

  void fill_from(RowCells& cells, const Table& table, RowFields fields) const {
    for (std::size_t k = 0; k < std::min(fields.size(), table.places.size()); ++k) {
      if (!table.places[k]) continue;
      std::string& cell = cells[*table.places[k]] = fields[k];
      if (&table != &tables_.front() && table.columns[k].role > Role::target && is_number(cell) &&
          cell.find(has_commas_ ? '.' : ',') != std::string::npos)
        cell = with_own_mark(cell);
    }
  }

  void write(const RowCells& cells) {
    std::string line;
    for (const std::string& cell : cells)
      line += (&cell == &cells.front() ? "" : std::string(1, delimiter())) + as_field(cell, delimiter());
    job_.add(line);
  }

  void write_header() {
    RowCells names(columns_.size());
    std::ranges::transform(columns_, names.begin(), &Column::name);
    write(names);
  }

  void copy_file(const Table& table, const Input& input, bool is_first) {
    const EdgeLayout& layout = table.layout;
    const bool is_verbatim = is_first && !is_wider();
    bool needs_header = is_first && is_wider();
    bool has_rows = false;
    FieldSplitter splitter(layout.delimiter);
    read_lines(input, [&](std::int64_t number, std::string_view line) {
      if (needs_header && number == layout.header_line) {
        needs_header = false;
        return write_header();
      }
      const RowFields fields =
          number <= layout.preamble.value_or(TableRow{}).line ? RowFields() : splitter.split(line);
      if (fields.size() > 1 && !std::exchange(has_rows, true) && job_.has_note(counts_note(number))) {
        const std::string_view count = without_empty_tail(fields, 0).back();
        if (is_verbatim)
          job_.copy(std::string(line).replace(line.rfind(count), count.size(),
                                              std::to_string(graph_.source.size())));
        return;
      }
      const std::optional<NodePair> pair = table.pair_in(job_, number, fields);
      if (!pair) {
        const bool is_title = fields.empty() && !layout.header.empty();
        if (is_verbatim || (is_first && is_title) || (is_comment(line) && number != layout.header_line))
          job_.copy(line);
        return;
      }
      if (!job_.stays(pair, [&] { return table.print_of(fields); })) return;
      const bool has_new_noise = job_.is_fitted() && (noise_column() || has_matrices());
      if (is_verbatim && !has_new_noise) return job_.copy(line);
      if (std::exchange(needs_header, false)) write_header();
      RowCells cells = empty_cells();
      // A file with no noise has the same for every row.
      if (!table.noise() && noise_column()) fill_noise(cells, 0);
      fill_from(cells, table, fields);
      if (has_new_noise) fill_noise(cells, job_.last_row());
      if (!is_first) fill_ends(cells, *pair);
      write(cells);
    });
  }

  /// The candidates' rows for each added pair.
  [[nodiscard]] std::map<std::uint64_t, std::vector<RowCells>> read_candidate_rows() const {
    std::map<std::uint64_t, std::vector<RowCells>> rows;
    const PairSet added(pairs_in(graph_, job_.first_added()));
    FieldSplitter splitter(candidates_->layout.delimiter);
    read_lines(Input(job_.files.candidates), [&](std::int64_t number, std::string_view line) {
      const RowFields fields = number <= candidates_->layout.preamble.value_or(TableRow{}).line
                                   ? RowFields()
                                   : splitter.split(line);
      const std::optional<NodePair> pair = candidates_->pair_in(job_, number, fields);
      if (pair && added.contains(*pair) && fields.size() >= candidates_->columns.size())
        rows[key_of(*pair)].emplace_back(fields.begin(), fields.end());
    });
    return rows;
  }

  void add_rows() {
    const std::vector<Origin> origins = job_.find_origins();
    auto rows = candidates_ ? read_candidate_rows() : std::map<std::uint64_t, std::vector<RowCells>>();
    const bool has_same_noise =
        candidates_ && noise_column() && candidates_->noise() == columns_[*noise_column()].role;
    const std::optional<std::size_t> rotation =
        column_where([](const Column& column) { return is_rotation(column.role); });
    std::int64_t unmeasured = 0;
    std::int64_t reversed = 0;
    for (std::int64_t row = job_.first_added(); row < std::ssize(graph_.source); ++row) {
      const Origin origin = origins.empty() ? Origin{} : origins[row - job_.first_added()];
      const std::vector<RowCells>& own = rows[key_of(pair_in(graph_, row))];
      const bool is_listed = !origins.empty() && origin.ordinal < own.size();
      const RowCells empty = empty_cells();
      RowCells cells = empty;
      if (is_listed)
        fill_from(cells, *candidates_,
                  std::vector<std::string_view>(own[origin.ordinal].begin(), own[origin.ordinal].end()));
      if (!is_listed || !has_same_noise) fill_noise(cells, row);
      if (origin.rotation && rotation && (origin.is_reversed || cells[*rotation] == empty[*rotation]))
        fill_rotation(cells, *origin.rotation);
      fill_ends(cells, pair_in(graph_, row));
      unmeasured += rotation && cells[*rotation] == empty[*rotation] ? 1 : 0;
      reversed += is_listed && origin.is_reversed && candidates_->layout.column(Role::ignored) ? 1 : 0;
      write(cells);
    }
    warn(unmeasured, reversed);
  }

  void warn(std::int64_t unmeasured, std::int64_t reversed) {
    std::vector<std::string>& warnings = job_.warnings;
    if (unmeasured > 0)
      warnings.push_back(
          counted(unmeasured, "new row") +
          " written with no rotation, since the candidates give none; fill that in before a fit");
    if (reversed > 0) {
      warnings.push_back(
          counted(reversed, "new row") +
          " turned round, so as not to count as the mirror of an equal row; a rotation is inverted with it, "
          "and other columns are not");
    }
  }

  Rewrite& job_;
  const Measurements& graph_;
  Reader* reader_;
  bool has_commas_ = job_.has_note(kDecimalCommas);
  std::deque<Table> tables_;
  /// Where they are a table of the same kind.
  std::optional<Table> candidates_;
  std::vector<Column> columns_;
};

}  // namespace

bool rewrite_tables(Rewrite& job, Reader* reader) {
  TableRewriter rewriter(job, reader);
  if (!rewriter.can_hold_it()) return false;
  rewriter.run();
  return true;
}

}  // namespace syncbound
