#include <algorithm>
#include <numbers>

#include "io/positions.hpp"
#include "io/table.hpp"
#include "support/resources.hpp"

// A STAR file has blocks "data_NAME". A table in one is "loop_", its labels, and then its rows.
namespace syncbound {
namespace {

using namespace std::string_view_literals;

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
    const std::span fields = splitter_.split(line);
    if (fields.empty()) return;
    if (starts_block(fields.front()) && fields.size() == 1) {
      block_ = fields.front();
      state_ = State::outside;
    } else if (starts_table(fields.front())) {
      labels_.clear();
      state_ = State::labels;
    } else if (state_ == State::labels && fields.front().starts_with('_')) {
      labels_.emplace_back(fields.front());
    } else if (fields.front().starts_with('_') && fields.size() == 2) {
      state_ = State::outside;
    } else {
      if (state_ == State::labels) begin_rows();
      if (state_ == State::particles) add_particle(fields);
    }
  }

  Positions positions;
  NumberReader numbers;
  std::string particle_block;
  std::string name_label;

 private:
  enum class State { outside, labels, particles };

  void begin_rows() {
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
    name_ = find_column(labels_, std::array{"rlnimagename"sv, "rlntomoparticlename"sv});
    if (name_) name_label = labels_[*name_];
  }

  void add_particle(std::span<const std::string_view> fields) {
    if (fields.size() != labels_.size()) {
      fail_content("this row has {} for {} labels; is the file cut short?",
                   counted(std::ssize(fields), "field"), labels_.size());
    }
    positions.points.push_back(direction(numbers.finite(fields[rot_], "rlnAngleRot"),
                                         numbers.finite(fields[tilt_], "rlnAngleTilt")));
    if (name_) positions.names.push_back(interner_.key(fields[*name_]));
    if (positions.points.size() % (1U << 18U) == 0) {
      require_memory(execution_, 100 * static_cast<double>(positions.points.size()), "reading the particles",
                     "use a machine with more memory");
      report_progress(execution_, "reading", 0);
    }
  }

  NameInterner& interner_;
  const Execution& execution_;
  FieldSplitter splitter_{kBlanks, true};
  State state_ = State::outside;
  std::string block_ = "data_";
  std::vector<std::string> labels_;
  std::size_t rot_ = 0;
  std::size_t tilt_ = 0;
  std::optional<std::size_t> name_;
};

}  // namespace

bool is_star(const Input& input) {
  constexpr std::size_t kLinesToCheck = 1000;
  bool has_block = false;
  for (const Line& line : head_lines(input, kLinesToCheck)) {
    const std::string_view text = trim(line.text);
    has_block = has_block || starts_block(text);
    if (has_block && (starts_table(text) || text.starts_with("_rln"))) return true;
  }
  return false;
}

Measurements read_star(const ReadJob& job) {
  const auto interner = std::make_unique<NameInterner>();
  StarParser parser(*interner, job.execution);
  read_lines(job.input, [&](std::int64_t /*number*/, std::string_view line) { parser.parse(line); });
  if (parser.particle_block.empty()) {
    fail_content(
        "no table has rows with _rlnAngleRot and _rlnAngleTilt; use the particles of a 3D classification or "
        "refinement");
  }
  parser.numbers.check_marks(job.options.decimal_comma);

  Positions& positions = parser.positions;
  // Symmetry expansion lists an image once for each direction.
  std::vector<NameKey> sorted = positions.names;
  std::ranges::sort(sorted);
  const bool has_names = !sorted.empty() && std::ranges::adjacent_find(sorted) == sorted.end();
  if (!has_names) positions.names.clear();
  const bool is_one_direction =
      std::ranges::adjacent_find(positions.points, std::not_equal_to()) == positions.points.end();
  positions.first_row_number = 1;
  positions.radians_per_unit = std::numbers::pi / 180;
  positions.unit = "°";

  Measurements result = link_positions(std::move(positions), *interner, job);
  result.format = "RELION STAR";
  result.dim = 2;
  result.notes.insert(
      result.notes.begin(),
      fmt::format("viewing directions from {}; nodes are {}", quote(parser.particle_block),
                  has_names ? "named by " + quote(parser.name_label) : "the rows, numbered from 1"));
  if (is_one_direction)
    result.warnings.emplace_back(
        "all particles have the same viewing direction, so their neighbours are arbitrary");
  return result;
}

}  // namespace syncbound
