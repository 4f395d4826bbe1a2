#include <algorithm>

#include "base/resources.hpp"
#include "io/formats/formats.hpp"
#include "io/positions/particle_columns.hpp"
#include "io/positions/star_tokens.hpp"
#include "io/tables/table.hpp"

// A STAR file has blocks "data_NAME". A table in one is "loop_", its labels, and then its rows.
namespace syncbound {
namespace {

/// The place of an insertion.
std::string_view nothing_at(const char* place) { return {place, place}; }

using namespace std::string_view_literals;

constexpr std::string_view kGroupLabel = "rlnsymmetrygroup";

/// cryoSPARC keeps the images of a job in a folder such as J42.
bool is_in_cryosparc_job(std::string_view image) {
  std::string_view folder = image.substr(image.find('@') + 1);
  folder = folder.substr(0, folder.find('/'));
  if (folder.starts_with('>')) folder.remove_prefix(1);
  return folder.starts_with('J') && canonical_integer(folder.substr(1));
}

bool starts_block(std::string_view word) {
  return word.size() >= 5 && word[4] == '_' && keyword(word.substr(0, 4)) == "data";
}
bool starts_table(std::string_view word) {
  return word.size() == 5 && word[4] == '_' && keyword(word) == "loop";
}

/// Collects the viewing directions in the particles' table: the first table that has them, in any of the
/// layouts.
class StarParser {
 public:
  StarParser(NameInterner& interner, const Execution& execution)
      : interner_(interner), execution_(execution) {}

  void parse(std::string_view line) {
    const std::span tokens = tokenizer_.split(line);
    if (tokens.empty()) return;
    const std::string_view word = tokens.front().is_quoted ? "" : tokens.front().text;
    const bool is_label = word.starts_with('_');
    if (starts_block(word) && tokens.size() == 1) {
      leave_table();
      block_ = word;
    } else if (starts_table(word) || (state_ == State::labels && is_label)) {
      if (!is_label) leave_table();
      state_ = State::labels;
      label_line_ = line;
      for (const StarTokenizer::Token& token : tokens) {
        if (token.text.starts_with('_')) labels_.emplace_back(token.text);
      }
    } else if ((is_label && tokens.size() <= 2) ||
               (tokens.size() == 1 && (word == "stop_" || word.starts_with("save_")))) {
      leave_table();
      if (tokens.size() == 2 && keyword(word) == kGroupLabel) note_group(tokens[1].text);
    } else {
      if (state_ == State::labels) begin_rows();
      if (state_ == State::particles) add_values(tokens);
      if (state_ == State::outside && group_ && tokens.size() == labels_.size())
        note_group(tokens[*group_].text);
    }
  }

  void finish() {
    if (tokenizer_.is_within_text()) fail_content("a text that starts with a semicolon is never closed");
    leave_table();
  }

  Positions positions;
  NumberReader numbers;
  std::string particle_block;
  std::string name_label;
  bool has_subtomograms = false;
  /// For a writer: the particles' labels with their last line, and each of their values.
  std::function<void(const std::vector<std::string>& labels, std::string_view last_line)> on_labels;
  std::function<void(std::size_t column, const StarTokenizer::Token& value, bool is_name)> on_value;

 private:
  enum class State { outside, labels, particles };

  void note_group(std::string_view name) {
    std::vector<std::string>& groups = positions.stated_groups;
    if (groups.size() < 2 && std::ranges::count(groups, name) == 0) groups.emplace_back(name);
  }

  void begin_rows() {
    group_ = find_column(labels_, std::array{kGroupLabel});
    const auto rot = find_column(labels_, std::array{"rlnanglerot"sv});
    const auto tilt = find_column(labels_, std::array{"rlnangletilt"sv});
    state_ = rot && tilt ? State::particles : State::outside;
    if (state_ == State::outside) return;
    if (!particle_block.empty())
      fail_content("a second table has viewing directions, after that in {}; keep one",
                   quote(particle_block));
    particle_block = block_;
    rot_ = *rot;
    tilt_ = *tilt;
    class_ = find_column(labels_, std::array{"rlnclassnumber"sv});
    name_ = find_column(labels_, std::array{"rlnimagename"sv, "rlntomoparticlename"sv});
    has_subtomograms = std::ranges::any_of(
        labels_, [](const std::string& label) { return keyword(label).starts_with("rlntomo"); });
    if (name_) name_label = labels_[*name_];
    if (on_labels) on_labels(labels_, label_line_);
  }

  void leave_table() {
    if (column_ > 0) fail_length(column_, true);
    state_ = State::outside;
    labels_.clear();
    group_.reset();
  }

  [[noreturn]] void fail_length(std::size_t count, bool is_ended) const {
    fail_content("this row{} has {} for {} labels; is the file cut short?",
                 is_ended ? "" : " or the one before it", counted(static_cast<std::int64_t>(count), "field"),
                 labels_.size());
  }

  /// A row may go on in the next lines. It must end with one, so that a missing value cannot shift all
  /// others.
  void add_values(std::span<const StarTokenizer::Token> tokens) {
    if (column_ + tokens.size() > labels_.size())
      fail_length(column_ > 0 ? column_ : tokens.size(), column_ == 0);
    for (const StarTokenizer::Token& token : tokens) {
      if (on_value) on_value(column_, token, column_ == name_);
      if (column_ == rot_) angles_[0] = numbers.finite(token.text, "rlnAngleRot");
      if (column_ == tilt_) angles_[1] = numbers.finite(token.text, "rlnAngleTilt");
      if (column_ == group_) note_group(token.text);
      if (column_ == class_)
        positions.classes.push_back(
            static_cast<std::int32_t>(whole_number(token.text).value_or(0) % (1U << 30U)));
      if (column_ == name_ && positions.names.empty())
        positions.looks_converted = is_in_cryosparc_job(token.text);
      if (column_++ == name_) positions.names.push_back(interner_.key(token.text));
    }
    if (column_ < labels_.size()) return;
    column_ = 0;
    if (angles_ == std::array{0.0, 0.0}) positions.unaligned.push_back(std::ssize(positions.points));
    positions.points.push_back(direction(angles_[0], angles_[1]));
    if (positions.points.size() % (1U << 18U) == 0) {
      require_memory(execution_, 100 * static_cast<double>(positions.points.size()), "reading the particles",
                     "use a machine with more memory");
      report_progress(execution_, "reading", 0);
    }
  }

  NameInterner& interner_;
  const Execution& execution_;
  StarTokenizer tokenizer_;
  State state_ = State::outside;
  std::string block_ = "data_";
  std::vector<std::string> labels_;
  std::string_view label_line_;
  std::size_t column_ = 0;
  std::array<double, 2> angles_{};
  std::size_t rot_ = 0;
  std::size_t tilt_ = 0;
  std::optional<std::size_t> name_;
  std::optional<std::size_t> class_;
  std::optional<std::size_t> group_;
};

}  // namespace

Claim claim_star(const Sample& sample) {
  constexpr std::size_t kLinesToCheck = 1000;
  bool has_block = false;
  for (const Line& line : head_lines(sample.input, kLinesToCheck)) {
    const std::string_view text = trim(line.text);
    has_block = has_block || starts_block(text);
    if (has_block && (starts_table(text.substr(0, text.find_first_of(" \t"))) || text.starts_with("_rln")))
      return {Evidence::certain, "it has STAR's data_ and loop_"};
  }
  return {};
}

std::string star_with_columns(const ReadJob& job, std::string_view content, const ValuesOfRows& values_of) {
  constexpr std::array<std::string_view, kAddedColumns> kLabels{"_syncboundMse", "_syncboundHalfWidth",
                                                                "_syncboundRmsAngleDeg"};
  /// What a value replaces, or the place after which it is added.
  struct Slot {
    std::string_view old;
    std::size_t row;
    std::size_t added;
  };
  std::vector<Slot> slots;
  std::vector<std::string> names;
  std::array<std::size_t, kAddedColumns> columns{};
  std::size_t own_columns = 0;
  std::size_t rows = 0;
  TextEdits edits(content);
  StarParser parser(job.found.interner, job.execution);
  parser.on_labels = [&](const std::vector<std::string>& labels, std::string_view last_line) {
    const char* const end = last_line.data() + last_line.size();
    const std::string_view line_break(end, std::string_view(end, 2) == "\r\n" ? 2 : 1);
    std::size_t count = own_columns = labels.size();
    for (std::size_t k = 0; k < kAddedColumns; ++k) {
      columns[k] = std::ranges::find(labels, kLabels[k]) - labels.begin();
      if (columns[k] == own_columns)
        edits.replace(nothing_at(end), fmt::format("{}{} #{}", line_break, kLabels[k], ++count));
    }
  };
  parser.on_value = [&](std::size_t column, const StarTokenizer::Token& value, bool is_name) {
    if (is_name) names.push_back(to_utf8(value.text));
    for (std::size_t k = 0; k < kAddedColumns; ++k) {
      if (columns[k] == column) slots.push_back({value.text, rows, k});
    }
    if (column + 1 < own_columns) return;
    const char* const end = value.text.data() + value.text.size() + (value.is_quoted ? 1 : 0);
    for (std::size_t k = 0; k < kAddedColumns; ++k) {
      if (columns[k] == own_columns) slots.push_back({nothing_at(end), rows, k});
    }
    ++rows;
  };
  for (std::string_view rest = content; !rest.empty();) {
    const std::string_view line = rest.substr(
        0, std::ranges::find_if(rest, [](char own) { return own == '\n' || own == '\r'; }) - rest.begin());
    parser.parse(line);
    rest.remove_prefix(std::min(rest.size(), line.size() + 1));
  }
  parser.finish();
  const std::vector<AddedValues> values = values_of(names, static_cast<std::int64_t>(rows), 1);
  for (const auto& [old, row, added] : slots)
    edits.replace(old, fmt::format("{}{:.7g}", old.empty() ? " " : "", values[row][added]));
  return std::move(edits).finish();
}

Measurements read_star(const ReadJob& job) {
  StarParser parser(job.found.interner, job.execution);
  std::int64_t last_line = 0;
  read_lines(job.input, [&](std::int64_t number, std::string_view line) {
    last_line = number;
    parser.parse(line);
  });
  job.input.at_line(last_line, [&] { parser.finish(); });
  if (parser.particle_block.empty()) {
    fail_content(
        "no table has rows with _rlnAngleRot and _rlnAngleTilt; use the particles of a 3D classification or "
        "refinement");
  }
  parser.numbers.check_marks(job.options.decimal_comma);

  Positions& positions = job.found.positions = std::move(parser.positions);
  positions.kind = Positions::Kind::relion;
  positions.first_row_number = 1;

  Measurements result{.format = "RELION STAR"};
  result.notes = {fmt::format(
      "viewing directions from {}; nodes are {}", quote(parser.particle_block),
      positions.names.empty() ? "the rows, numbered from 1" : "named by " + quote(parser.name_label))};
  if (parser.has_subtomograms) {
    result.warnings.emplace_back(
        "these are subtomograms, which have no single viewing direction. The graph links them by rlnAngleRot "
        "and rlnAngleTilt alone, while RELION 5 composes those with any rlnTomoSubtomogram angles");
  }
  return result;
}

}  // namespace syncbound
