#pragma once

#include <type_traits>

// Run-time choice of the instruction set. Every file is compiled for the baseline; only the wrappers below,
// and what is inlined into them, use more. No shared inline function can therefore leak a newer instruction.
namespace syncbound::kernels::cpu {

/// The value is the size of a vector register in bytes.
enum class Isa { baseline = 16, avx2 = 32, avx512 = 64 };

/// The best that this processor has, unless SYNCBOUND_ISA names a lower one.
Isa best_isa();

template <int Bytes>
using VectorBytes = std::integral_constant<int, Bytes>;

template <class Body>
[[gnu::flatten]] void run_baseline(const Body& body) {
  body(VectorBytes<16>{});
}

#ifdef __x86_64__
template <class Body>
[[gnu::flatten, gnu::target("avx2,fma,bmi2")]] void run_avx2(const Body& body) {
  body(VectorBytes<32>{});
}

#ifdef __clang__
#define SYNCBOUND_AVX512 "avx512f,avx512dq,avx512vl,avx512bw,fma,bmi2"
#else
#define SYNCBOUND_AVX512 "avx512f,avx512dq,avx512vl,avx512bw,fma,bmi2,prefer-vector-width=512"
#endif
template <class Body>
[[gnu::flatten, gnu::target(SYNCBOUND_AVX512)]] void run_avx512(const Body& body) {
  body(VectorBytes<64>{});
}
#endif

/// Calls body(VectorBytes<N>{}), compiled for `isa`.
template <class Body>
void with_isa([[maybe_unused]] Isa isa, const Body& body) {
#ifdef __x86_64__
  if (isa == Isa::avx512) return run_avx512(body);
  if (isa == Isa::avx2) return run_avx2(body);
#endif
  run_baseline(body);
}

template <class T, int Count>
struct VectorOf {
  // NOLINTNEXTLINE(modernize-use-using): GCC drops the attribute from an alias of a dependent type.
  typedef T Type __attribute__((vector_size(sizeof(T) * Count)));
  // NOLINTNEXTLINE(modernize-use-using)
  typedef T Unaligned __attribute__((vector_size(sizeof(T) * Count), aligned(sizeof(T)), may_alias));

  static Type load(const T* source) { return *reinterpret_cast<const Unaligned*>(source); }
  static void store(T* target, const Type& value) { *reinterpret_cast<Unaligned*>(target) = value; }
};

}  // namespace syncbound::kernels::cpu
