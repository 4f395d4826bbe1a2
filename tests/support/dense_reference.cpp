#include "support/dense_reference.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "model/generate/families.hpp"
#include "model/generate/random_graph.hpp"

namespace syncbound::test {
namespace {

using Matrix = std::vector<std::vector<long double>>;

void invert(Matrix& matrix) {
  const std::size_t order = matrix.size();
  for (std::size_t pivot = 0; pivot < order; ++pivot) {
    long double* const line = matrix[pivot].data();
    const long double reciprocal = 1 / line[pivot];
    line[pivot] = 1;
    for (std::size_t column = 0; column < order; ++column) line[column] *= reciprocal;
    for (std::size_t row = 0; row < order; ++row) {
      long double* const target = matrix[row].data();
      const long double factor = target[pivot];
      if (row == pivot || factor == 0) continue;
      target[pivot] = 0;
      for (std::size_t column = 0; column < order; ++column) target[column] -= factor * line[column];
    }
  }
}

std::vector<Node> label_components(const Measurements& graph) {
  std::vector<Node> labels(graph.node_count);
  std::iota(labels.begin(), labels.end(), 0);
  for (std::size_t row = 0; row < graph.source.size(); ++row) {
    const Node from = labels[graph.source[row]];
    const Node to = labels[graph.target[row]];
    if (from != to) std::ranges::replace(labels, from, to);
  }
  return labels;
}

}  // namespace

DenseReference::DenseReference(const Measurements& graph, const std::vector<double>& priors)
    : inverse_(graph.node_count, std::vector<long double>(graph.node_count)),
      component_(label_components(graph)),
      held_(graph.node_count) {
  for (std::size_t row = 0; row < graph.source.size(); ++row) {
    const Node i = graph.source[row];
    const Node j = graph.target[row];
    const long double weight = graph.weight.empty() ? 1 : graph.weight[row];
    inverse_[i][i] += weight;
    inverse_[j][j] += weight;
    inverse_[i][j] -= weight;
    inverse_[j][i] -= weight;
  }
  for (std::size_t node = 0; node < priors.size(); ++node) {
    inverse_[node][node] += priors[node];
    if (priors[node] > 0) held_[component_[node]] = has_anchors_ = true;
  }
  for (const Node anchor : graph.anchors) {
    held_[component_[anchor]] = has_anchors_ = true;
    for (Node other = 0; other < graph.node_count; ++other)
      inverse_[anchor][other] = inverse_[other][anchor] = other == anchor ? 1 : 0;
  }
  // The inverse of L + J is L+ + J, for the projector J onto the null space.
  const auto add_projector = [&](long double sign) {
    for (Node i = 0; i < graph.node_count; ++i) {
      const auto size = std::ranges::count(component_, component_[i]);
      for (Node j = 0; j < graph.node_count && !held_[component_[i]]; ++j) {
        if (component_[i] == component_[j]) inverse_[i][j] += sign / size;
      }
    }
  };
  add_projector(1);
  invert(inverse_);
  add_projector(-1);
  for (const Node anchor : graph.anchors) inverse_[anchor][anchor] = 0;
}

double DenseReference::trace(int power) const {
  double sum = 0;
  for (Node node = 0; node < std::ssize(inverse_); ++node)
    sum += is_unreachable(node) ? 0 : std::pow((*this)(node, node), power);
  return sum;
}

Measurements disjoint_union(Measurements first, const Measurements& second) {
  first.weight.resize(first.source.size(), 1);
  for (std::size_t row = 0; row < second.source.size(); ++row) {
    first.source.push_back(first.node_count + second.source[row]);
    first.target.push_back(first.node_count + second.target[row]);
    first.weight.push_back(second.weight.empty() ? 1 : second.weight[row]);
  }
  first.node_count += second.node_count;
  return first;
}

Measurements random_composite(std::uint64_t seed) {
  generate::Random random(seed);
  Measurements graph;
  for (Node pieces = 1 + random.below(4); pieces > 0; --pieces) {
    const Node size = 4 + random.below(70);
    const std::vector<Measurements> families{generate::path(size),           generate::star(size),
                                             generate::complete(size / 2),   generate::grid(2 + size / 8),
                                             generate::expander(size, seed), generate::cycle(size)};
    graph = disjoint_union(std::move(graph), families[random.below(6)]);
  }
  graph.node_count += random.below(2);
  for (Node links = random.below(4); links > 0; --links) {
    graph.source.push_back(random.below(graph.node_count));
    graph.target.push_back(random.below(graph.node_count));
  }
  graph.weight.resize(graph.source.size());
  const double decades = random.uniform(0, 4);
  for (double& weight : graph.weight) weight = 30 * std::pow(10, random.uniform(0, decades));
  graph.repeats = Repeats::sum;

  std::vector<Node> labels(graph.node_count);
  std::iota(labels.begin(), labels.end(), 0);
  for (Node count = 1; count < graph.node_count; ++count)
    std::swap(labels[count], labels[random.below(count + 1)]);
  for (Node& node : graph.source) node = labels[node];
  for (Node& node : graph.target) node = labels[node];
  for (Node anchors = seed % 2 == 0 ? 0 : 1 + random.below(3); anchors > 0; --anchors) {
    graph.anchors.push_back(graph.source[random.below(static_cast<Node>(graph.source.size()))]);
  }
  return graph;
}

}  // namespace syncbound::test
