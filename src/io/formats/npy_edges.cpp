#include "io/formats/npy_edges.hpp"

#include <cmath>

#include "base/parallel.hpp"
#include "io/shares.hpp"
#include "io/tables/edge_layout.hpp"
#include "io/tables/edge_rows.hpp"
#include "io/tables/numbered_rows.hpp"
#include "io/tables/rotations.hpp"

namespace syncbound {
namespace {

/// An edge array has at most this many columns, unless --columns names more.
constexpr std::int64_t kUsualColumns = 4;

bool is_symmetric(const NpyArray& array) {
  for (std::int64_t row = 0; row < array.shape[0]; ++row) {
    for (std::int64_t column = 0; column < row; ++column) {
      if (array.line(0, row).real(column) != array.line(0, column).real(row)) return false;
    }
  }
  return true;
}

Measurements read_dense_matrix(const NpyArray& array) {
  const Node order = checked_node_count(array.shape[0]);
  std::vector<NumberedRows> rows(order);
  parallel_tasks(order, [&](std::int64_t row) {
    const NpyColumn values = array.line(0, row);
    for (Node column = 0; column < order; ++column) {
      if (const double value = values.real(column); value != 0) rows[row].add(row, column, value);
    }
  });
  Measurements result = collect_matrix(pointers_to<NumberedRows>(rows), order, 0);
  result.format = "NumPy square matrix";
  return result;
}

/// Whether it could be a matrix.
bool is_square(const NpyArray& array, const ReadOptions& options) {
  return options.columns.empty() && !array.is_structured() && !array.fields.front().is_text() &&
         array.shape.size() == 2 && array.shape[0] == array.shape[1];
}

/// A square array that is larger is a matrix.
constexpr std::int64_t kLargestSquareOfEdges = 3;

void reject_small_matrix(const NpyArray& array) {
  if (array.shape[0] > 1 && is_symmetric(array)) {
    fail_content(
        "this small square array could be a matrix or a list of edges; for edges, name the columns with "
        "`columns`");
  }
}

/// The columns of an edge array that have a meaning.
struct EdgeColumns {
  /// The axis that counts the columns.
  int axis = 1;
  std::int64_t count = 0;
  std::vector<Role> roles;
  std::vector<std::string> names;
  std::vector<NpyColumn> columns;
  RotationColumns rotation{{}};
  bool has_robots = false;

  EdgeColumns(const NpyArray& array, const ReadOptions& options, std::optional<int> known_axis = {}) {
    if (array.shape.size() != (array.is_structured() ? 1 : 2)) {
      fail_content("an edge array must have two dimensions, or one with named fields, and this has {}",
                   array.shape.size());
    }
    const bool is_wide = !array.is_structured() && array.shape[0] <= kUsualColumns &&
                         array.shape[1] > std::max(kUsualColumns, std::ssize(options.columns));
    if (!array.is_structured()) axis = known_axis.value_or(is_wide ? 0 : 1);
    const std::int64_t width = array.is_structured() ? std::ssize(array.fields) : array.shape[axis];
    count = array.shape[1 - axis];
    if (array.is_structured()) names = array.names();
    if (!options.columns.empty()) {
      roles = parse_roles(options);
    } else if (array.is_structured() && width > 2) {
      roles = roles_from_header(names, options);
    } else if (width <= 3) {
      roles = {Role::source, Role::target};
      if (width == 3) roles.push_back(Role::weight);
    } else {
      fail_content("the array has {} columns; name them, as in `columns = source,target,kappa,inlier`",
                   width);
    }
    if (std::ssize(roles) > width)
      fail_content("the array has {}, and {} are needed", counted(width, "column"), roles.size());
    require_rotation(roles, options);
    rotation = RotationColumns(roles);
    has_robots = std::ranges::count(roles, Role::robot_src) > 0;
    columns.resize(roles.size());
    for (std::size_t k = 0; k < roles.size(); ++k) {
      if (roles[k] != Role::ignored && array.is_structured() && array.fields[k].count != 1)
        fail_content("the field {} is an array, where one value is needed", quote(names[k]));
      if (roles[k] != Role::ignored)
        columns[k] = array.is_structured() ? array.flat(k) : array.line(axis, static_cast<std::int64_t>(k));
    }
  }

  NameKey name_in(std::size_t column, std::int64_t row, NameInterner& interner) const {
    if (has_robots) {
      const auto robot =
          std::ranges::find(roles, roles[column] == Role::source ? Role::robot_src : Role::robot_dst);
      return interner.key(
          robot_and_pose(trim(columns[robot - roles.begin()].text(row)), trim(columns[column].text(row))));
    }
    const std::int64_t name = columns[column].type.is_text() ? -1 : columns[column].integer(row);
    return name >= 0 ? name : interner.key(trim(columns[column].text(row)));
  }

  void read_row(std::int64_t row, NameInterner& interner, EdgeRows& piece) const {
    std::array<NameKey, 2> ends{};
    double factor = 1;
    std::optional<std::array<double, 6>> information;
    for (std::size_t k = 0; k < roles.size(); ++k) {
      if (roles[k] == Role::source || roles[k] == Role::target) {
        ends[roles[k] == Role::source ? 0 : 1] = name_in(k, row, interner);
      } else if (roles[k] == Role::is_known_inlier) {
        piece.protections.push_back(columns[k].real(row) != 0 ? 1 : 0);
      } else if (is_information(roles[k])) {
        (information ? *information
                     : information.emplace())[static_cast<int>(roles[k]) - static_cast<int>(Role::ixx)] =
            columns[k].real(row);
      } else if (roles[k] == Role::factor) {
        factor = columns[k].real(row);
      } else if (roles[k] >= Role::weight && roles[k] <= Role::inlier) {
        (roles[k] == Role::inlier ? piece.inliers : piece.values)
            .push_back(checked_noise(roles[k], columns[k].real(row)));
      }
    }
    if (information) piece.information.push_back(checked_rotation_information(*information));
    if (factor != 1) piece.values.back() = checked_noise(Role::kappa, factor * piece.values.back());
    if (!rotation.empty())
      piece.rotations.push_back(rotation.read([&](std::size_t k) { return columns[k].real(row); }));
    piece.ends.insert(piece.ends.end(), ends.begin(), ends.end());
  }

  /// Appends to `pieces`. `earlier` edges of the file are before the array.
  void read_rows(std::int64_t earlier, NameInterner& interner, std::deque<EdgeRows>& pieces) const {
    constexpr std::int64_t kPieceRows = 1 << 15;
    const std::size_t first = pieces.size();
    pieces.resize(first + ceil_div(count, kPieceRows));
    parallel_ranges(count, kPieceRows, [&](std::int64_t row, std::int64_t end) {
      EdgeRows& slot = pieces[first + row / kPieceRows];
      EdgeRows piece;
      piece.ends.reserve(2 * (end - row));
      try {
        for (; row < end; ++row) read_row(row, interner, piece);
      } catch (const ContentError& error) {
        fail_content("in edge {} (from 0), {}", earlier + row, error.cause);
      }
      slot = std::move(piece);
    });
  }

  Measurements collect(std::deque<EdgeRows>& pieces, NameInterner& interner) const {
    const bool has_weights = std::ranges::count(roles, Role::weight) > 0;
    Measurements result = collect_rows(pointers_to<EdgeRows>(pieces), interner,
                                       has_weights ? ValueKind::weight : ValueKind::kappa);
    result.format = "NumPy edge array";
    result.dim = rotation.dim();
    if (!translation_columns(names).empty()) result.assumptions.push_back(Assumption::rotations_alone);
    result.notes.push_back("columns: " + describe_roles(roles, names));
    return result;
  }
};

void read_array_share(const FileShare& file, const ReadJob& first, const EdgeColumns& model,
                      NameInterner& interner, std::deque<EdgeRows>& pieces) {
  const Input input(file.path, first.execution);
  input.expect_matrix();
  input.at_line(0, [&] {
    if (input.source().head().empty()) return;
    NpyArray array = read_npy_header(input.source());
    const EdgeColumns whole(array, first.options, model.axis);
    if (whole.roles != model.roles) {
      fail_content("it has the columns {}, and {} has {}; save all shards alike",
                   describe_roles(whole.roles, whole.names), literal(first.input.name()),
                   describe_roles(model.roles, model.names));
    }
    // Only all of a small square tells what it is.
    const bool is_doubtful = is_square(array, first.options) && file.path == first.input.path();
    const Share share = is_doubtful ? Share{0, file.share.begin == 0 ? 1.0 : 0.0} : file.share;
    array = read_npy_slice(input.source(), std::move(array), 1 - whole.axis, share.first_of(whole.count),
                           share.end_of(whole.count), input.most_bytes(), first.execution);
    if (is_doubtful && share.end > 0) reject_small_matrix(array);
    EdgeColumns(array, first.options, whole.axis).read_rows(share.first_of(whole.count), interner, pieces);
  });
}

}  // namespace

Claim claim_npy(const Sample& sample) {
  return sample.starts_with(kNpyMagic) ? Claim{Evidence::strong, "it is a NumPy array"} : Claim{};
}

Measurements read_npy(const ReadJob& job) {
  job.input.expect_matrix();
  return graph_of_array(read_npy_array(job.input.source(), job.input.most_bytes(), job.execution), job);
}

Measurements graph_of_array(NpyArray array, const ReadJob& job) {
  if (is_square(array, job.options)) {
    if (array.shape[0] > kLargestSquareOfEdges) return read_dense_matrix(array);
    reject_small_matrix(array);
  }
  const EdgeColumns table(array, job.options);
  std::deque<EdgeRows> pieces;
  const auto interner = std::make_unique<NameInterner>();
  table.read_rows(0, *interner, pieces);
  discard(array.bytes);
  return table.collect(pieces, *interner);
}

std::optional<Measurements> read_npy_share(const SharedReading& reading) {
  const NpyArray header = read_npy_header(reading.first.input.source());
  if (is_square(header, reading.first.options) && header.shape[0] > kLargestSquareOfEdges)
    return std::nullopt;
  const EdgeColumns model(header, reading.first.options);
  std::deque<EdgeRows> pieces;
  const auto interner = std::make_unique<NameInterner>();
  reading.together([&] {
    for (const FileShare& file : reading.own_files)
      read_array_share(file, reading.first, model, *interner, pieces);
    return RowSurvey();
  });
  Measurements result = model.collect(pieces, *interner);
  result.warnings.clear();
  return result;
}

}  // namespace syncbound
