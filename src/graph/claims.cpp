#include "graph/claims.hpp"

#include <cmath>

namespace syncbound {

// Each task works through a stripe of the rows. On a mesh in breadth-first order, a stripe is several levels
// thick, so the tasks stay apart. On an expander, they meet on the few nodes that a round claims twice.
void Claims::settle(const Laplacian& graph, Array<std::uint32_t>& owners,
                    const std::function<void(Node, Claims&)>& try_root) {
  constexpr std::int64_t kRounds = 32;
  // A cube has about the cube root of its size in levels, times 1.5.
  constexpr double kRootPerStripe = 6;
  const std::int64_t rows = graph.rows();
  std::vector<Claims> stripes(
      graph.is_small() ? 1 : static_cast<std::size_t>(1 + std::cbrt(rows) / kRootPerStripe));
  const std::int64_t length = ceil_div(rows, std::ssize(stripes));
  const std::int64_t step = ceil_div(length, kRounds);
  for (std::int64_t start = 0; start < length; start += step) {
    parallel_tasks(std::ssize(stripes), [&](std::int64_t index) {
      // A local copy shares no cache line with its neighbours.
      Claims own = std::move(stripes[index]);
      own.owners_ = &owners;
      own.is_own_.resize(graph.column_count());
      own.fresh_.clear();
      const std::int64_t end = std::min(rows, index * length + std::min(start + step, length));
      for (std::int64_t node = index * length + start; node < end; ++node) {
        if (own.is_free(static_cast<Node>(node))) try_root(static_cast<Node>(node), own);
      }
      stripes[index] = std::move(own);
    });
    parallel_tasks(std::ssize(stripes), [&](std::int64_t index) {
      for (const auto& [node, root] : stripes[index].fresh_) lower_atomically(owners[node], root);
    });
    parallel_tasks(std::ssize(stripes), [&](std::int64_t index) {
      for (const auto& [node, root] : stripes[index].fresh_) {
        if (node == root) owners[node] = root;
      }
    });
  }
}

}  // namespace syncbound
