#pragma once

#include <cmath>

#include "base/team.hpp"
#include "inverse/known/deflation.hpp"
#include "inverse/known/known_part.hpp"
#include "inverse/sampling/system.hpp"

namespace syncbound {

/// A multivector of a local system.
template <class T>
struct LocalMultiVector final : MultiVector {
  explicit LocalMultiVector(Scratch<T> loan) : values(std::move(loan)) {}
  static T* data(const MultiVector& multivector) {
    return static_cast<const LocalMultiVector&>(multivector).values.get();
  }

  Scratch<T> values;
  /// Where it is narrower than its system.
  std::optional<int> width;
};

/// The edges are the entries of the Laplacian.
template <class T>
class LocalSums final : public VarianceSums {
 public:
  LocalSums(KrylovSolver<T>& solver, const KnownPart<T>& known_part, Deflation<T>& deflation,
            const Team& team, bool with_edges)
      : solver_(solver),
        known_part_(known_part),
        deflation_(deflation),
        team_(team),
        with_edges_(with_edges),
        known_(DeviceArray<double>::copy_of(solver.backend(), known_part.variances())),
        squares_(DeviceArray<double>::zeros(solver.backend(), known_.size())) {
    nodes = {0, solver.rows()};
    edges = {solver.rows(), known_.size()};
    for (const DeviceArray<T>& multivector : deflation.multivectors())
      add_squares(multivector.data(), known_);
  }

  void add(MultiVector& x) override { add_sample(x, squares_); }

  [[nodiscard]] Array<double> squares_of(MultiVector& x) const override {
    const auto sums = DeviceArray<double>::zeros(solver_.backend(), known_.size());
    add_sample(x, sums);
    return sums.to_host();
  }

  [[nodiscard]] Array<double> known() const override { return known_.to_host(); }
  [[nodiscard]] Array<double> squares() const override { return squares_.to_host(); }

  [[nodiscard]] double sampled_share(Range range, double samples) const override {
    const std::int64_t count = range.end - range.begin;
    const double total_count = solver_.owners().sum(static_cast<double>(count));
    if (total_count == 0) return 0;
    const double total = solver_.backend().total(
        count, {known_.data() + range.begin, squares_.data() + range.begin, 1 / samples});
    return team_.agreed(std::sqrt(total / total_count));
  }

 private:
  /// Taking the known modes out of the solution, and not the noise, takes the solver's error in them out too.
  void add_sample(MultiVector& x, const DeviceArray<double>& sums) const {
    deflation_.project_modes(LocalMultiVector<T>::data(x));
    add_squares(LocalMultiVector<T>::data(x), sums);
  }

  void add_squares(const T* x, const DeviceArray<double>& sums) const {
    const Scratch<T> y = solver_.scratch();
    known_part_.remainder(x, y.get());
    solver_.run(kernels::RowSquares<T>{y.get(), sums.data()});
    if (with_edges_)
      solver_.laplacian().add_edge_squares(solver_.width(), y.get(), sums.data() + edges.begin);
  }

  KrylovSolver<T>& solver_;
  const KnownPart<T>& known_part_;
  Deflation<T>& deflation_;
  const Team& team_;
  bool with_edges_;
  DeviceArray<double> known_;
  DeviceArray<double> squares_;
};

}  // namespace syncbound
