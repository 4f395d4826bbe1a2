#pragma once

#include <cmath>

#include "common/portable.hpp"
#include "common/random.hpp"

// Operations on multivectors, one row at a time. A back end supplies the loops and a `Lanes` type, which
// stands for the columns that one thread holds: all of them in a SIMD register on the CPU, 128 bits on a GPU.
//
//   lanes.load(multivector, row), lanes.store(multivector, row, value)   Lanes::Value has +, - and *, also by
//   a scalar lanes.signs(bits)                                        +1 or -1 by each column's bit
//   lanes.each(f)                                            f(column)
//   lanes.widen(value), lanes.narrow(wide)                   to and from Lanes::Wide, in double
//   lanes.add_total(target, value)                           *target += the sum over all columns
//
// An operation with a `matrix` has a `term` for each entry of a row; the back end adds them up, in any order,
// and hands the sum to `finish`. An operation with kSums > 0 adds to `partial` in `finish`; the back end
// writes total k of column c to sums[k * width + c]. Coefficients that differ by column are one-row
// multivectors.
//
// The Laplacian is applied as sum_j w_ij (x_i - x_j) + ground_i x_i. Taking differences first keeps a large
// smooth part of x from drowning the rest, which is what makes single precision usable.
namespace syncbound::kernels {

template <class T>
struct LaplacianTerms {
  Sparse<T> matrix;
  /// The weight from each node to the anchors.
  const T* ground;
  const T* x;

  [[nodiscard]] SYNCBOUND_BODY const T* gathered() const { return x; }
  template <class Lanes>
  [[nodiscard]] SYNCBOUND_BODY auto difference(const Lanes& lanes, std::int64_t row,
                                               std::int64_t entry) const {
    return lanes.load(x, row) - lanes.load(x, matrix.columns[entry]);
  }
  template <class Lanes>
  [[nodiscard]] SYNCBOUND_BODY auto term(const Lanes& lanes, std::int64_t row, std::int64_t entry) const {
    return difference(lanes, row, entry) * matrix.values[entry];
  }
};

/// y = L x. Sums: x.y, x.x.
template <class T>
struct Apply : LaplacianTerms<T> {
  static constexpr int kSums = 2;
  T* y;
  double* sums;

  template <class Lanes>
  SYNCBOUND_BODY void finish(const Lanes& lanes, std::int64_t row, const typename Lanes::Value& terms,
                             typename Lanes::Wide* partial) const {
    const auto own = lanes.load(this->x, row);
    const auto product = terms + own * this->ground[row];
    lanes.store(y, row, product);
    partial[0] = partial[0] + lanes.widen(own * product);
    partial[1] = partial[1] + lanes.widen(own * own);
  }
};

/// y = x + scale (b - L x), a Jacobi step. A null b is zero.
template <class T>
struct Smooth : LaplacianTerms<T> {
  static constexpr int kSums = 0;
  const T* scale;
  const T* b;
  T* y;

  template <class Lanes>
  SYNCBOUND_BODY void finish(const Lanes& lanes, std::int64_t row, const typename Lanes::Value& terms,
                             typename Lanes::Wide* /*partial*/) const {
    const auto own = lanes.load(this->x, row);
    auto excess = terms + own * this->ground[row];
    if (b != nullptr) excess = excess - lanes.load(b, row);
    lanes.store(y, row, own - excess * scale[row]);
  }
};

/// y = x - L (scale x): the residual of the right-hand side x after a Jacobi step from zero.
template <class T>
struct FirstResidual : LaplacianTerms<T> {
  static constexpr int kSums = 0;
  const T* scale;
  T* y;

  template <class Lanes>
  [[nodiscard]] SYNCBOUND_BODY auto term(const Lanes& lanes, std::int64_t row, std::int64_t entry) const {
    const std::int32_t column = this->matrix.columns[entry];
    return (lanes.load(this->x, row) * scale[row] - lanes.load(this->x, column) * scale[column]) *
           this->matrix.values[entry];
  }
  template <class Lanes>
  SYNCBOUND_BODY void finish(const Lanes& lanes, std::int64_t row, const typename Lanes::Value& terms,
                             typename Lanes::Wide* /*partial*/) const {
    lanes.store(y, row, lanes.load(this->x, row) * (T{1} - this->ground[row] * scale[row]) - terms);
  }
};

/// Sums: b.x, x.Lx. The second is added up from squares, so it cannot cancel.
template <class T>
struct Energy : LaplacianTerms<T> {
  static constexpr int kSums = 2;
  const T* b;
  double* sums;

  template <class Lanes>
  [[nodiscard]] SYNCBOUND_BODY auto term(const Lanes& lanes, std::int64_t row, std::int64_t entry) const {
    const auto step = this->difference(lanes, row, entry);
    return step * this->matrix.values[entry] * step;
  }
  template <class Lanes>
  SYNCBOUND_BODY void finish(const Lanes& lanes, std::int64_t row, const typename Lanes::Value& terms,
                             typename Lanes::Wide* partial) const {
    const auto own = lanes.load(this->x, row);
    partial[0] = partial[0] + lanes.widen(own) * lanes.widen(lanes.load(b, row));
    partial[1] = partial[1] + lanes.widen(terms * T{0.5} + own * this->ground[row] * own);
  }
};

/// squares[entry] += the sum over columns of (x_i - x_j)^2, for each entry (i, j).
template <class T>
struct EdgeSquares : LaplacianTerms<T> {
  static constexpr int kSums = 0;
  double* squares;

  template <class Lanes>
  [[nodiscard]] SYNCBOUND_BODY auto term(const Lanes& lanes, std::int64_t row, std::int64_t entry) const {
    const auto step = this->difference(lanes, row, entry);
    lanes.add_total(squares + entry, step * step);
    return typename Lanes::Value{};
  }
  template <class Lanes>
  SYNCBOUND_BODY void finish(const Lanes& /*lanes*/, std::int64_t /*row*/,
                             const typename Lanes::Value& /*terms*/,
                             typename Lanes::Wide* /*partial*/) const {}
};

/// y = matrix x + scale b, a move between the levels of a hierarchy. A null b is zero, and a null scale is 1.
template <class T>
struct Transfer {
  static constexpr int kSums = 0;
  Sparse<T> matrix;
  const T* x;
  const T* scale;
  const T* b;
  T* y;

  [[nodiscard]] SYNCBOUND_BODY const T* gathered() const { return x; }
  template <class Lanes>
  [[nodiscard]] SYNCBOUND_BODY auto term(const Lanes& lanes, std::int64_t /*row*/, std::int64_t entry) const {
    return lanes.load(x, matrix.columns[entry]) * matrix.values[entry];
  }
  template <class Lanes>
  SYNCBOUND_BODY void finish(const Lanes& lanes, std::int64_t row, const typename Lanes::Value& terms,
                             typename Lanes::Wide* /*partial*/) const {
    lanes.store(y, row,
                b == nullptr ? terms : terms + lanes.load(b, row) * (scale == nullptr ? T{1} : scale[row]));
  }
};

/// y = B' W^(1/2) q for noise q of variance 1 on the edges and the links to the anchors. Its covariance is L.
template <class T>
struct EdgeNoise {
  static constexpr int kSums = 0;
  Sparse<T> matrix;
  const T* ground;
  SignStream stream;
  T* y;

  template <class Lanes>
  [[nodiscard]] SYNCBOUND_BODY auto term(const Lanes& lanes, std::int64_t row, std::int64_t entry) const {
    const std::uint32_t own = stream.label(row);
    const std::uint32_t other = stream.label(matrix.columns[entry]);
    // No processor could predict a branch on which end is the lower.
    const std::uint32_t lower = own < other ? own : other;
    const T root =
        std::copysign(std::sqrt(matrix.values[entry]), static_cast<T>(std::int64_t{other} - own - 1));
    return stream.levels<2>(lanes, lower, own ^ other ^ lower, root);
  }
  template <class Lanes>
  SYNCBOUND_BODY void finish(const Lanes& lanes, std::int64_t row, const typename Lanes::Value& terms,
                             typename Lanes::Wide* /*partial*/) const {
    const std::uint32_t own = stream.label(row);
    lanes.store(y, row,
                ground[row] > 0 ? terms + stream.levels<2>(lanes, own, own, std::sqrt(ground[row])) : terms);
  }
};

/// y = random signs. With a `precision`, it is noise on 16 levels instead, whose variance is 1 / precision.
template <class T>
struct NodeNoise {
  static constexpr int kSums = 0;
  SignStream stream;
  const T* precision;
  T* y;

  template <class Lanes>
  SYNCBOUND_BODY void finish(const Lanes& lanes, std::int64_t row, typename Lanes::Wide* /*partial*/) const {
    const std::uint32_t own = stream.label(row);
    lanes.store(y, row,
                precision == nullptr ? lanes.signs(stream.bits(own, 0))
                                     : stream.levels<4>(lanes, own, 0, T{1} / std::sqrt(precision[row])));
  }
};

/// Column c of y is e_i - e_j with i = ends[2c] and j = ends[2c + 1]. A negative end is left out.
template <class T>
struct Impulses {
  static constexpr int kSums = 0;
  const std::int32_t* ends;
  T* y;

  template <class Lanes>
  SYNCBOUND_BODY void finish(const Lanes& lanes, std::int64_t row, typename Lanes::Wide* /*partial*/) const {
    lanes.store(y, row, lanes.each([&](std::int64_t column) {
      return static_cast<T>(ends[2 * column] == row) - static_cast<T>(ends[2 * column + 1] == row);
    }));
  }
};

/// y = scale x, with one factor for each row.
template <class T>
struct ScaleRows {
  static constexpr int kSums = 0;
  const T* scale;
  const T* x;
  T* y;

  template <class Lanes>
  SYNCBOUND_BODY void finish(const Lanes& lanes, std::int64_t row, typename Lanes::Wide* /*partial*/) const {
    lanes.store(y, row, lanes.load(x, row) * scale[row]);
  }
};

/// y = a + factor scale b, with one scale for each row. A null b is zero, and a null scale is 1.
template <class T>
struct AddScaled {
  static constexpr int kSums = 0;
  const T* a;
  T factor;
  const T* b;
  T* y;
  const T* scale = nullptr;

  template <class Lanes>
  SYNCBOUND_BODY void finish(const Lanes& lanes, std::int64_t row, typename Lanes::Wide* /*partial*/) const {
    const auto first = lanes.load(a, row);
    const T own_factor = scale == nullptr ? factor : factor * scale[row];
    lanes.store(y, row, b == nullptr ? first : first + lanes.load(b, row) * own_factor);
  }
};

/// Sums: x.a, x.b. A null a is all ones; a null b is zero.
template <class T>
struct Dots {
  static constexpr int kSums = 2;
  const T* x;
  const T* a;
  const T* b;
  double* sums;

  template <class Lanes>
  SYNCBOUND_BODY void finish(const Lanes& lanes, std::int64_t row, typename Lanes::Wide* partial) const {
    const auto own = lanes.load(x, row);
    partial[0] = partial[0] + lanes.widen(a == nullptr ? own : own * lanes.load(a, row));
    if (b != nullptr) partial[1] = partial[1] + lanes.widen(own * lanes.load(b, row));
  }
};

/// x -= share * totals, column by column.
template <class T>
struct Shift {
  static constexpr int kSums = 0;
  const double* totals;
  double share;
  T* x;

  template <class Lanes>
  SYNCBOUND_BODY void finish(const Lanes& lanes, std::int64_t row, typename Lanes::Wide* /*partial*/) const {
    const auto mean = lanes.each([&](std::int64_t column) { return static_cast<T>(totals[column] * share); });
    lanes.store(x, row, lanes.load(x, row) - mean);
  }
};

/// p = z + beta p.
template <class T>
struct Turn {
  static constexpr int kSums = 0;
  const T* z;
  const T* beta;
  T* p;

  template <class Lanes>
  SYNCBOUND_BODY void finish(const Lanes& lanes, std::int64_t row, typename Lanes::Wide* /*partial*/) const {
    lanes.store(p, row, lanes.load(z, row) + lanes.load(p, row) * lanes.load(beta, 0));
  }
};

/// x = old_x + alpha p and r = old_r - alpha q. A null old_x is zero; a null r is skipped. Sums: x.x.
template <class T>
struct Advance {
  static constexpr int kSums = 1;
  const T* alpha;
  const T* p;
  const T* q;
  const T* old_x;
  const T* old_r;
  T* x;
  T* r;
  double* sums;

  template <class Lanes>
  SYNCBOUND_BODY void finish(const Lanes& lanes, std::int64_t row, typename Lanes::Wide* partial) const {
    const auto length = lanes.load(alpha, 0);
    auto moved = lanes.load(p, row) * length;
    if (old_x != nullptr) moved = moved + lanes.load(old_x, row);
    lanes.store(x, row, moved);
    if (r != nullptr) lanes.store(r, row, lanes.load(old_r, row) - lanes.load(q, row) * length);
    partial[0] = partial[0] + lanes.widen(moved * moved);
  }
};

/// y = base + x coefficients, with a width-by-width matrix of coefficients. A null base is zero; y is not x.
template <class T>
struct Mix {
  static constexpr int kSums = 0;
  const T* x;
  const T* coefficients;
  T sign;
  const T* base;
  T* y;

  template <class Lanes>
  SYNCBOUND_BODY void finish(const Lanes& lanes, std::int64_t row, typename Lanes::Wide* /*partial*/) const {
    typename Lanes::Value sum{};
    for (int k = 0; k < lanes.width(); ++k)
      sum = sum + lanes.load(coefficients, k) * x[row * lanes.width() + k];
    add_to_base(lanes, row, sum);
  }
  template <class Lanes>
  SYNCBOUND_BODY void add_to_base(const Lanes& lanes, std::int64_t row,
                                  const typename Lanes::Value& sum) const {
    lanes.store(y, row, base == nullptr ? sum * sign : lanes.load(base, row) + sum * sign);
  }
};

/// y = inverse x for a small dense matrix. It stays in double because an explicit inverse loses as many
/// digits as its condition number has.
template <class T>
struct DenseApply {
  static constexpr int kSums = 0;
  std::int64_t order;
  const double* inverse;
  const T* x;
  T* y;

  template <class Lanes>
  SYNCBOUND_BODY void finish(const Lanes& lanes, std::int64_t row, typename Lanes::Wide* /*partial*/) const {
    typename Lanes::Wide sum{};
    for (std::int64_t k = 0; k < order; ++k)
      sum = sum + lanes.widen(lanes.load(x, k)) * inverse[row * order + k];
    lanes.store(y, row, lanes.narrow(sum));
  }
};

/// squares[row] += the sum over columns of x^2, or with `factors` of (factor (x - share totals))^2.
template <class T>
struct RowSquares {
  static constexpr int kSums = 0;
  const T* x;
  double* squares;
  const T* factors = nullptr;
  const double* totals = nullptr;
  double share = 0;

  template <class Lanes>
  SYNCBOUND_BODY void finish(const Lanes& lanes, std::int64_t row, typename Lanes::Wide* /*partial*/) const {
    auto own = lanes.load(x, row);
    if (factors != nullptr) {
      const auto mean =
          lanes.each([&](std::int64_t column) { return static_cast<T>(totals[column] * share); });
      own = (own - mean) * lanes.load(factors, 0);
    }
    lanes.add_total(squares + row, own * own);
  }
};

/// y = known + z x, entry by entry, with one known value for each row.
template <class T>
struct DiagonalSamples {
  static constexpr int kSums = 0;
  const double* known;
  const T* z;
  const T* x;
  T* y;

  template <class Lanes>
  SYNCBOUND_BODY void finish(const Lanes& lanes, std::int64_t row, typename Lanes::Wide* /*partial*/) const {
    lanes.store(y, row,
                lanes.load(z, row) * lanes.load(x, row) + lanes.signs(0) * static_cast<T>(known[row]));
  }
};

template <class Op>
concept SparseOp = requires(const Op& op) { op.matrix; };

}  // namespace syncbound::kernels
