#include "model/outliers/rows.hpp"

namespace syncbound {

Array<float> outlier_probabilities(std::int64_t count, const NoiseColumn& inlier) {
  const auto is_certain = [](double probability) { return probability == 1; };
  if (inlier.values.empty() ? is_certain(inlier.constant) : std::ranges::all_of(inlier.values, is_certain))
    return {};
  Array<float> outliers(count);
  parallel_for(count, [&](std::int64_t row) { outliers[row] = static_cast<float>(1 - inlier[row]); });
  return outliers;
}

void discount_skipped_rows(const WeightedRows& rows, const Assembly& assembly, Array<float>& outliers) {
  if (assembly.merged + assembly.self_loops + assembly.zero_weights == 0) return;
  const Array<char> is_independent = assembly.merged > 0 ? independent_rows(rows) : Array<char>();
  parallel_for(std::ssize(outliers), [&](std::int64_t row) {
    const double weight = rows.uniform_weight ? *rows.uniform_weight : rows.values[row];
    if (weight == 0 || rows.source[row] == rows.target[row] ||
        (assembly.merged > 0 && is_independent[row] == 0))
      outliers[row] = 1;
  });
}

}  // namespace syncbound
