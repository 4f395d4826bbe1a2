#include "io/tables/edge_layout.hpp"

#include <algorithm>
#include <array>

#include "io/text/numbers.hpp"

namespace syncbound {
namespace {

using namespace std::string_view_literals;

constexpr std::array kRoleNames{"-"sv,
                                "source"sv,
                                "target"sv,
                                "weight"sv,
                                "kappa"sv,
                                "sigma_deg"sv,
                                "inlier"sv,
                                "factor on kappa"sv,
                                "is_known_inlier"sv,
                                "robot_src"sv,
                                "robot_dst"sv,
                                "ixx"sv,
                                "ixy"sv,
                                "ixz"sv,
                                "iyy"sv,
                                "iyz"sv,
                                "izz"sv,
                                "qw"sv,
                                "qx"sv,
                                "qy"sv,
                                "qz"sv,
                                "angle_deg"sv,
                                "angle_rad"sv};

bool starts_with_integers(const TableRow& row) {
  return row.fields.size() >= 2 && canonical_integer(row.fields[0]) && canonical_integer(row.fields[1]);
}

/// Why the roles make no sense, or nothing.
std::string fault_of(const std::vector<Role>& roles) {
  const auto count = [&](Role role) { return std::ranges::count(roles, role); };
  if (count(Role::source) != 1 || count(Role::target) != 1) return "there must be one source and one target";
  if (count(Role::weight) + count(Role::kappa) + count(Role::sigma_deg) > 1 || count(Role::inlier) > 1) {
    return "there must be at most one of weight, kappa and sigma_deg, and one inlier";
  }
  if (count(Role::inlier) > 0 && count(Role::weight) > 0)
    return "an inlier probability goes with kappa or sigma_deg, not with a weight";
  if (count(Role::robot_src) != count(Role::robot_dst) || count(Role::robot_src) > 1 ||
      count(Role::is_known_inlier) > 1)
    return "there must be one each of robot_src and robot_dst or neither, and at most one is_known_inlier";
  for (const Role role : roles) {
    if (is_information(role) && (count(role) != 1 || std::ranges::count_if(roles, is_information) != 6))
      return "an information matrix must be all of ixx, ixy, ixz, iyy, iyz and izz";
  }
  const bool is_quaternion =
      count(Role::qw) == 1 && count(Role::qx) == 1 && count(Role::qy) == 1 && count(Role::qz) == 1;
  const auto parts = std::ranges::count_if(roles, is_rotation);
  if (parts !=
      (is_quaternion ? 4 : std::min<std::ptrdiff_t>(1, count(Role::angle_deg) + count(Role::angle_rad))))
    return "a rotation must be all of qw, qx, qy and qz, or else one of angle_deg and angle_rad";
  return {};
}

/// A matrix takes the place of any other column of noise, in the models that can use it.
void settle_information_roles(std::vector<Role>& roles, const ReadOptions& options) {
  if (options.model == ModelKind::isotropic || options.noise_given)
    std::ranges::replace_if(roles, is_information, Role::ignored);
  if (std::ranges::none_of(roles, is_information)) return;
  std::ranges::replace_if(
      roles, [](Role role) { return role >= Role::weight && role <= Role::factor && role != Role::inlier; },
      Role::ignored);
}

class LayoutFinder {
 public:
  LayoutFinder(const Input& input, const TableHead& head, const ReadOptions& options)
      : input_(input), head_(head), options_(options), width_(head.typical_width()) {
    layout_.delimiter = head.delimiter;
    layout_.preamble = head.declaration;
  }

  EdgeLayout find() {
    const TableRow* header = find_named_header();
    if (header == nullptr) header = skip_unnamed_preamble();
    if (header == nullptr) header = find_header_in_comments();
    if (header != nullptr) {
      layout_.header_line = header->line;
      layout_.header = header->fields;
      layout_.header.resize(header->filled());
      // R writes no name above its row numbers.
      if (layout_.header.size() + 1 == width_ && counts_up(head_.column(0, first_data_row())))
        layout_.header.emplace(layout_.header.begin());
    } else if (first_data_row() == 0 && !head_.rows.empty() && head_.rows[0].fields[0].empty() &&
               numbers_the_columns(head_.rows[0])) {
      layout_.preamble = head_.rows[0];
      has_row_numbers_ = true;
    }
    if (!options_.columns.empty()) {
      layout_.roles = parse_roles(options_);
    } else if (header != nullptr) {
      input_.at_line(header->line, [&] { layout_.roles = roles_from_header(layout_.header, options_); });
    } else {
      assume_columns();
    }
    if (!head_.rows.empty()) require_rotation(layout_.roles, options_);
    const ColumnNames& names = options_.columns.empty() ? layout_.header : options_.columns;
    if (options_.model == ModelKind::isotropic && !options_.noise_given &&
        std::ranges::any_of(names, is_information, information_role))
      layout_.warnings.emplace_back(
          "the information matrices in ixx to izz are not used; `model = anisotropic` takes them in");
    if (header != nullptr) skip_units();
    layout_.roles.resize(std::max(layout_.roles.size(), header != nullptr ? layout_.header.size() : width_),
                         Role::ignored);
    layout_.notes.insert(layout_.notes.begin(),
                         fmt::format("columns, between {}: {}", delimiter_name(layout_.delimiter),
                                     describe_roles(layout_.roles, layout_.header)));
    return std::move(layout_);
  }

 private:
  /// Whether a row's first two fields are names in another row.
  [[nodiscard]] bool shares_a_name(const TableRow& row) const {
    const std::span names = std::span(row.fields).first(std::min<std::size_t>(2, row.fields.size()));
    return std::ranges::any_of(head_.rows, [&](const TableRow& other) {
      return &other != &row && other.fields != row.fields && other.filled() == width_ && width_ >= 2 &&
             std::ranges::find_first_of(names, std::span(other.fields).first(2)) != names.end();
    });
  }

  const TableRow* find_named_header() {
    constexpr std::size_t kMaxTitleRows = 20;
    for (std::size_t index = 0; index < std::min(kMaxTitleRows, head_.rows.size()); ++index) {
      const TableRow& row = head_.rows[index];
      if (starts_with_integers(row)) break;
      // In a graph whose nodes are letters, "i j" is an edge.
      if (!names_both_ends(row.fields) || shares_a_name(row)) continue;
      const bool is_sentence = index + 1 < head_.rows.size() && names_both_ends(head_.rows[index + 1].fields);
      if (is_sentence) continue;
      if (index > 0)
        layout_.notes.push_back(counted(static_cast<std::int64_t>(index), "line") +
                                " above the header skipped");
      layout_.preamble = row;
      return &row;
    }
    return nullptr;
  }

  /// Skips titles, and returns a header with names of its own if there is one.
  const TableRow* skip_unnamed_preamble() {
    for (auto row = head_.rows.begin(); head_.rows.end() - row > 1; ++row) {
      const TableRow& last = head_.rows.back();
      if (starts_with_integers(*row) || shares_a_name(*row)) break;
      const bool same_width = row->filled() == width_;
      const bool heads_numbers = same_width && width_ > 2 && last.filled() > 2 &&
                                 !is_number(row->fields[2]) && is_number(last.fields[2]);
      const bool heads_integers = std::ranges::none_of(row->fields, is_number) &&
                                  std::all_of(row + 1, head_.rows.end(), starts_with_integers);
      if (same_width && !heads_numbers && !heads_integers) break;
      layout_.preamble = *row;
      const bool is_header =
          same_width && !(row[1].filled() == width_ && std::ranges::none_of(row[1].fields, is_number));
      if (is_header && width_ > 2) return &*row;
      layout_.warnings.push_back(
          fmt::format("line {}, which starts with {}, is taken for a title and skipped", row->line,
                      quote(row->fields.front())));
    }
    return nullptr;
  }

  [[nodiscard]] const TableRow* find_header_in_comments() const {
    const auto found = std::ranges::find_if(head_.comments, [&](const TableRow& row) {
      return row.filled() == width_ &&
             (names_both_ends(row.fields) ||
              (width_ > 2 && (value_role(row.fields[2]) != Role::ignored || is_no_weight(row.fields[2]) ||
                              (options_.rotations && is_rotation(rotation_role(row.fields[2]))))));
    });
    return found == head_.comments.end() ? nullptr : &*found;
  }

  [[nodiscard]] std::size_t first_data_row() const {
    return std::ranges::upper_bound(head_.rows, layout_.preamble.value_or(TableRow{}).line, {},
                                    &TableRow::line) -
           head_.rows.begin();
  }

  /// Instruments write a row of units under the header. It names no nodes and has no numbers.
  void skip_units() {
    if (first_data_row() == head_.rows.size()) return;
    const TableRow& row = head_.rows[first_data_row()];
    const auto cell = [&](Role role) {
      const std::size_t column = layout_.column(role).value_or(row.fields.size());
      return column < row.fields.size() ? row.fields[column] : std::string();
    };
    const auto is_no_name = [](const std::string& text) {
      return text.find_first_not_of(" -()[]") == std::string::npos || keyword(text) == "id";
    };
    if (!is_no_name(cell(Role::source)) || !is_no_name(cell(Role::target)) || shares_a_name(row) ||
        std::ranges::any_of(row.fields, is_number))
      return;
    if (keyword(cell(Role::sigma_deg)).find("rad") != std::string::npos) {
      input_.at_line(row.line, [&] {
        fail_content("the unit of sigma_deg is given as {}; convert the column to degrees",
                     quote(cell(Role::sigma_deg)));
      });
    }
    if (keyword(cell(Role::angle_deg)).starts_with("rad") ||
        keyword(cell(Role::angle_rad)).starts_with("deg"))
      input_.fail(row.line, "the unit of the angle contradicts its column's name; mend one of them");
    layout_.preamble = row;
    layout_.notes.push_back(fmt::format("line {} is taken for units and skipped", row.line));
  }

  /// A first column that counts up holds row numbers if the next two share names. In a tree it may be the
  /// source.
  bool starts_with_row_numbers() {
    const std::vector<std::string_view> first = head_.column(0, first_data_row());
    if (width_ < 3 || first.size() < 3 || whole_number(first[0]) > 1U || !counts_up(first)) return false;
    const std::vector<std::string_view> second = head_.column(1, first_data_row());
    const std::vector<std::string_view> third = head_.column(2, first_data_row());
    if (std::ranges::none_of(third, is_number) && std::ranges::none_of(second, is_number)) return true;
    const auto shared = [](const std::vector<std::string_view>& cells,
                           const std::vector<std::string_view>& others) {
      return std::ranges::count_if(
          cells, [&](std::string_view cell) { return std::ranges::count(others, cell) > 0; });
    };
    const bool is_chain = counts_up(second) && second[0] != first[0] && whole_number(second[0]) <= 2U;
    const bool could_be_targets =
        std::ranges::all_of(third, [](std::string_view cell) { return whole_number(cell).has_value(); }) &&
        third != std::vector(third.size(), third[0]);
    if (is_chain && !(counts_up(third) && whole_number(third[0]) == *whole_number(second[0]) + 1))
      return false;
    if (!could_be_targets) return false;
    const bool shares_names = 4 * shared(third, second) >= std::ssize(third);
    if (shares_names && shared(second, first) == 0) return true;
    if (width_ > 3 && shares_names) {
      fail_content(
          "the first column counts up, so it could be row numbers or the source; name the columns with "
          "`columns = -,source,target,weight` or `columns = source,target,weight`");
    }
    if (!is_chain && (shares_names || shared(first, second) == 0)) {
      layout_.warnings.emplace_back(
          "the first column counts up, and is taken for the source; if it holds row numbers, pass `columns = "
          "-,source,target`");
    }
    return false;
  }

  void assume_columns() {
    if (!has_row_numbers_ && starts_with_row_numbers()) {
      has_row_numbers_ = true;
      layout_.warnings.emplace_back(
          "the first column is taken for row numbers and ignored; if it is the source, pass `columns`");
    }
    if (has_row_numbers_) layout_.roles = {Role::ignored};
    layout_.is_assumed = true;
    layout_.roles.insert(layout_.roles.end(), {Role::source, Role::target});
    if (width_ > layout_.roles.size()) layout_.roles.push_back(Role::weight);
    if (width_ <= layout_.roles.size()) return;
    layout_.warnings.push_back(
        fmt::format("there are {} columns and no header, so the {} is taken for the weight and the rest are "
                    "ignored; `columns` names them otherwise, and `format` another kind of file",
                    width_, has_row_numbers_ ? "fourth" : "third"));
  }

  const Input& input_;
  const TableHead& head_;
  const ReadOptions& options_;
  std::size_t width_;
  bool has_row_numbers_ = false;
  EdgeLayout layout_;
};

}  // namespace

std::optional<std::size_t> EdgeLayout::column(Role role) const {
  const auto found = std::ranges::find(roles, role);
  return found == roles.end() ? std::nullopt : std::optional<std::size_t>(found - roles.begin());
}

void EdgeLayout::check_width(std::span<const std::string_view> fields) const {
  fields = without_empty_tail(fields, roles.size());
  if (fields.size() == roles.size()) return;
  fail_content(
      "this row has {} where {} are expected ({}); is the file cut short, or does a name need quotes? For a "
      "node and then its neighbours, pass `format = adjacency`",
      counted(std::ssize(fields), "field"), roles.size(), describe_roles(roles, header));
}

std::array<std::string, 2> EdgeLayout::names_in(std::span<const std::string_view> fields) const {
  const auto name = [&](Role robot, Role pose) {
    const std::string_view own = fields[column(pose).value()];
    const std::optional<std::size_t> owner = column(robot);
    return owner ? robot_and_pose(fields[*owner], own) : std::string(own);
  };
  return {name(Role::robot_src, Role::source), name(Role::robot_dst, Role::target)};
}

Print EdgeLayout::print_of(std::span<const std::string_view> fields) const {
  // A sum, so that the order of the columns does not matter.
  Print print = 0;
  for (std::size_t k = 0; k < std::min(fields.size(), roles.size()); ++k) {
    const std::string name = k < header.size() ? keyword(header[k]) : "";
    const bool is_row_number = k == 0 && (name.empty() || name == "index" || name == "unnamed0");
    if (roles[k] == Role::ignored && !is_row_number) print += with_field(with_field(0, name), fields[k]);
  }
  return print;
}

std::string robot_and_pose(std::string_view robot, std::string_view pose) {
  if (robot.empty() || pose.empty()) fail_content("a robot or a pose is missing");
  // A table of floats writes 7 as 7.0.
  const auto plain = [](std::string_view text) {
    const std::optional<std::uint64_t> number = whole_number(text);
    return number ? std::to_string(*number) : std::string(text);
  };
  return plain(robot) + ":" + plain(pose);
}

std::string_view role_name(Role role) { return kRoleNames[static_cast<std::size_t>(role)]; }

bool EdgeLayout::repeats_header(std::span<const std::string_view> fields) const {
  return !header.empty() && fields.size() >= header.size() &&
         std::equal(header.begin(), header.end(), fields.begin());
}

EdgeLayout find_edge_layout(const Input& input, const TableHead& head, const ReadOptions& options) {
  return LayoutFinder(input, head, options).find();
}

std::vector<Role> roles_from_header(const std::vector<std::string>& names, const ReadOptions& options) {
  std::vector<Role> roles(names.size());
  std::ranges::transform(names, roles.begin(), [](const std::string& name) {
    return std::max(value_role(name), information_role(name));
  });
  settle_information_roles(roles, options);
  const auto source = source_column(names);
  const auto target = target_column(names);
  const bool has_noise =
      std::ranges::any_of(roles, [](Role role) { return role != Role::ignored && role != Role::inlier; });
  for (std::size_t k = 0; k < names.size() && options.rotations; ++k)
    roles[k] = std::max(roles[k], rotation_role(names[k]));
  std::ranges::transform(names, roles, roles.begin(),
                         [](const std::string& name, Role role) { return std::max(role, robot_role(name)); });
  if (std::ranges::count(roles, Role::kappa) > 0 && find_column(names, std::array{"tau"sv}))
    std::ranges::replace(roles, Role::weight, Role::factor);
  if (source && target) {
    roles[*source] = Role::source;
    roles[*target] = Role::target;
  } else if (roles[0] == Role::ignored && roles[1] == Role::ignored && !names[0].empty() &&
             (value_role(names[2]) != Role::ignored || is_no_weight(names[2]) ||
              rotation_role(names[2]) != Role::ignored || (names.size() == 3 && options.noise_given))) {
    roles[0] = Role::source;
    roles[1] = Role::target;
  } else {
    fail_content(
        "the header {}, {}, {} does not name a source and a target; name the columns, as in `columns = "
        "source,target,weight`",
        quote(names[0]), quote(names[1]), quote(names[2]));
  }
  if (const std::string fault = fault_of(roles); !fault.empty())
    fail_content("in the header, {}; choose with `columns`", fault);
  const auto length = std::ranges::find_if(names, is_a_length);
  if (length != names.end() && !has_noise && !options.noise_given && !options.rotations) {
    fail_content(
        "the column {} is not a weight, since a larger weight means a better measurement; give the noise "
        "with `kappa`, `sigma_deg` or `weight`, or name the columns with `columns`",
        quote(*length));
  }
  return roles;
}

std::vector<Role> parse_roles(const ReadOptions& options) {
  std::vector<Role> roles;
  for (const std::string& name : options.columns) {
    Role role = std::max({value_role(name), information_role(name), rotation_role(name), robot_role(name)});
    if (source_column({name})) role = Role::source;
    if (target_column({name})) role = Role::target;
    if (role == Role::ignored && trim(name) != "-") {
      fail_input(
          "`columns` has {}; use source, target, weight, kappa, sigma_deg, inlier, qw to qz, angle_deg, "
          "angle_rad, robot_src, pose_src, robot_dst, pose_dst, is_known_inlier, ixx to izz, or - to skip "
          "one",
          quote(name));
    }
    roles.push_back(role);
  }
  if (const std::string fault = fault_of(roles); !fault.empty()) fail_input("in `columns`, {}", fault);
  if (!options.rotations) std::ranges::replace_if(roles, is_rotation, Role::ignored);
  settle_information_roles(roles, options);
  return roles;
}

void require_rotation(const std::vector<Role>& roles, const ReadOptions& options) {
  if (!options.rotations || std::ranges::any_of(roles, is_rotation)) return;
  fail_content(
      "it has no rotations; a header or `columns` must name qw, qx, qy and qz, or angle_deg or angle_rad, as "
      "in "
      "`columns = source,target,angle_deg`");
}

std::string describe_roles(const std::vector<Role>& roles, const std::vector<std::string>& header) {
  constexpr std::size_t kMostListed = 24;
  std::string text;
  for (std::size_t column = 0; column < std::min(roles.size(), kMostListed); ++column) {
    if (column > 0) text += ", ";
    if (roles[column] != Role::ignored) {
      text += role_name(roles[column]);
    } else {
      text += column < header.size() ? quote(header[column]) + " (ignored)" : "(ignored)";
    }
  }
  return roles.size() > kMostListed ? text + ", ..." : text;
}

}  // namespace syncbound
