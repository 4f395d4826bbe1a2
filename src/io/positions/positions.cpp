#include "io/positions/positions.hpp"

#include <cmath>
#include <numeric>

#include "base/angles.hpp"
#include "io/text/input.hpp"

namespace syncbound {

void Positions::append(Positions later) {
  if (kind == Kind::none) return static_cast<void>(*this = std::move(later));
  if (kind != later.kind) fail_content("its positions are of another kind than those of the earlier files");
  if (!points.empty() && !later.points.empty() && names.empty() != later.names.empty())
    fail_content("only some of the files name their rows; give names in all of them, or in none");
  const auto extend = [](auto& column, const auto& more) {
    column.insert(column.end(), more.begin(), more.end());
  };
  if (classes.empty() != later.classes.empty()) classes = later.classes = {};
  if (images.empty() != later.images.empty()) images = later.images = {};
  for (const std::int64_t row : later.unaligned) unaligned.push_back(std::ssize(points) + row);
  extend(points, later.points);
  extend(names, later.names);
  extend(images, later.images);
  extend(classes, later.classes);
  extend(stated_groups, later.stated_groups);
  looks_converted = looks_converted || later.looks_converted;
}

void Positions::keep(std::span<const std::int64_t> rows) {
  if (rows.size() == points.size()) return;
  if (names.empty()) {
    names.resize(points.size());
    std::iota(names.begin(), names.end(), first_row_number);
  }
  const auto gather = [&](auto& column) {
    if (column.empty()) return;
    for (std::size_t k = 0; k < rows.size(); ++k) column[k] = column[rows[k]];
    column.resize(rows.size());
  };
  gather(points);
  gather(names);
  gather(images);
  gather(classes);
  unaligned.clear();
}

Point direction(double azimuth, double polar) {
  // Reducing first makes equal directions equal to the last bit, whichever turn they are given in.
  azimuth = std::remainder(azimuth, 360) * kDegree;
  polar = std::remainder(polar, 360);
  const double sine = std::abs(polar) == 180 ? 0 : std::sin(polar * kDegree);
  return {sine * std::cos(azimuth), sine * std::sin(azimuth), std::cos(polar * kDegree)};
}

}  // namespace syncbound
