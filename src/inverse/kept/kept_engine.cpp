#include "inverse/kept/kept_engine.hpp"

namespace syncbound {
namespace {

auto options_in(const PartRequest& request) {
  return std::tie(request.method, request.tolerance, request.node_tolerance, request.worst_nodes,
                  request.seed, request.max_iterations, request.max_samples);
}

}  // namespace

std::shared_ptr<const Engine::Solved> KeptEngine::recall(std::size_t part, const PartRequest& request) {
  // The edges would take more memory than the graph.
  if (request.edges) return std::make_shared<Solved>(solve(part, request));
  auto& [earlier, solved] = memories_[{part, request.nodes}];
  if (solved && options_in(earlier) == options_in(request)) {
    const double limit = earlier.weak_variance;
    const bool has_no_weak_node = solved->result.weakest.variance.value <= limit;
    if (limit == request.weak_variance || (limit < request.weak_variance && has_no_weak_node)) return solved;
  }
  solved.reset();
  earlier = request;
  return solved = std::make_shared<Solved>(solve(part, request));
}

}  // namespace syncbound
