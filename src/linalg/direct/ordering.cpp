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
  idx_t count = graph.rows();
  Array<idx_t> offsets(graph.offsets.begin(), graph.offsets.end());
  Array<idx_t> columns(graph.columns.begin(), graph.columns.end());
  Array<idx_t> order(count);
  Array<idx_t> position(count);
  // METIS keeps its random state in a global.
  static std::mutex mutex;
  const std::scoped_lock lock(mutex);
  if (METIS_NodeND(&count, offsets.data(), columns.data(), nullptr, nullptr, order.data(), position.data()) !=
      METIS_OK) {
    throw std::bad_alloc();
  }
  return {order.begin(), order.end()};
}

}  // namespace syncbound
