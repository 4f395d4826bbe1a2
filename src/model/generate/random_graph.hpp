#pragma once

#include <random>

#include "syncbound/measurements.hpp"

namespace syncbound::generate {

/// The standard fixes its engines but not its distributions, so these are our own.
class Random {
 public:
  explicit Random(std::uint64_t seed) : engine_(seed) {}

  double uniform(double low = 0, double high = 1) {
    return low + (high - low) * 0x1p-53 * static_cast<double>(engine_() >> 11U);
  }
  std::uint64_t bits() { return engine_(); }
  Node below(Node count) { return static_cast<Node>(uniform() * count); }

 private:
  std::mt19937_64 engine_;
};

/// Each pair once, without self-loops.
Measurements distinct_pairs(Node nodes, std::vector<NodePair> pairs);

/// Keeps the largest component, with its nodes numbered at random, as they are in users' files.
Measurements shuffled_largest_component(Measurements graph, Random& random);

}  // namespace syncbound::generate
