#include "inverse/covariances/edge_sums.hpp"

#include "base/intervals.hpp"
#include "base/poses/information.hpp"

namespace syncbound {

double leverage_of(double trace_of_product, Matrix6 information, const Axes& axes) {
  return std::clamp(trace_of_product / settle_information(information, axes).value_or(axes.size()), 0.0, 1.0);
}

EdgeSums::EdgeSums(const BlockLaplacian& whole, const FreeRows& rows,
                   std::span<const double> inverse_diagonal)
    : whole_(whole), rows_(rows) {
  const SparseMatrix& pattern = whole.pattern();
  for (Node node = 0; node < pattern.rows(); ++node) {
    for (const std::int64_t entry : pattern.row(node)) {
      const Node other = pattern.columns[entry];
      const Node host = rows.row_of[other] != FreeRows::kAnchor ? other : node;
      if (node < other &&
          (rows.row_of[host] == FreeRows::kAnchor ? rows.pattern->owners().rank == 0 : rows.has(host)))
        links_.push_back({node, entry});
    }
  }
  const Axes& axes = whole.axes();
  const Array<Matrix6> inverses =
      rows.pattern->with_ghosts(tabulate<Matrix6>(rows.pattern->rows(), [&](std::int64_t row) {
        return axes.unpack(&inverse_diagonal[row * axes.triangle()]);
      }));
  const auto inverse_at = [&](Node node) {
    return rows.row_of[node] < 0 ? Matrix6::Zero().eval() : inverses[rows.row_of[node]];
  };
  const auto start = [&](std::int64_t k) {
    Link& link = links_[k];
    const Matrix6 carried = congruent(carry_of(link), inverse_at(link.source));
    const Matrix6 own = inverse_at(pair_of(link).target);
    const Matrix6 mixed = product(product(own, whole.information(link.source, link.entry)), carried);
    link.known = all_traces(link, own + carried - mixed - mixed.transpose());
  };
  parallel_for(std::ssize(links_), start, kMatrixGrain);
}

Matrix6 EdgeSums::carry_of(const Link& link) const {
  return carry(whole_.position(pair_of(link).target) - whole_.position(link.source));
}

EdgeSums::Traces EdgeSums::all_traces(const Link& link, const Matrix6& covariance) const {
  const auto [position, rotation] = traces_of(covariance);
  return {position, rotation, whole_.information(link.source, link.entry).cwiseProduct(covariance).sum()};
}

void EdgeSums::scan(const HostSamples& samples, const std::function<void(Link&, const Matrix6&)>& take) {
  const auto take_link = [&](std::int64_t k) {
    Link& link = links_[k];
    const Eigen::Matrix3d lever = carry_of(link).topRightCorner<3, 3>().transpose();
    Matrix6 outer = Matrix6::Zero();
    for (int quad = 0; quad < samples.means.width() / 4; ++quad) {
      const auto mean_at = [&](Node node) {
        return rows_.row_of[node] < 0 ? Quad::Zero().eval()
                                      : samples.means.load(whole_.axes(), rows_.row_of[node], quad);
      };
      const Quad source = mean_at(link.source);
      Quad seen = mean_at(pair_of(link).target) - source;
      seen.leftCols<3>() -= source.rightCols<3>().lazyProduct(lever);
      outer += seen.transpose().lazyProduct(seen);
    }
    take(link, outer);
  };
  parallel_for(std::ssize(links_), take_link, kMatrixGrain);
}

void EdgeSums::add_known(const HostSamples& modes) {
  scan(modes, [&](Link& link, const Matrix6& outer) { link.known += all_traces(link, outer); });
}

void EdgeSums::restart(const HostSamples& overshot) {
  samples_ = 0;
  scan(overshot, [&](Link& link, const Matrix6& outer) {
    link.sampled.setZero();
    link.squares.fill(Vector6::Zero());
    link.solver_errors = traces_of(outer);
  });
}

void EdgeSums::add(const HostSamples& samples) {
  const int width = samples.means.width();
  scan(samples, [&](Link& link, const Matrix6& outer) {
    const Traces traces = all_traces(link, outer);
    link.sampled += traces;
    for (const int part : {0, 1}) {
      const Eigen::Matrix3d own = outer.block<3, 3>(3 * part, 3 * part);
      link.squares[part] += Vector6(own(0, 0), own(1, 1), own(2, 2), own(0, 1), own(0, 2), own(1, 2));
      if (samples_ == 0)
        link.solver_errors[part] =
            kOvershootMargin * std::abs(link.solver_errors[part] - traces[part]) / width;
    }
  });
  samples_ += width;
}

Vector3 EdgeSums::estimate_of(const Link& link, int part) const {
  const auto samples = static_cast<double>(samples_);
  const Vector6& squares = link.squares[part];
  // The known part may be negative, and a rough estimate with it.
  return {std::abs(link.known[part] + link.sampled[part] / samples),
          std::sqrt(squares.squaredNorm() + squares.tail<3>().squaredNorm()) / samples,
          link.solver_errors[part]};
}

std::vector<CovarianceSums::Shares> EdgeSums::shares() const {
  std::vector<CovarianceSums::Shares> tasks(ceil_div(std::ssize(links_), kDefaultGrain),
                                            CovarianceSums::Shares::Zero());
  parallel_for(std::ssize(links_), [&](std::int64_t k) {
    for (const int part : {0, 1}) {
      const Vector3 own = estimate_of(links_[k], part);
      // As for a node, no estimate counts as rougher than its samples alone would be.
      if (own[0] > 0) tasks[k / kDefaultGrain].col(part) += (own / own[0]).cwiseAbs2().cwiseMin(1);
    }
  });
  return tasks;
}

std::vector<SampledEdge> EdgeSums::finish(double common_error) const {
  const double factor = variance_half_width(samples_);
  const auto finish_link = [&](std::int64_t k) {
    const Link& link = links_[k];
    SampledEdge edge{pair_of(link),
                     link.entry,
                     {},
                     leverage_of(link.known[2] + link.sampled[2] / static_cast<double>(samples_),
                                 whole_.information(link.source, link.entry), whole_.axes())};
    for (const int part : {0, 1}) {
      const Vector3 own = estimate_of(link, part);
      edge.variances[part] = {own[0], std::hypot(factor * own[1], own[2]) + common_error * own[0]};
    }
    return edge;
  };
  const Array<SampledEdge> all =
      rows_.pattern->owners().gather(tabulate<SampledEdge>(std::ssize(links_), finish_link));
  return {all.begin(), all.end()};
}

}  // namespace syncbound
