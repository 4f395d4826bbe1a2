#include "io/tables/column_names.hpp"

#include <algorithm>
#include <set>
#include <tuple>

#include "base/text.hpp"

namespace syncbound {
namespace {

using Keywords = std::initializer_list<std::string_view>;

bool is_among(std::string_view word, Keywords words) { return std::ranges::count(words, word) > 0; }

bool has_word(std::string_view name, Keywords wanted) {
  return std::ranges::any_of(words_of(name), [&](const std::string& word) { return is_among(word, wanted); });
}

bool is_unit(std::string_view word) {
  return is_among(word, {"m", "mm", "cm", "km", "um", "nm", "ft", "feet", "px", "pixels", "deg", "degrees",
                         "meter", "meters", "metre", "metres"});
}

/// What is left of a name without units and words such as "position".
std::string axis_word(std::string_view name) {
  const Keywords fillers{"position", "pos",    "coordinate", "coord",   "location", "loc",
                         "utm",      "gps",    "world",      "map",     "local",    "in",
                         "point",    "centre", "center",     "centroid"};
  std::string rest;
  for (const std::string& word : words_of(name)) {
    if (!is_unit(word) && !is_among(word, fillers)) rest += word;
  }
  for (const std::string_view filler : fillers) {
    if (filler.size() < 3 || rest.size() != filler.size() + 1) continue;
    if (rest.starts_with(filler)) return rest.substr(filler.size());
    if (rest.ends_with(filler)) return rest.substr(0, 1);
  }
  return rest;
}

}  // namespace

std::optional<std::size_t> find_column(const std::vector<std::string>& fields,
                                       std::span<const std::string_view> names) {
  for (const std::string_view name : names) {
    const auto found = std::ranges::find(fields, name, keyword);
    if (found != fields.end()) return found - fields.begin();
  }
  return std::nullopt;
}

std::vector<std::string> words_of(std::string_view name) {
  std::vector<std::string> words;
  char previous = ' ';
  for (const char c : name) {
    const std::string letter = keyword({&c, 1});
    const bool starts_word = keyword({&previous, 1}).empty() || (c >= 'A' && c <= 'Z' && previous >= 'a');
    if (!letter.empty()) (starts_word ? words.emplace_back() : words.back()) += letter;
    previous = c;
  }
  return words;
}

std::optional<std::size_t> source_column(const ColumnNames& names) {
  return find_column(names, Keywords{"source", "from", "src", "fromnodeid", "sourceid", "fromid", "posesrc",
                                     "srcpose", "posefrom", "pose1", "posei", "i"});
}

std::optional<std::size_t> target_column(const ColumnNames& names) {
  return find_column(names, Keywords{"target", "to", "dst", "tonodeid", "targetid", "toid", "posedst",
                                     "dstpose", "poseto", "pose2", "posej", "j"});
}

Role robot_role(std::string_view name) {
  const std::string word = keyword(name);
  if (is_among(word, {"robotsrc", "srcrobot", "robotfrom", "robot1", "roboti", "robotsource", "sourcerobot"}))
    return Role::robot_src;
  if (is_among(word, {"robotdst", "dstrobot", "robotto", "robot2", "robotj", "robottarget", "targetrobot"}))
    return Role::robot_dst;
  return word == "isknowninlier" ? Role::is_known_inlier : Role::ignored;
}

std::vector<std::size_t> translation_columns(const ColumnNames& names) {
  std::vector<std::size_t> columns;
  for (const std::string axis : {"x", "y", "z"}) {
    std::optional<std::size_t> column = find_column(names, Keywords{"t" + axis, "d" + axis});
    if (!column && has_rotation(names)) column = find_column(names, Keywords{axis});
    if (!column) break;
    columns.push_back(*column);
  }
  if (columns.size() < 2) columns.clear();
  return columns;
}

bool has_rotation(const ColumnNames& names) { return std::ranges::any_of(names, is_rotation, rotation_role); }

Role value_role(std::string_view name) {
  const std::string word = keyword(name);
  if (is_among(word, {"weight", "weights", "w"})) return Role::weight;
  if (word == "kappa" || name == "κ") return Role::kappa;
  if (is_among(word, {"sigmadeg", "sigmadegrees"}) ||
      (word == "sigma" && name.find("°") != std::string_view::npos))
    return Role::sigma_deg;
  return word == "inlier" ? Role::inlier : Role::ignored;
}

Role information_role(std::string_view name) {
  const Keywords names{"ixx", "ixy", "ixz", "iyy", "iyz", "izz"};
  const auto* const found = std::ranges::find(names, keyword(name));
  return found == names.end() ? Role::ignored
                              : static_cast<Role>(static_cast<int>(Role::ixx) + (found - names.begin()));
}

Role rotation_role(std::string_view name) {
  const std::string word = keyword(name);
  if (word == "qw") return Role::qw;
  if (word == "qx") return Role::qx;
  if (word == "qy") return Role::qy;
  if (word == "qz") return Role::qz;
  if (is_among(word, {"angledeg", "angledegrees"}) ||
      (word == "angle" && name.find("°") != std::string_view::npos))
    return Role::angle_deg;
  return is_among(word, {"anglerad", "angleradians"}) ? Role::angle_rad : Role::ignored;
}

bool is_a_length(std::string_view name) {
  return has_word(name, {"distance", "cost", "resistance", "dist", "length"});
}

bool is_no_weight(std::string_view name) {
  return value_role(name) == Role::ignored &&
         (is_a_length(name) ||
          has_word(name, {"range", "sigma", "std", "stddev", "variance", "error", "residual", "angle", "time",
                          "timestamp", "date", "label", "type"}));
}

PointColumns point_columns(const ColumnNames& names) {
  ColumnNames words(names.size());
  std::ranges::transform(names, words.begin(), axis_word);
  const auto find = [&](Keywords any) {
    const std::optional<std::size_t> plain = find_column(names, any);
    return plain ? plain : find_column(words, any);
  };
  std::optional<std::size_t> x = find({"x"});
  std::optional<std::size_t> y = find({"y"});
  std::optional<std::size_t> z = find({"z"});
  const std::optional<std::size_t> east = find({"easting", "east", "e"});
  const std::optional<std::size_t> north = find({"northing", "north", "n"});
  if (!(x && y) && east && north) {
    std::tie(x, y) = std::pair{east, north};
    z = find({"z", "elevation", "elev", "height", "altitude", "alt", "up", "u", "h", "down", "depth"});
  }

  PointColumns columns{
      find_column(names, Keywords{"node", "name", "sensorid", "nodeid", "id", "sensor", "station", "label"})};
  for (const std::optional<std::size_t> axis : {x, y, z}) {
    if (axis) columns.axes.push_back(*axis);
  }
  const std::optional<std::size_t> longitude = find({"longitude", "lon", "lng", "long"});
  const std::optional<std::size_t> latitude = find({"latitude", "lat"});
  columns.is_geographic = columns.axes.size() < 2 && longitude && latitude;
  if (columns.is_geographic) columns.axes = {*longitude, *latitude};
  std::set<std::string> units;
  for (const std::size_t axis : columns.axes) {
    for (const std::string& word : words_of(names[axis])) {
      if (is_unit(word)) units.insert(word);
    }
  }
  columns.mixes_units = units.size() > 1;
  return columns;
}

bool is_totals_label(std::string_view cell) {
  return cell.size() < 16 &&
         is_among(keyword(cell), {"total", "totals", "grandtotal", "subtotal", "sum", "mean", "average",
                                  "summe", "gesamt", "totaal", "totale", "somme"});
}

}  // namespace syncbound
