#pragma once

#include "graph/blocks/block_laplacian.hpp"
#include "inverse/covariances/covariance_sums.hpp"
#include "inverse/covariances/free_rows.hpp"

// A link of information W sees x_j - C x_i. With G = C D_i^-1 C' and the neighbours' means m, the covariance
// of that is
//     D_j^-1 + G - D_j^-1 W G - G W D_j^-1 + Cov(m_j - C m_i),
// and only the last term is sampled.
namespace syncbound {

/// The estimates of the links so far. Its calls are those of CovarianceSums, and the means must have their
/// ghosts.
class EdgeSums {
 public:
  /// `whole` is the matrix on all nodes. It and the rows must outlive the sums.
  EdgeSums(const BlockLaplacian& whole, const FreeRows& rows, std::span<const double> inverse_diagonal);

  void add_known(const HostSamples& modes);
  void restart(const HostSamples& overshot);
  void add(const HostSamples& samples);

  [[nodiscard]] std::vector<CovarianceSums::Shares> shares() const;
  /// Every rank gets all links.
  [[nodiscard]] std::vector<SampledEdge> finish(double common_error) const;

 private:
  /// For the position, the rotation and the leverage.
  using Traces = Eigen::Array3d;
  struct Link {
    Node source;
    std::int64_t entry;
    Traces known = Traces::Zero();
    Traces sampled = Traces::Zero();
    /// The upper triangles of the two parts' sums of squares.
    std::array<Vector6, 2> squares = {};
    /// The overshot squares, and then the solver's error.
    std::array<double, 2> solver_errors = {};
  };

  [[nodiscard]] NodePair pair_of(const Link& link) const {
    return {link.source, whole_.pattern().columns[link.entry]};
  }
  [[nodiscard]] Matrix6 carry_of(const Link& link) const;
  [[nodiscard]] Traces all_traces(const Link& link, const Matrix6& covariance) const;
  /// Calls take(link, the sum of its samples' outer products) on all threads.
  void scan(const HostSamples& samples, const std::function<void(Link&, const Matrix6&)>& take);
  /// A part's value, the size of its sampled covariance, and the solver's error.
  [[nodiscard]] Vector3 estimate_of(const Link& link, int part) const;

  const BlockLaplacian& whole_;
  const FreeRows& rows_;
  /// Those that this rank samples.
  std::vector<Link> links_;
  std::int64_t samples_ = 0;
};

/// The share of a link's information that the others do not supply.
double leverage_of(double trace_of_product, Matrix6 information, const Axes& axes);

}  // namespace syncbound
