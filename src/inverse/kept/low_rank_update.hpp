#pragma once

#include <Eigen/Core>

#include "inverse/kept/kept_engine.hpp"

// Woodbury's identity. Let the columns of B be e_i - e_j for the pairs whose weights change by W. Then
//     M' = M - U S^-1 U',  with U = M B and S = W^-1 + B' U.
// An anchor is a link of infinite weight to the ground. The first anchor k of a floating part becomes that
// ground, which turns M into G_ij = M_ij - M_ik - M_jk + M_kk.
namespace syncbound {

/// M after a few changes to one part, from what an engine knows of the part as it was. The subtraction can
/// cancel, so each answer is withheld unless a bound on its error meets the request.
class LowRankUpdate {
 public:
  static constexpr int kMostChanges = kProductColumns;

  /// What is added to the weight between two rows. A target of -1 is the ground.
  struct RowChange {
    NodePair rows;
    double weight;
  };

  /// The changes must leave the part's components as they are. A floating part can get anchors only if it is
  /// connected.
  LowRankUpdate(KeptEngine& engine, std::size_t part, std::vector<RowChange> changes);

  std::shared_ptr<const Engine::Solved> solve(const PartRequest& request);
  std::optional<QuadraticForms> quadratic_forms(std::span<const NodePair> pairs, const BoundOptions& options);

 private:
  using Vector = Eigen::Matrix<double, Eigen::Dynamic, 1, 0, kMostChanges, 1>;
  /// What the changes add to a quadratic form of M, and the length through which U's error reaches it.
  struct Effect {
    double change;
    double leverage;
  };

  /// Finds U and S by the method of `before`, and returns whether they are usable.
  bool prepare(const Engine::Solved& before, const BoundOptions& options);
  bool solve_columns(Method method, const BoundOptions& options);
  void move_ground();
  [[nodiscard]] Vector difference(NodePair rows) const;
  [[nodiscard]] Effect effect_on(NodePair rows) const;
  /// For a form whose rows have variances that add up to `variance`.
  [[nodiscard]] double error_of(Effect effect, double variance) const;
  [[nodiscard]] std::optional<std::vector<Estimate>> updated_diagonal(const Engine::Solved& before,
                                                                      std::span<const Effect> effects,
                                                                      const BoundOptions& options) const;
  bool update_traces(std::span<const Effect> effects, const BoundOptions& options, PartResult& result) const;
  bool update_weakest(std::span<const Effect> effects, const PartRequest& request, NodeVariance& weakest);

  KeptEngine& engine_;
  std::size_t part_;
  const Laplacian& laplacian_;
  std::vector<RowChange> changes_;
  std::vector<Node> anchors_;
  /// The row k that becomes the ground, or -1. Then column k of M, and M_kk.
  Node ground_ = -1;
  Array<double> of_ground_;
  double at_ground_ = 0;
  /// U by rows, and S^-1.
  Array<double> columns_;
  Eigen::MatrixXd coupling_;
  /// Entry i of a column of U errs by at most `accuracy_` times that column's size times sqrt(M_ii).
  double accuracy_ = 0;
  Vector sizes_;
  bool is_usable_ = false;
};

}  // namespace syncbound
