#include "model/generate/families.hpp"

namespace syncbound::generate {
namespace {

void link(Measurements& graph, Node source, Node target) {
  graph.source.push_back(source);
  graph.target.push_back(target);
}

void link_all(Measurements& graph, Node begin, Node end) {
  for (Node source = begin; source < end; ++source) {
    for (Node target = source + 1; target < end; ++target) link(graph, source, target);
  }
}

Measurements lattice(Node side, bool wraps) {
  Measurements graph{.node_count = side * side};
  for (Node line = 0; line < side; ++line) {
    for (Node step = 0; step < (wraps ? side : side - 1); ++step) {
      const Node next = (step + 1) % side;
      link(graph, line * side + step, line * side + next);
      link(graph, step * side + line, next * side + line);
    }
  }
  return graph;
}

}  // namespace

Measurements path(Node nodes) {
  Measurements graph{.node_count = nodes};
  for (Node node = 1; node < nodes; ++node) link(graph, node - 1, node);
  return graph;
}

Measurements cycle(Node nodes) {
  Measurements graph = path(nodes);
  link(graph, nodes - 1, 0);
  return graph;
}

Measurements star(Node nodes) {
  Measurements graph{.node_count = nodes};
  for (Node node = 1; node < nodes; ++node) link(graph, 0, node);
  return graph;
}

Measurements complete(Node nodes) {
  Measurements graph{.node_count = nodes};
  link_all(graph, 0, nodes);
  return graph;
}

Measurements hypercube(int dimensions) {
  Measurements graph{.node_count = 1 << dimensions};
  for (Node node = 0; node < graph.node_count; ++node) {
    for (int bit = 0; bit < dimensions; ++bit) {
      if ((node >> bit & 1) == 0) link(graph, node, node | 1 << bit);
    }
  }
  return graph;
}

Measurements grid(Node side) { return lattice(side, false); }

Measurements torus(Node side) { return lattice(side, true); }

Measurements barbell(Node clique_nodes) {
  Measurements graph{.node_count = 2 * clique_nodes};
  link_all(graph, 0, clique_nodes);
  link_all(graph, clique_nodes, 2 * clique_nodes);
  link(graph, clique_nodes - 1, clique_nodes);
  return graph;
}

}  // namespace syncbound::generate
