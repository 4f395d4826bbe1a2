#pragma once

#include <cmath>

#include "base/team.hpp"
#include "inverse/known/conditioning.hpp"
#include "inverse/known/deflation.hpp"

namespace syncbound {

/// A block of a local system.
template <class T>
struct LocalBlock final : Block {
  explicit LocalBlock(Scratch<T> loan) : values(std::move(loan)) {}
  static T* data(const Block& block) { return static_cast<const LocalBlock&>(block).values.get(); }

  Scratch<T> values;
};

/// The edges are the entries of the Laplacian.
template <class T>
class LocalSums final : public VarianceSums {
 public:
  LocalSums(BlockSolver<T>& solver, const Conditioning<T>& conditioning, Deflation<T>& deflation,
            const Team& team)
      : solver_(solver),
        conditioning_(conditioning),
        deflation_(deflation),
        team_(team),
        known_(DeviceArray<double>::copy_of(solver.backend(), conditioning.known())),
        squares_(DeviceArray<double>::zeros(solver.backend(), known_.size())) {
    nodes = {0, solver.rows()};
    edges = {solver.rows(), known_.size()};
    for (const DeviceArray<T>& block : deflation.blocks()) add_squares(block.data(), known_);
  }

  void add(Block& x) override { add_sample(x, squares_); }

  [[nodiscard]] Array<double> squares_of(Block& x) const override {
    const auto sums = DeviceArray<double>::zeros(solver_.backend(), known_.size());
    add_sample(x, sums);
    return sums.to_host();
  }

  [[nodiscard]] Array<double> known() const override { return known_.to_host(); }
  [[nodiscard]] Array<double> squares() const override { return squares_.to_host(); }

  [[nodiscard]] double sampled_share(Range range, double samples) const override {
    const std::int64_t count = range.end - range.begin;
    if (count == 0) return 0;
    const double total = solver_.backend().total(
        count, {known_.data() + range.begin, squares_.data() + range.begin, 1 / samples});
    return team_.agreed(std::sqrt(total / static_cast<double>(count)));
  }

 private:
  /// Taking the known modes out of the solution, and not the noise, takes the solver's error in them out too.
  void add_sample(Block& x, const DeviceArray<double>& sums) const {
    deflation_.project_modes(LocalBlock<T>::data(x));
    add_squares(LocalBlock<T>::data(x), sums);
  }

  void add_squares(const T* x, const DeviceArray<double>& sums) const {
    const Scratch<T> y = solver_.scratch();
    conditioning_.apply(x, y.get());
    solver_.run(kernels::RowSquares<T>{y.get(), sums.data()});
    if (edges.end > edges.begin)
      solver_.run(kernels::EdgeSquares<T>{solver_.laplacian().times(y.get()), sums.data() + edges.begin});
  }

  BlockSolver<T>& solver_;
  const Conditioning<T>& conditioning_;
  Deflation<T>& deflation_;
  const Team& team_;
  DeviceArray<double> known_;
  DeviceArray<double> squares_;
};

}  // namespace syncbound
