#include "io/tables/number_header.hpp"

#include <algorithm>

namespace syncbound {

bool is_number_header(const TableHead& head, const NameSurvey& names, std::vector<std::string>& warnings) {
  const bool is_isolated = names.least > 1;
  const bool is_repeated = names.joins_0_and_1;
  if (head.rows.size() < 3) return false;
  // A program writes a whole column in one way, and the header's 2 has no decimal point.
  const std::vector<std::string_view> values = head.column(2, 1);
  const bool is_unlike_the_rest = !values.empty() && std::ranges::none_of(values, [](std::string_view value) {
    return canonical_integer(value).has_value();
  });
  const bool is_from_a_frame = head.delimiter != kBlanks;
  const std::int64_t line = head.rows.front().line;
  if (is_unlike_the_rest ? is_isolated || is_repeated : is_isolated && is_from_a_frame && !values.empty()) {
    warnings.push_back(fmt::format(
        "line {} is taken for a header of column numbers; if it is an edge, put a header above it", line));
    return true;
  }
  if (is_from_a_frame && (is_isolated || is_repeated || is_unlike_the_rest)) {
    warnings.push_back(fmt::format(
        "line {} is taken for an edge; if it is a header of column numbers, start it with #", line));
  }
  return false;
}

}  // namespace syncbound
