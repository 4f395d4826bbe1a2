#include "analysis/plan/regions.hpp"

namespace syncbound {

Array<Node> cut_into_regions(const Network& network, std::int64_t count, generate::Random& random) {
  const auto nodes = static_cast<Node>(network.places.size());
  Array<Node> regions = tabulate<Node>(nodes, std::identity());
  if (count >= nodes) return regions;
  std::vector<bool> is_taken(nodes);
  std::vector<Node> queue;
  for (std::int64_t k = 0; k < count; ++k) {
    const Node seed = random.below(nodes);
    if (!is_taken[seed]) queue.push_back(seed);
    is_taken[seed] = true;
  }
  for (std::size_t head = 0; head < queue.size(); ++head) {
    const Place place = network.places[queue[head]];
    if (place.part < 0) continue;
    const Part& part = network.parts[place.part];
    for (const std::int64_t entry : part.laplacian.row(place.row)) {
      const Node other = part.nodes[part.laplacian.columns[entry]];
      if (is_taken[other]) continue;
      is_taken[other] = true;
      regions[other] = regions[queue[head]];
      queue.push_back(other);
    }
  }
  return regions;
}

}  // namespace syncbound
