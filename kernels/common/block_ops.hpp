#pragma once

#include <cmath>
#include <type_traits>

#include "common/portable.hpp"
#include "common/random.hpp"

// Operations with a matrix H whose nodes have several unknowns. A multivector has a row for each unknown, and
// those of a node follow one another. The shape of these operations counts nodes.
//
// A link adds U' U (x_i - C x_j) to the rows of node i. C carries an error along the link's own lever, and U
// is a root of its information. Whatever rounding does to U, the link stays positive semidefinite.
namespace syncbound::kernels {

enum class BlockKind : std::int32_t {
  single,   ///< One angle.
  planar,   ///< x, y and an angle. With no lever, it serves three angles too.
  spatial,  ///< A position and a rotation.
  lines,    ///< Three angles, and links that do not see a turn about the common line of two views.
};

SYNCBOUND_BODY constexpr int unknowns_of(BlockKind kind) {
  return kind == BlockKind::single ? 1 : (kind == BlockKind::spatial ? 6 : 3);
}
/// The numbers in a record: an upper triangle by rows, and then a lever.
SYNCBOUND_BODY constexpr int record_size(BlockKind kind) {
  return kind == BlockKind::single ? 4 : (kind == BlockKind::spatial ? 24 : 8);
}

template <class T>
struct BlockMatrix {
  BlockKind kind = BlockKind::single;
  /// Each entry has a record, with U at the row's position and the lever from the column's. The two entries
  /// of a link have the same U but for that carry. For `lines`, an entry has the root of its weight alone.
  Sparse<T> links;
  /// For `lines`: each node's direction and a fourth number.
  const T* views = nullptr;
  /// The number of each node's prior, or -1, and a record for each of those.
  const std::int32_t* prior_numbers = nullptr;
  const T* priors = nullptr;
};

/// y = H x. With b or `scale` the residual r = b - H x takes its place, and with `scale`, y = x + damping S
/// r. A null x or b is zero. `scale` has a record for each node, with a root of S.
template <class T>
struct BlockProduct {
  BlockMatrix<T> blocks;
  const T* x;
  T* y;
  const T* b = nullptr;
  const T* scale = nullptr;
  T damping = 1;
};

/// y = noise of covariance H, or of covariance S^-1 with the `scale` of a BlockProduct.
template <class T>
struct BlockNoise {
  BlockMatrix<T> blocks;
  SignStream stream;
  T* y;
  const T* scale = nullptr;
};

template <class Op>
concept BlockOp = requires(const Op& op) { op.blocks; };

// NOLINTBEGIN(modernize-avoid-c-arrays): std::array's members do not run on a device.

/// Some columns of all the rows of a node.
template <class Row, int Size>
struct NodeValue {
  Row at[Size];

  template <class Make>
  static SYNCBOUND_BODY NodeValue of(const Make& make) {
    NodeValue result;
    SYNCBOUND_UNROLL_ALL
    for (int k = 0; k < Size; ++k) result.at[k] = make(k);
    return result;
  }
  SYNCBOUND_BODY NodeValue operator+(const NodeValue& other) const {
    return of([&](int k) { return at[k] + other.at[k]; });
  }
  SYNCBOUND_BODY NodeValue operator-(const NodeValue& other) const {
    return of([&](int k) { return at[k] - other.at[k]; });
  }
};

/// Lanes of whole nodes, from a back end's lanes of rows.
template <class Lanes, BlockKind Kind>
struct NodeLanes {
  static constexpr int kSize = unknowns_of(Kind);
  using Value = NodeValue<typename Lanes::Value, kSize>;

  Lanes rows;

  template <class T>
  [[nodiscard]] SYNCBOUND_BODY Value load(const T* multivector, std::int64_t node) const {
    return Value::of([&](int k) { return rows.load(multivector, node * kSize + k); });
  }
  template <class T>
  SYNCBOUND_BODY void store(T* multivector, std::int64_t node, const Value& value) const {
    SYNCBOUND_UNROLL_ALL
    for (int k = 0; k < kSize; ++k) rows.store(multivector, node * kSize + k, value.at[k]);
  }
};

/// U and C of a record.
template <class T, BlockKind Kind>
class StoredRoot {
 public:
  SYNCBOUND_BODY StoredRoot(const T* records, std::int64_t index)
      : numbers_(static_cast<const T*>(__builtin_assume_aligned(records + index * record_size(Kind), 16))) {}

  template <class Value>
  [[nodiscard]] SYNCBOUND_BODY Value difference(const Value& own, const Value& other) const {
    Value seen = own - other;
    const T* const lever = numbers_ + kSize * (kSize + 1) / 2;
    if constexpr (Kind == BlockKind::planar) {
      seen.at[0] = seen.at[0] + other.at[2] * lever[1];
      seen.at[1] = seen.at[1] - other.at[2] * lever[0];
    } else if constexpr (Kind == BlockKind::spatial) {
      SYNCBOUND_UNROLL_ALL
      for (int k = 0; k < 3; ++k) {
        seen.at[k] = seen.at[k] - other.at[3 + (k + 1) % 3] * lever[(k + 2) % 3] +
                     other.at[3 + (k + 2) % 3] * lever[(k + 1) % 3];
      }
    }
    return seen;
  }

  /// sum += U' U x.
  template <class Value>
  SYNCBOUND_BODY void add_product(Value& sum, const Value& x) const {
    SYNCBOUND_UNROLL_ALL
    for (int row = 0; row < kSize; ++row) {
      auto whitened = x.at[row] * at(row, row);
      SYNCBOUND_UNROLL_ALL
      for (int column = row + 1; column < kSize; ++column)
        whitened = whitened + x.at[column] * at(row, column);
      add_row(sum, row, whitened);
    }
  }
  /// sum += U' x.
  template <class Value>
  SYNCBOUND_BODY void add_transposed(Value& sum, const Value& x) const {
    SYNCBOUND_UNROLL_ALL
    for (int row = 0; row < kSize; ++row) add_row(sum, row, x.at[row]);
  }
  /// U^-1 x, with a zero for each row that U lacks.
  template <class Value>
  [[nodiscard]] SYNCBOUND_BODY Value solve(Value x) const {
    SYNCBOUND_UNROLL_ALL
    for (int row = kSize - 1; row >= 0; --row) {
      SYNCBOUND_UNROLL_ALL
      for (int column = row + 1; column < kSize; ++column)
        x.at[row] = x.at[row] - x.at[column] * at(row, column);
      x.at[row] = x.at[row] * (at(row, row) != 0 ? 1 / at(row, row) : 0);
    }
    return x;
  }

 private:
  static constexpr int kSize = unknowns_of(Kind);

  [[nodiscard]] SYNCBOUND_BODY T at(int row, int column) const {
    return numbers_[row * (2 * kSize - row - 1) / 2 + column];
  }
  template <class Value, class Row>
  SYNCBOUND_BODY void add_row(Value& sum, int row, const Row& factor) const {
    SYNCBOUND_UNROLL_ALL
    for (int column = row; column < kSize; ++column)
      sum.at[column] = sum.at[column] + factor * at(row, column);
  }

  const T* numbers_;
};

/// The same for a common line c: U x = c x x, since that has U' U = I - c c'. The other end of the link has
/// -U.
template <class T>
class LineRoot {
 public:
  SYNCBOUND_BODY LineRoot(const BlockMatrix<T>& matrix, std::int64_t row, std::int64_t entry) {
    const auto view = [&](std::int64_t node) {
      return static_cast<const T*>(__builtin_assume_aligned(matrix.views + 4 * node, 16));
    };
    const T* const own = view(row);
    const T* const other = view(matrix.links.columns[entry]);
    SYNCBOUND_UNROLL_ALL
    for (int k = 0; k < 3; ++k)
      line_[k] = own[(k + 1) % 3] * other[(k + 2) % 3] - own[(k + 2) % 3] * other[(k + 1) % 3];
    const T size = matrix.links.values[entry] /
                   std::sqrt(line_[0] * line_[0] + line_[1] * line_[1] + line_[2] * line_[2]);
    SYNCBOUND_UNROLL_ALL
    for (int k = 0; k < 3; ++k) line_[k] *= size;  // NOLINT(modernize-loop-convert): unrolled, as above
  }

  template <class Value>
  [[nodiscard]] SYNCBOUND_BODY Value difference(const Value& own, const Value& other) const {
    return own - other;
  }
  template <class Value>
  SYNCBOUND_BODY void add_product(Value& sum, const Value& x) const {
    sum = sum - crossed(crossed(x));
  }
  template <class Value>
  SYNCBOUND_BODY void add_transposed(Value& sum, const Value& x) const {
    sum = sum - crossed(x);
  }

 private:
  template <class Value>
  [[nodiscard]] SYNCBOUND_BODY Value crossed(const Value& x) const {
    return Value::of([&](int k) {
      return x.at[(k + 2) % 3] * line_[(k + 1) % 3] - x.at[(k + 1) % 3] * line_[(k + 2) % 3];
    });
  }

  T line_[3];
};

// NOLINTEND(modernize-avoid-c-arrays)

template <BlockKind Kind, class T>
SYNCBOUND_BODY auto root_of(const BlockMatrix<T>& matrix, [[maybe_unused]] std::int64_t row,
                            std::int64_t entry) {
  if constexpr (Kind == BlockKind::lines) {
    return LineRoot<T>(matrix, row, entry);
  } else {
    return StoredRoot<T, Kind>(matrix.links.values, entry);
  }
}

/// An operation for one kind of matrix. A back end calls `add` for the entries of a row, in any order and
/// unless it `skips_links`, and hands the sum to `finish`.
template <BlockKind Kind, class Op>
struct BlockRows;

template <BlockKind Kind, class T>
struct BlockRows<Kind, BlockProduct<T>> : BlockProduct<T> {
  [[nodiscard]] SYNCBOUND_BODY bool skips_links() const { return this->x == nullptr; }

  template <class Lanes>
  SYNCBOUND_BODY void add(const Lanes& lanes, std::int64_t row, std::int64_t entry,
                          typename Lanes::Value& sum) const {
    const auto link = root_of<Kind>(this->blocks, row, entry);
    link.add_product(sum, link.difference(lanes.load(this->x, row),
                                          lanes.load(this->x, this->blocks.links.columns[entry])));
  }

  template <class Lanes>
  SYNCBOUND_BODY void finish(const Lanes& lanes, std::int64_t row, typename Lanes::Value sum) const {
    using Value = typename Lanes::Value;
    const std::int32_t prior = skips_links() ? -1 : this->blocks.prior_numbers[row];
    if (prior >= 0)
      StoredRoot<T, Kind>(this->blocks.priors, prior).add_product(sum, lanes.load(this->x, row));
    if (this->b != nullptr || this->scale != nullptr)
      sum = (this->b != nullptr ? lanes.load(this->b, row) : Value{}) - sum;
    if (this->scale == nullptr) return lanes.store(this->y, row, sum);
    Value step{};
    StoredRoot<T, Kind>(this->scale, row).add_product(step, Value::of([&](int k) {
                                                        return sum.at[k] * this->damping;
                                                      }));
    lanes.store(this->y, row, skips_links() ? step : lanes.load(this->x, row) + step);
  }
};

template <BlockKind Kind, class T>
struct BlockRows<Kind, BlockNoise<T>> : BlockNoise<T> {
  [[nodiscard]] SYNCBOUND_BODY bool skips_links() const { return this->scale != nullptr; }

  template <class Lanes>
  SYNCBOUND_BODY void add(const Lanes& lanes, std::int64_t row, std::int64_t entry,
                          typename Lanes::Value& sum) const {
    const std::uint32_t own = this->stream.label(row);
    const std::uint32_t other = this->stream.label(this->blocks.links.columns[entry]);
    const bool is_reversed = other < own;
    const std::uint32_t first = is_reversed ? other : own;
    const T sign = is_reversed && Kind != BlockKind::lines ? -1 : 1;
    root_of<Kind>(this->blocks, row, entry)
        .add_transposed(sum, draw<2>(lanes, first, own ^ other ^ first, sign));
  }

  template <class Lanes>
  SYNCBOUND_BODY void finish(const Lanes& lanes, std::int64_t row, typename Lanes::Value sum) const {
    const std::uint32_t own = this->stream.label(row);
    if (skips_links())
      return lanes.store(this->y, row,
                         StoredRoot<T, Kind>(this->scale, row).solve(draw<4>(lanes, own, own, 1)));
    const std::int32_t prior = this->blocks.prior_numbers[row];
    if (prior >= 0)
      StoredRoot<T, Kind>(this->blocks.priors, prior).add_transposed(sum, draw<2>(lanes, own, own, 1));
    lanes.store(this->y, row, sum);
  }

 private:
  template <int Bits, class Lanes>
  [[nodiscard]] SYNCBOUND_BODY auto draw(const Lanes& lanes, std::uint32_t a, std::uint32_t b, T sign) const {
    typename Lanes::Value noise;
    SYNCBOUND_UNROLL(1)
    for (int unknown = 0; unknown < Lanes::kSize; ++unknown) {
      // Shifting the rows keeps every index constant, so that they stay in registers without unrolling the
      // draws.
      const auto drawn = this->stream.of_unknown(unknown).template levels<Bits>(lanes.rows, a, b, sign);
      SYNCBOUND_UNROLL_ALL
      for (int k = 0; k < Lanes::kSize; ++k)
        noise.at[k] = k + 1 < Lanes::kSize && unknown > 0 ? noise.at[k + 1] : drawn;
    }
    return noise;
  }
};

/// Calls body(rows), with the operation as BlockRows of its kind, and a constant for that kind.
template <BlockOp Op, class Body>
void with_kind(const Op& op, const Body& body) {
  const auto call = [&]<BlockKind Kind>() {
    if (op.blocks.kind == Kind) body(BlockRows<Kind, Op>{op}, std::integral_constant<BlockKind, Kind>());
  };
  call.template operator()<BlockKind::single>();
  call.template operator()<BlockKind::planar>();
  call.template operator()<BlockKind::spatial>();
  call.template operator()<BlockKind::lines>();
}

}  // namespace syncbound::kernels
