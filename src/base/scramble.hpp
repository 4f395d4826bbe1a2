#pragma once

#include <cstdint>

namespace syncbound {

/// The finaliser of SplitMix64. It makes a draw from a key, so that draws need no order.
inline std::uint64_t scrambled(std::uint64_t key) {
  key = (key ^ (key >> 30U)) * 0xbf58476d1ce4e5b9;
  key = (key ^ (key >> 27U)) * 0x94d049bb133111eb;
  return key ^ (key >> 31U);
}

}  // namespace syncbound
