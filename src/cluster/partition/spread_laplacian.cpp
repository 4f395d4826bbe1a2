#include "cluster/partition/spread_laplacian.hpp"

namespace syncbound::partition {

const double* SpreadLaplacian::fetch_ghosts(const double* x) const {
  std::copy_n(x, rows(), with_ghosts_.begin());
  part_.graph.halo->fetch(with_ghosts_.data(), with_ghosts_.data() + rows());
  return with_ghosts_.data();
}

void SpreadLaplacian::multiply(const double* x, double* y, const Array<double>& ground) const {
  const double* const all = fetch_ghosts(x);
  const SparseMatrix& links = part_.graph.links;
  for (Node row = 0; row < rows(); ++row) {
    double sum = ground[row] * all[row];
    for (const std::int64_t entry : links.row(row))
      sum += links.values[entry] * (all[row] - all[links.columns[entry]]);
    y[row] = sum;
  }
}

void SpreadLaplacian::add_squared_means(const double* x, Array<double>& sums) const {
  fetch_ghosts(x);
  for (Node row = 0; row < rows(); ++row)
    sums[row] += std::pow(part_.graph.links.row_times(row, with_ghosts_) / part_.degrees[row], 2);
}

void SpreadLaplacian::center(double* x) const {
  if (!part_.floating) return;
  const Groups& components = *part_.components;
  Array<double> means(components.slots(), 0.0);
  for (Node row = 0; row < rows();) {
    const Node slot = part_.slots[row];
    double sum = 0;
    for (; row < rows() && part_.slots[row] == slot; ++row) sum += x[row];
    means[slot] += sum / part_.sizes[slot];
  }
  means = components.to_slots(components.to_owners(means, Combine::sum));
  for (Node row = 0; row < rows(); ++row) x[row] -= means[part_.slots[row]];
}

}  // namespace syncbound::partition
