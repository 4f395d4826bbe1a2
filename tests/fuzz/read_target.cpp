// The fuzz target of every reader. SYNCBOUND_FUZZ_FORMAT names a format, or "nodes" for anchor and pair
// files.
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>

#include "syncbound/syncbound.hpp"

namespace {

using namespace syncbound;

void require(bool condition) {
  if (!condition) std::abort();
}

/// Whatever a reader accepts must be a well-formed graph.
void check(const Measurements& graph) {
  const auto is_node = [&](Node node) { return node >= 0 && node < graph.node_count; };
  require(graph.source.size() == graph.target.size());
  for (const auto* nodes : {&graph.source, &graph.target, &graph.anchors})
    require(std::ranges::all_of(*nodes, is_node));
  for (const SoftAnchor& prior : graph.soft_anchors) require(is_node(prior.node) && prior.kappa >= 0);
  for (const auto* values : {&graph.weight, &graph.kappa, &graph.inlier, &graph.length}) {
    require(values->empty() || values->size() == graph.source.size());
    require(std::ranges::all_of(*values, [](double value) { return value >= 0 && std::isfinite(value); }));
  }
  require(graph.is_protected.empty() || graph.is_protected.size() == graph.source.size());
  require(graph.information.empty() || graph.information.size() == graph.source.size());
  for (const PosePrior& prior : graph.priors) require(is_node(prior.measured.node));
  require(graph.rotations.empty() || graph.rotations.size() == graph.source.size());
  for (const auto& [w, x, y, z] : graph.rotations)
    require(std::abs(w * w + x * x + y * y + z * z - 1) < 1e-9);
  for (const Node node : {0, graph.node_count - 1}) require(graph.names.find(graph.names.name(node)) == node);
}

template <class Action>
void tolerate_refusal(const Action& action) {
  try {
    action();
  } catch (const Error& error) {
    require(error.kind() == Error::Kind::input || error.kind() == Error::Kind::memory);
  }
}

}  // namespace

// NOLINTNEXTLINE(readability-identifier-naming): libFuzzer's name.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  static const int file = memfd_create("input", 0);
  require(ftruncate(file, 0) == 0 && pwrite(file, data, size, 0) == static_cast<ssize_t>(size));
  const std::string path = "/proc/self/fd/" + std::to_string(file);
  const char* const setting = std::getenv("SYNCBOUND_FUZZ_FORMAT");
  ReadOptions options{.format = setting != nullptr ? setting : "auto", .noise_given = size % 4 == 0};
  options.rotations = size % 5 == 0;
  if (size % 11 < 4) options.model = size % 11 < 2 ? ModelKind::pose : ModelKind::anisotropic;

  if (options.format == "nodes" || options.format == "auto") {
    const Measurements graph{.node_count = 100};
    tolerate_refusal([&] { read_anchors(path, graph); });
    tolerate_refusal([&] { read_soft_anchors(path, graph); });
    tolerate_refusal([&] { read_pairs(path, graph); });
    if (options.format == "nodes") return 0;
  }
  if (options.format == "points" || options.format == "star" || options.format == "cs") {
    if (size % 3 == 0 && options.format != "points") options.symmetry = "D3";
    if (size % 2 == 0) options.knn = 3;
    if (size % 2 == 1) options.radius = 20;
    options.lengths = true;
  }
  // Now and then it is both of two files.
  const std::vector paths(size % 7 == 0 ? 2 : 1, path);
  tolerate_refusal([&] { check(read_files(paths, options, {.threads = 1, .memory_limit = 30'000'000})); });
  return 0;
}
