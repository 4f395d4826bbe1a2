#include "io/tables/edge_rows.hpp"

#include <cmath>

#include "base/noise_ranges.hpp"
#include "base/parallel.hpp"
#include "base/poses/information.hpp"
#include "io/text/input.hpp"
#include "syncbound/noise.hpp"

namespace syncbound {

namespace {

std::vector<std::array<double, 3>> collect_positions(const std::vector<EdgeRows*>& pieces,
                                                     const NodeNumbering& numbering) {
  if (std::ranges::all_of(pieces, [](const EdgeRows* piece) { return piece->positions.empty(); })) return {};
  std::vector<std::array<double, 3>> positions(numbering.count(), {NAN, NAN, NAN});
  for (const EdgeRows* piece : pieces) {
    for (std::size_t index = 0; index < piece->positions.size(); ++index)
      positions[numbering.node(piece->declared[index])] = piece->positions[index];
  }
  return positions;
}

}  // namespace

Measurements collect_rows(const std::vector<EdgeRows*>& pieces, NameInterner& interner, ValueKind kind) {
  std::vector<std::span<const NameKey>> key_lists;
  std::vector<std::int64_t> first_rows{0};
  bool has_values = false;
  bool has_inliers = false;
  bool has_rotations = false;
  for (const EdgeRows* piece : pieces) {
    key_lists.emplace_back(piece->ends);
    if (!piece->declared.empty()) key_lists.emplace_back(piece->declared);
    first_rows.push_back(first_rows.back() + std::ssize(piece->ends) / 2);
    has_values = has_values || !piece->values.empty();
    has_inliers = has_inliers || !piece->inliers.empty();
    has_rotations = has_rotations || !piece->rotations.empty();
  }
  const NodeNumbering numbering(key_lists, interner);

  Measurements result{.node_count = numbering.count(), .names = numbering.names()};
  result.positions = collect_positions(pieces, numbering);
  if (auto warning = spelling_warning(detail::NameTable::of(result.names)))
    result.warnings.push_back(std::move(*warning));
  std::vector<double>& values = kind == ValueKind::weight ? result.weight : result.kappa;
  for (EdgeRows* piece : pieces) {
    if (!piece->information.empty()) result.information.reserve(first_rows.back());
    result.information.insert(result.information.end(), piece->information.begin(), piece->information.end());
    discard(piece->information);
    result.is_protected.insert(result.is_protected.end(), piece->protections.begin(),
                               piece->protections.end());
    result.translations.insert(result.translations.end(), piece->translations.begin(),
                               piece->translations.end());
    discard(piece->translations);
  }
  if (std::ssize(result.translations) < first_rows.back()) discard(result.translations);
  if (has_rotations) resize_on_huge_pages(result.rotations, first_rows.back());
  parallel_tasks(4, [&](std::int64_t column) {
    if (column == 0 && has_values) resize_on_huge_pages(values, first_rows.back());
    if (column == 1 && has_inliers) resize_on_huge_pages(result.inlier, first_rows.back());
    if (column >= 2) resize_on_huge_pages(column == 2 ? result.source : result.target, first_rows.back());
  });
  parallel_tasks(std::ssize(pieces), [&](std::int64_t index) {
    EdgeRows& piece = *pieces[index];
    const std::int64_t first = first_rows[index];
    for (std::int64_t row = 0; row < std::ssize(piece.ends) / 2; ++row) {
      result.source[first + row] = numbering.node(piece.ends[2 * row]);
      result.target[first + row] = numbering.node(piece.ends[2 * row + 1]);
    }
    if (has_values) std::ranges::copy(piece.values, values.begin() + first);
    if (has_inliers) std::ranges::copy(piece.inliers, result.inlier.begin() + first);
    if (has_rotations) std::ranges::copy(piece.rotations, result.rotations.begin() + first);
    discard(piece.rotations);
    discard(piece.ends);
    discard(piece.values);
    discard(piece.inliers);
  });
  return result;
}

std::vector<Print> collect_prints(const std::vector<EdgeRows*>& pieces) {
  std::vector<Print> prints;
  for (EdgeRows* piece : pieces) {
    prints.insert(prints.end(), piece->prints.begin(), piece->prints.end());
    discard(piece->prints);
  }
  return prints;
}

void check_decimal_marks(const std::vector<EdgeRows*>& pieces, bool commas_are_decimal,
                         std::vector<std::string>& notes) {
  NumberReader all;
  for (const EdgeRows* piece : pieces) all.merge(piece->numbers);
  all.check_marks(commas_are_decimal);
  if (all.saw_comma()) notes.emplace_back(kDecimalCommas);
}

double checked_noise(Role role, double value) {
  try {
    if (role == Role::sigma_deg) return kappa_from_sigma_deg(value);
    if (role == Role::kappa) check_kappa(value);
    if (role == Role::inlier) check_inlier(value);
    if (role == Role::weight) check_weight(value);
  } catch (const Error& error) {
    throw ContentError{error.what()};
  }
  return value;
}

Information checked_rotation_information(std::span<const double> entries) {
  const Axes axes(3, false);
  Matrix6 information = axes.unpack(entries.data());
  if (!settle_information(information, axes))
    fail_content(
        "the information matrix is not positive semidefinite; mend it, or give the noise with `kappa` or "
        "`sigma_deg`");
  return entries_of(information);
}

bool parse_protection(std::string_view text) {
  const std::string word = lower_case(text);
  if (word == "true" || word == "yes" || to_number(text) == 1) return true;
  if (word.empty() || word == "false" || word == "no" || to_number(text) == 0) return false;
  fail_content("is_known_inlier is {}; it must be 1 or 0", quote(text));
}

double parse_noise(Role role, std::string_view text, NumberReader& numbers) {
  if (role == Role::weight) return numbers.non_negative(text, "the weight");
  const char* const name =
      role == Role::kappa ? "kappa" : (role == Role::inlier ? "the inlier probability" : "sigma_deg");
  return checked_noise(role, numbers.non_negative(text, name));
}

}  // namespace syncbound
