#pragma once

#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include "base/ranks/ranks.hpp"
#include "linalg/krylov/accuracy.hpp"
#include "linalg/multigrid/hierarchy.hpp"
#include "syncbound/bound.hpp"

// All that an estimator knows of a solver. L is a Laplacian, M its pseudoinverse, and K the part of M that is
// known without samples. A system may hold all of the graph in each process, or a share of it. Either way,
// every sum is over the whole graph and is the same in all processes, so that they all take the same
// decisions.
namespace syncbound {

/// System::width() vectors side by side, wherever the system keeps them. It must not outlive its system.
class MultiVector {
 public:
  virtual ~MultiVector() = default;
};
using MultiVectorPtr = std::unique_ptr<MultiVector>;

enum class Probe {
  signs,  ///< Random signs on the nodes, of covariance I.
  edges,  ///< Noise on the edges, of covariance L. Its solutions have the covariance M.
};

struct Solution {
  MultiVectorPtr x;
  SolveReport report;
  /// x with the last step stretched to the longest that the spectrum allows. What that changes bounds the
  /// solver's error, node by node.
  MultiVectorPtr overshot;
};

/// Means over the solves x = M D^(1/2) u with which a solver checks itself, for noise u of variance 1. With
/// v = D^(-1/2) u and y = x - C D v, for any matrix C near M, the vector s = diag(C) + v * y is an unbiased
/// sample of the diagonal of M.
struct CheckSums {
  int samples = 0;
  /// The sum of s, and the product s.s' of two different samples.
  double trace = 0;
  double squares = 0;
  /// |D^(-1/2) y|.
  double spread = 0;
  /// The same for the combination of the samples that makes it least. No few modes can make up this part.
  double even_spread = 0;
  /// A bound on what the solver's error and rounding add to `trace`.
  double solver_error = 0;
};

/// Variances of the form known + squares / samples, for this process's nodes and then, if asked for, its
/// edges.
class VarianceSums {
 public:
  struct Range {
    std::int64_t begin = 0;
    std::int64_t end = 0;
  };

  virtual ~VarianceSums() = default;

  /// Takes solutions for Probe::edges, and squares only what is left of them beside the known part. It
  /// may take some of that part out of x.
  virtual void add(MultiVector& x) = 0;
  /// What add(x) would add.
  [[nodiscard]] virtual Array<double> squares_of(MultiVector& x) const = 0;
  [[nodiscard]] virtual Array<double> known() const = 0;
  [[nodiscard]] virtual Array<double> squares() const = 0;
  /// The root mean square, over all nodes or all edges, of the share of a variance that comes from the
  /// samples.
  [[nodiscard]] virtual double sampled_share(Range range, double samples) const = 0;

  Range nodes;
  Range edges;
};

class System {
 public:
  virtual ~System() = default;

  [[nodiscard]] virtual int width() const = 0;
  /// Those that share its rows.
  [[nodiscard]] virtual const Ranks& owners() const { return lone_rank(); }
  /// The stage and its progress, which a long solve repeats so that it can be cancelled.
  virtual void set_progress(std::string_view stage, double fraction) = 0;

  // Right-hand sides and solves.

  /// Noise on the edges, or signs z less L K z, so that their solution is (M - K) z. A sample
  /// depends on the seed and its number alone.
  virtual MultiVectorPtr draw(Probe probe, std::int64_t first_sample) = 0;
  /// e_i - e_j for up to width() pairs of rows. An end of -1 is left out, or is on another rank.
  virtual MultiVectorPtr impulses(std::span<const NodePair> pairs) = 0;
  virtual Solution solve(const MultiVector& b, const Accuracy& accuracy) = 0;
  /// A bound on the relative error that rounding leaves in a quadratic form.
  [[nodiscard]] virtual double rounding() const = 0;
  /// For SampleStream: the multivector that one rank of the team has solved. The others pass null.
  virtual MultiVectorPtr shared(int owner, MultiVectorPtr multivector) = 0;

  // Sums over nodes.

  /// x' x, row-major.
  virtual std::vector<double> products(const MultiVector& x) = 0;
  /// The mean of terms of which this process has `count`, with this sum.
  virtual double mean(double sum, std::int64_t count) = 0;
  /// Multiplies the row of each of this process's nodes by its factor.
  virtual void scale_rows(MultiVector& x, std::span<const double> factors) = 0;
  /// diag(K) + z * x, for the solutions x of these signs z. Each column is an unbiased sample of the diagonal
  /// of M.
  virtual MultiVectorPtr diagonal_samples(const MultiVector& x, std::int64_t first_sample) = 0;
  /// Sums that hold what is known now. Every call must have the same options.
  virtual std::unique_ptr<VarianceSums> start_sums(const BoundOptions& options) = 0;
  /// Roughly what their sampled_share will be.
  virtual double guess_sampled_share(const BoundOptions& options) = 0;

  // The known part.

  /// Takes another way to split the variances, if there is one that knows more of them. Returns whether it
  /// did, after which earlier sums must not be used.
  virtual bool improve_split(const BoundOptions& /*options*/) { return false; }
  /// x -= K L x.
  virtual void remove_known(MultiVector& x) = 0;
  [[nodiscard]] virtual double known_trace() const = 0;
  [[nodiscard]] virtual int known_modes() const = 0;
  [[nodiscard]] virtual bool can_learn_modes() const = 0;
  /// Adds to K the modes that dominate solutions of noise, and overwrites those. Returns whether it found
  /// any.
  virtual bool learn_modes(MultiVector& x) = 0;
};

}  // namespace syncbound
