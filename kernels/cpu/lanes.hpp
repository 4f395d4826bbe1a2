#pragma once

#include <algorithm>
#include <cstdint>
#include <cstring>
#include <utility>

#include "cpu/isa.hpp"

namespace syncbound::kernels::cpu {

/// Calls body(0), ..., body(Count - 1), unrolled early enough for arrays of vectors to live in registers.
template <int Count, class Body>
void unrolled(const Body& body) {
  [&]<int... Index>(std::integer_sequence<int, Index...>) {
    (body(Index), ...);
  }(std::make_integer_sequence<int, Count>{});
}

/// One row of a block, as `Parts` vectors of `Count` numbers.
template <class T, int Count, int Parts>
struct Pack {
  // NOLINTNEXTLINE(modernize-avoid-c-arrays): std::array drops attributes.
  typename VectorOf<T, Count>::Type part[Parts];

  template <class Make>
  static Pack of(const Make& make) {
    Pack result;
    unrolled<Parts>([&](int k) { result.part[k] = make(k); });
    return result;
  }
  friend Pack operator+(const Pack& a, const Pack& b) {
    return of([&](int k) { return a.part[k] + b.part[k]; });
  }
  friend Pack operator-(const Pack& a, const Pack& b) {
    return of([&](int k) { return a.part[k] - b.part[k]; });
  }
  friend Pack operator*(const Pack& a, const Pack& b) {
    return of([&](int k) { return a.part[k] * b.part[k]; });
  }
  friend Pack operator*(const Pack& a, T factor) {
    return of([&](int k) { return a.part[k] * factor; });
  }
  T operator[](int column) const { return part[column / Count][column % Count]; }
};

/// All `Width` columns of a row in registers of `Bytes` bytes. common/row_ops.hpp describes the interface.
template <class T, int Width, int Bytes>
class Lanes {
  static constexpr int kCount = std::min<int>(Width, Bytes / sizeof(T));
  static constexpr int kWideCount = std::min<int>(Width, Bytes / sizeof(double));
  using Vector = VectorOf<T, kCount>;

 public:
  using Value = Pack<T, kCount, Width / kCount>;
  using Wide = Pack<double, kWideCount, Width / kWideCount>;

  static constexpr int width() { return Width; }

  static Value load(const T* block, std::int64_t row) {
    return Value::of([&](int k) { return Vector::load(block + row * Width + std::int64_t{k} * kCount); });
  }
  static void store(T* block, std::int64_t row, const Value& value) {
    unrolled<Width / kCount>(
        [&](int k) { Vector::store(block + row * Width + std::int64_t{k} * kCount, value.part[k]); });
  }

  template <class Make>
  static Value each(const Make& make) {
    return Value::of([&](int k) { return vector_of<typename Vector::Type, kCount>(make, k * kCount); });
  }

  static Value signs(std::uint32_t bits) {
    using Word = std::conditional_t<sizeof(T) == 4, std::uint32_t, std::uint64_t>;
    using Words = typename VectorOf<Word, kCount>::Type;
    constexpr Word kSignBit = 8 * sizeof(T) - 1;
    const auto one = reinterpret_cast<Words>(typename Vector::Type{} + T{1});
    return Value::of([&](int k) {
      const auto shifts =
          vector_of<Words, kCount>([](int column) { return static_cast<Word>(column); }, k * kCount);
      return reinterpret_cast<typename Vector::Type>((((Words{} + Word{bits}) >> shifts) << kSignBit) | one);
    });
  }

  static Wide widen(const Value& value) {
    if constexpr (std::is_same_v<T, double>) {
      return value;
    } else {
      Wide wide;
      unrolled<Width / kCount>([&](int k) {
        const auto converted =
            __builtin_convertvector(value.part[k], typename VectorOf<double, kCount>::Type);
        std::memcpy(&wide.part[k * (kCount / kWideCount)], &converted, sizeof(converted));
      });
      return wide;
    }
  }
  static Value narrow(const Wide& wide) {
    return each([&](int column) { return static_cast<T>(wide[column]); });
  }

  static void add_total(double* target, const Value& value) {
    auto parts = value.part[0];
    unrolled<Width / kCount - 1>([&](int k) { parts += value.part[k + 1]; });
    T sum = 0;
    unrolled<kCount>([&](int k) { sum += parts[k]; });
    *target += sum;
  }

 private:
  template <class Result, int Count, class Make>
  static Result vector_of(const Make& make, int first) {
    return [&]<int... Index>(std::integer_sequence<int, Index...>) {
      return Result{make(first + Index)...};
    }(std::make_integer_sequence<int, Count>{});
  }
};

}  // namespace syncbound::kernels::cpu
