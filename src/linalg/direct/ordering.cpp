#include "linalg/direct/ordering.hpp"

#include <amd.h>
#include <metis.h>

#include <functional>
#include <mutex>
#include <new>

namespace syncbound {

Array<Node> minimum_degree_order(const SparseMatrix& graph) {
  if (graph.entries() == 0) return natural_order(graph.rows());
  const Array<int> offsets(graph.offsets.begin(), graph.offsets.end());
  Array<Node> order(graph.rows());
  if (amd_order(graph.rows(), offsets.data(), graph.columns.data(), order.data(), nullptr, nullptr) <
      AMD_OK) {
    throw std::bad_alloc();
  }
  return order;
}

Array<Node> dissection_order(const SparseMatrix& graph) {
  Array<Node> result;
  std::vector<Node> junctions;
  Array<Node> numbers = filled<Node>(graph.rows(), -1);
  for (Node node = 0; node < graph.rows(); ++node) {
    if (graph.length(node) <= 2) {
      result.push_back(node);
    } else {
      numbers[node] = static_cast<Node>(junctions.size());
      junctions.push_back(node);
    }
  }
  Array<idx_t> offsets{0};
  Array<idx_t> columns;
  Array<Node> linked_to = filled<Node>(std::ssize(junctions), -1);
  for (const Node junction : junctions) {
    for (Node node : graph.columns_of(junction)) {
      for (Node last = junction; graph.length(node) == 2;) {
        const std::span ends = graph.columns_of(node);
        last = std::exchange(node, ends[ends[0] == last ? 1 : 0]);
      }
      if (numbers[node] >= 0 && node != junction &&
          std::exchange(linked_to[numbers[node]], junction) != junction)
        columns.push_back(numbers[node]);
    }
    offsets.push_back(static_cast<idx_t>(columns.size()));
  }
  auto count = static_cast<idx_t>(junctions.size());
  if (count == 0) return result;
  Array<idx_t> order(count);
  Array<idx_t> position(count);
  // METIS keeps its random state in a global.
  static std::mutex mutex;
  const std::scoped_lock lock(mutex);
  if (METIS_NodeND(&count, offsets.data(), columns.data(), nullptr, nullptr, order.data(), position.data()) !=
      METIS_OK) {
    throw std::bad_alloc();
  }
  for (const idx_t number : order) result.push_back(junctions[number]);
  return result;
}

}  // namespace syncbound
