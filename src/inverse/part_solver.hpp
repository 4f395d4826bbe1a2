#pragma once

#include <cmath>
#include <functional>
#include <span>
#include <string>

#include "graph/network.hpp"
#include "linalg/krylov/accuracy.hpp"

// What the exact and the estimating method both give for one Part. M is the pseudoinverse of its Laplacian,
// and nodes are its rows.
namespace syncbound {

struct EdgeResistance {
  NodePair pair;
  double weight;
  Estimate resistance;
};

struct NodeVariance {
  /// It is -1 where another rank has the row.
  Node row;
  Estimate variance;
};

struct PartRequest : BoundOptions {
  /// The M_ii above which a node is too weak for the bound to hold.
  double weak_variance = HUGE_VAL;
  /// An estimate tells it whenever it has measured that work for about so many samples lies ahead. It may
  /// throw to end the estimate.
  std::function<void(double samples)> foresee = [](double /*samples*/) {};
};

/// Single precision halves the memory traffic. Its least rounding, 6e-6, is a hundredth of this tolerance.
inline constexpr double kTightestForSingle = 1e-3;
bool allows_single_precision(const BoundOptions& options);
/// A hundredth of the tolerance.
double most_rounding(const BoundOptions& options);

struct PartResult {
  Estimate trace;
  /// trace(M) - sum M_ii^2 / 2.
  Estimate curved_trace;
  /// M_ii for every row, or empty.
  std::vector<Estimate> diagonal;
  std::vector<EdgeResistance> edges;
  /// Some rows that probably have the largest M_ii, where `diagonal` is empty.
  std::vector<NodeVariance> suspects;
  /// A row that is above PartRequest::weak_variance, if any is, and a variance that it has at least.
  NodeVariance weakest{};
  std::int64_t samples = 0;
  /// Why the accuracy asked for was not reached. Empty if it was.
  std::string shortfall;
};

/// The result for a diagonal of M that is known exactly.
PartResult exact_result(std::span<const double> diagonal);

/// Each edge once, with resistance(entry).
template <class Resistance>
std::vector<EdgeResistance> list_edges(const Laplacian& laplacian, const Resistance& resistance) {
  std::vector<EdgeResistance> edges;
  edges.reserve(laplacian.entries() / 2);
  for (Node row = 0; row < laplacian.rows(); ++row) {
    for (const std::int64_t entry : laplacian.row(row)) {
      if (row < laplacian.columns[entry])
        edges.push_back({{row, laplacian.columns[entry]}, laplacian.values[entry], resistance(entry)});
    }
  }
  return edges;
}

struct QuadraticForms {
  std::vector<Estimate> values;
  bool converged = true;
};

class PartSolver {
 public:
  virtual ~PartSolver() = default;

  virtual PartResult solve(const PartRequest& options) = 0;
  /// (e_i - e_j)' M (e_i - e_j) for rows in one component, or in any of a grounded part. A target of -1 gives
  /// M_ii. Where ranks share the rows, each gives -1 for the others'.
  virtual QuadraticForms quadratic_forms(std::span<const NodePair> pairs, const BoundOptions& options) = 0;

  [[nodiscard]] virtual Method method() const = 0;
  [[nodiscard]] virtual std::string description() const = 0;
  [[nodiscard]] virtual std::string device() const = 0;
};

/// The columns of a multivector that is multiplied by M.
inline constexpr int kProductColumns = 16;

struct ProductRequest {
  /// Decides between a factor and iterative solves. If it is automatic, `columns` does: about how many will
  /// be multiplied in all.
  Method method = Method::automatic;
  std::int64_t columns = 0;
  /// For iterative solves.
  Accuracy accuracy = {};
};

class MultiplyingSolver : public PartSolver {
 public:
  /// Sets up for such products, and returns whether they can be as accurate as is asked.
  virtual bool can_reach(const ProductRequest& request) = 0;
  /// Replaces a row-major multivector by M times it, and returns whether that is as accurate as was asked. It
  /// has kProductColumns columns, kernels::kNarrowWidth or, for a factor, one.
  virtual bool multiply(std::span<double> vectors, const ProductRequest& request) = 0;
};

}  // namespace syncbound
