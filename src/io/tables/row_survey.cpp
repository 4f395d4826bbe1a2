#include "io/tables/row_survey.hpp"

#include <algorithm>
#include <utility>

namespace syncbound {

void NameSurvey::look_at(const std::vector<EdgeRows*>& pieces, NameKey wanted) {
  for (const EdgeRows* piece : pieces) {
    for (std::size_t at = 0; at < piece->ends.size(); at += 2) {
      const NameKey source = piece->ends[at];
      const NameKey target = piece->ends[at + 1];
      least = std::min({least, source, target});
      greatest = std::max({greatest, source, target});
      has_wanted = has_wanted || source == wanted || target == wanted;
      joins_0_and_1 = joins_0_and_1 || (source == 0 && target == 1);
      first_source = std::min(first_source, source);
      is_sorted = std::exchange(last_source, source) <= source && is_sorted;
    }
  }
}

void RowSurvey::append(const RowSurvey& later) {
  const NameSurvey& more = later.names;
  names = {names.rows + more.rows,
           std::min(names.least, more.least),
           std::max(names.greatest, more.greatest),
           names.has_wanted || more.has_wanted,
           names.joins_0_and_1 || more.joins_0_and_1,
           names.is_sorted && more.is_sorted && names.last_source <= more.first_source,
           std::min(names.first_source, more.first_source),
           std::max(names.last_source, more.last_source)};
  numbers.merge(later.numbers);
  if (!totals_label.empty()) return;
  totals_label = later.totals_label;
  skipped_totals = later.skipped_totals;
}

std::string RowSurvey::pack() const {
  std::string bytes(sizeof(names), '\0');
  std::memcpy(bytes.data(), &names, sizeof(names));
  // A text file has no zero byte.
  ((bytes += skipped_totals ? '1' : '0') += totals_label) += '\0';
  for (const std::string& example : numbers.examples()) (bytes += example) += '\0';
  return bytes;
}

RowSurvey RowSurvey::unpack(std::string_view bytes) {
  RowSurvey survey;
  std::memcpy(&survey.names, bytes.data(), sizeof(names));
  survey.skipped_totals = bytes[sizeof(names)] == '1';
  bytes.remove_prefix(sizeof(names) + 1);
  const auto take = [&] {
    std::string text(bytes.substr(0, bytes.find('\0')));
    bytes.remove_prefix(text.size() + 1);
    return text;
  };
  survey.totals_label = take();
  survey.numbers = NumberReader({take(), take(), take(), take()});
  return survey;
}

}  // namespace syncbound
