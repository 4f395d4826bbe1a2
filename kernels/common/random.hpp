#pragma once

#include "common/portable.hpp"

namespace syncbound::kernels {

struct Words {
  std::uint64_t first;
  std::uint64_t second;
};

SYNCBOUND_BODY std::uint64_t high_half_of_product(std::uint64_t a, std::uint64_t b) {
#ifdef __CUDA_ARCH__
  return __umul64hi(a, b);
#else
  return static_cast<std::uint64_t>(static_cast<__uint128_t>(a) * b >> 64U);
#endif
}

/// Philox 2x64 of Salmon, Moraes, Dror and Shaw, who know of no statistical flaw from six rounds on.
SYNCBOUND_BODY Words philox(Words counter, std::uint64_t key) {
  constexpr int kRounds = 6;
  constexpr std::uint64_t kMultiplier = 0xD2B74407B1CE6E93;
  constexpr std::uint64_t kGoldenRatio = 0x9E3779B97F4A7C15;
  for (int round = 0; round < kRounds; ++round, key += kGoldenRatio) {
    counter = {high_half_of_product(kMultiplier, counter.first) ^ key ^ counter.second,
               kMultiplier * counter.first};
  }
  return counter;
}

/// Names a run of random signs. A sign depends on the seed, the purpose, the item and the sample's number
/// alone, so every back end, block width and thread count draws the same ones.
struct SignStream {
  std::uint64_t seed = 0;
  std::uint32_t purpose = 0;
  /// The number of the sample in column 0: a multiple of the block width.
  std::uint32_t first_sample = 0;
  /// The item of each column of a matrix, where that is not its index. Ranks name the rows that they share
  /// alike.
  const std::uint32_t* labels = nullptr;

  [[nodiscard]] SYNCBOUND_BODY std::uint32_t label(std::int64_t column) const {
    return labels == nullptr ? static_cast<std::uint32_t>(column) : labels[column];
  }

  /// An independent stream for each of a node's unknowns.
  [[nodiscard]] SYNCBOUND_BODY SignStream of_unknown(int unknown) const {
    return {seed, purpose ^ static_cast<std::uint32_t>(unknown) << 28U, first_sample, labels};
  }

  /// Bit c is the sign of the item (a, b) in column c.
  [[nodiscard]] SYNCBOUND_BODY std::uint32_t bits(std::uint32_t a, std::uint32_t b) const {
    return layer(words(a, b), 0);
  }

  /// Noise of variance scale^2 on 2^Bits even levels, for the item (a, b) in each column. Two like terms with
  /// plain signs would cancel in half of the samples, and now and then in nearly all.
  template <int Bits, class T, class Lanes>
  [[nodiscard]] SYNCBOUND_BODY auto levels(const Lanes& lanes, std::uint32_t a, std::uint32_t b,
                                           T scale) const {
    static_assert(Bits == 2 || Bits == 4);
    const Words drawn = words(a, b);
    const auto signs = [&](int k) { return lanes.signs(layer(drawn, k)); };
    const auto four = signs(0) * T{2} + signs(1);
    if constexpr (Bits == 2) {
      return four * (scale * static_cast<T>(0.4472135954999579));  // 1 / sqrt(5)
    } else {
      return (four * T{4} + signs(2) * T{2} + signs(3)) *
             (scale * static_cast<T>(0.1084652289093281));  // 1 / sqrt(85)
    }
  }

  /// One of the four 32-bit words, shifted so that bit c belongs to column c.
  [[nodiscard]] SYNCBOUND_BODY std::uint32_t layer(const Words& drawn, int k) const {
    const std::uint64_t word = k < 2 ? drawn.first : drawn.second;
    return static_cast<std::uint32_t>(word >> (32 * (k % 2))) >> (first_sample % kMaxWidth);
  }

  [[nodiscard]] SYNCBOUND_BODY Words words(std::uint32_t a, std::uint32_t b) const {
    return philox({std::uint64_t{a} << 32U | b, std::uint64_t{purpose} << 32U | first_sample / kMaxWidth},
                  seed);
  }
};

}  // namespace syncbound::kernels
