#pragma once

// Random123's SSE types are not needed, and do not compile for a device.
#define R123_USE_SSE 0
#define R123_USE_AES_NI 0
#include <Random123/philox.h>

#include "common/portable.hpp"

namespace syncbound::kernels {

/// Names a run of random signs. A sign depends on the seed, the purpose, the item and the sample's number
/// alone, so every back end, block width and thread count draws the same ones.
struct SignStream {
  std::uint64_t seed = 0;
  std::uint32_t purpose = 0;
  /// The number of the sample in column 0: a multiple of the block width.
  std::uint32_t first_sample = 0;

  /// Bit c is the sign of the item (a, b) in column c.
  [[nodiscard]] SYNCBOUND_BODY std::uint32_t bits(std::uint32_t a, std::uint32_t b) const {
    // Seven rounds are the fewest with which Philox4x32 passes BigCrush.
    constexpr unsigned kRounds = 7;
    const philox4x32_ctr_t counter = {{a, b, first_sample / kMaxWidth, purpose}};
    const philox4x32_key_t key = {
        {static_cast<std::uint32_t>(seed), static_cast<std::uint32_t>(seed >> 32U)}};
    return philox4x32_R(kRounds, counter, key).v[0] >> (first_sample % kMaxWidth);
  }
};

}  // namespace syncbound::kernels
