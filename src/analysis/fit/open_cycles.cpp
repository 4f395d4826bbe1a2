#include "analysis/fit/open_cycles.hpp"

#include "analysis/fit/first_guess.hpp"
#include "base/fail.hpp"
#include "base/resources.hpp"
#include "graph/odometry.hpp"

namespace syncbound::fitting {
namespace {

bool has_rotations(const Measurements& graph) {
  return graph.dim <= 3 && !graph.source.empty() && graph.rotations.size() == graph.source.size();
}

}  // namespace

void warn_of_open_cycles(Measurements& graph, const Measurements& candidates, const Execution& execution) {
  if (!has_rotations(graph)) return;
  Measurements all{
      .node_count = graph.node_count, .repeats = Repeats::sum, .dim = graph.dim, .names = graph.names};
  const bool has_kappas = !graph.kappa.empty() && (!has_rotations(candidates) || !candidates.kappa.empty());
  for (const Measurements* const part : {&std::as_const(graph), &candidates}) {
    if (!has_rotations(*part)) continue;
    all.source.insert(all.source.end(), part->source.begin(), part->source.end());
    all.target.insert(all.target.end(), part->target.begin(), part->target.end());
    all.rotations.insert(all.rotations.end(), part->rotations.begin(), part->rotations.end());
    if (has_kappas) all.kappa.insert(all.kappa.end(), part->kappa.begin(), part->kappa.end());
  }
  all.is_protected.assign(all.source.size(), 0);
  std::ranges::copy(odometry_rows(all), all.is_protected.begin());
  const OpenCycles found =
      count_open_cycles(survey_of(all, false), [&] { report_progress(execution, "cycles", 0); });
  if (found.open == 0) return;
  graph.warnings.push_back(
      fmt::format("{} of the {} that were tried do not close, so some measurements are false. False loop "
                  "closures join distant "
                  "nodes and look the most valuable; find them with the command fit, and plan without them",
                  found.open, counted(found.tried, "short cycle")));
}

}  // namespace syncbound::fitting
