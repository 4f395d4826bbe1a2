#pragma once

#include "inverse/known/coarse_space.hpp"
#include "linalg/krylov/krylov_solver.hpp"

// For b of covariance L, x = M b has covariance M. Given its neighbours, x_i varies by exactly 1 / D_i, so
// only the variance of their mean y = D^-1 A x is left to sample (Siden et al., arXiv 1705.08656):
//     M_ii = (1 - 2 / N) / D_i + Var(y_i), where the 2 / N is for a floating part alone,
//     R_ij = 1 / D_i + 1 / D_j - 2 w_ij / (D_i D_j) + Var(y_i - y_j).
namespace syncbound {

/// Splits each variance into a part that is known and the variance of a linear function y of x.
template <class T>
class KnownPart {
 public:
  virtual ~KnownPart() = default;

  /// For each node, and then for each entry of the Laplacian if edges were asked for.
  [[nodiscard]] const Array<double>& variances() const { return variances_; }
  /// Takes the known part off a multivector of samples x.
  virtual void remainder(const T* x, T* y) const = 0;
  /// Roughly the share of a variance that is left to the samples.
  [[nodiscard]] virtual double sampled_share() const = 0;

 protected:
  explicit KnownPart(Array<double> variances) : variances_(std::move(variances)) {}

  Array<double> variances_;
};

/// What a known part is chosen by and built on. What it refers to must outlive the part, but for the options.
template <class T>
struct KnownPartJob {
  KrylovSolver<T>& solver;
  /// `coarse` applies `space`, which was built for the same options. Both may be null.
  const CoarseSpace* space;
  CoarseProjection<T>* coarse;
  const BoundOptions& options;
};

/// Whether each sample is to be drawn without the host's help. Ordinary tolerances may then need hundreds.
/// A GPU is assumed to draw those in less time than the host takes for a larger known part.
bool samples_stay_on_device(const Backend& backend, const BoundOptions& options);

/// The first kind that suits the job.
template <class T>
std::unique_ptr<KnownPart<T>> make_known_part(const KnownPartJob<T>& job);

}  // namespace syncbound
