#include <array>
#include <cmath>

#include "base/fail.hpp"
#include "base/parallel.hpp"
#include "base/resources.hpp"
#include "model/generate/families.hpp"
#include "syncbound/generate.hpp"

namespace syncbound {
namespace {

using namespace generate;
using Seed = std::uint64_t;

struct Family {
  std::string_view name;
  double standard_nodes;
  /// Edges are about per_node * nodes + density * nodes^2 / 2.
  double per_node;
  double density;
  Measurements (*make)(Node nodes, Seed seed);
};

Node side_of(Node nodes) { return static_cast<Node>(std::lround(std::sqrt(nodes))); }

constexpr std::array kFamilies{
    Family{"sensor-2d", 1e6, 5, 0, [](Node nodes, Seed seed) { return sensor_network(nodes, 2, seed); }},
    Family{"sensor-3d", 1e6, 5, 0, [](Node nodes, Seed seed) { return sensor_network(nodes, 3, seed); }},
    Family{"cryo-knn", 1e6, 17, 0, cryo_neighbours},
    Family{"cryo-dense", 5e3, 0, 0.6, cryo_common_lines},
    Family{"expander", 2e6, 5, 0, expander},
    Family{"power-law", 1e6, 5, 0, power_law},
    Family{"path", 100, 1, 0, [](Node nodes, Seed) { return path(nodes); }},
    Family{"cycle", 100, 1, 0, [](Node nodes, Seed) { return cycle(nodes); }},
    Family{"star", 100, 1, 0, [](Node nodes, Seed) { return star(nodes); }},
    Family{"complete", 100, 0, 1, [](Node nodes, Seed) { return complete(nodes); }},
    Family{"barbell", 100, 0, 0.5, [](Node nodes, Seed) { return barbell(nodes / 2); }},
    Family{"grid", 100, 2, 0, [](Node nodes, Seed) { return grid(side_of(nodes)); }},
    Family{"torus", 100, 2, 0, [](Node nodes, Seed) { return torus(side_of(nodes)); }},
    Family{"hypercube", 128, 15, 0, [](Node nodes, Seed) { return hypercube(std::ilogb(nodes)); }},
};

}  // namespace

Measurements generate_graph(std::string_view family, const GenerateOptions& options,
                            const Execution& execution) {
  const ThreadScope threads(execution.threads);
  const auto* const found = std::ranges::find(kFamilies, family, &Family::name);
  if (found == kFamilies.end()) {
    std::string names;
    for (const Family& known : kFamilies) names += fmt::format("{}{}", names.empty() ? "" : ", ", known.name);
    fail_input("the family is {}; it must be one of {}", quote(family), names);
  }
  const double nodes =
      options.nodes ? static_cast<double>(*options.nodes) : std::round(found->standard_nodes * options.scale);
  if (!(nodes >= 3 && nodes <= 1e9))
    fail_input("{:g} nodes are asked for; there must be from 3 to 1e9", nodes);
  constexpr double kBytesPerEdge = 80;
  require_memory(execution, kBytesPerEdge * nodes * (1 + found->per_node + found->density * nodes / 2),
                 "this graph", "ask for fewer nodes");
  return found->make(static_cast<Node>(nodes), options.seed);
}

}  // namespace syncbound
