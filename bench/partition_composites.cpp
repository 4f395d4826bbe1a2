// The partitioned estimate against the exact method on hostile composites. Start it with mpirun.
#include "cluster/mpi/petsc_loader.hpp"
#include "cluster/partition/spread_problem.hpp"
#include "composite_table.hpp"
#include "front/mpi/mpi_team.hpp"
#include "io/tables/names.hpp"

namespace syncbound::partition {
namespace {

/// Each rank takes every so many rows of the graph, and all get the whole result.
Bound bound_in_shares(const Job& job, const Measurements& graph, const BoundOptions& options) {
  Measurements rows{.node_count = graph.node_count,
                    .repeats = graph.repeats,
                    .names = consecutive_names(0, graph.node_count)};
  for (std::size_t row = job.ranks.rank; row < graph.source.size(); row += job.ranks.size) {
    rows.source.push_back(graph.source[row]);
    rows.target.push_back(graph.target[row]);
    rows.weight.push_back(graph.weight[row]);
  }
  Array<Position> nodes;
  const Directory directory(job, rows, nodes);
  KnownNodes known = directory.look_up(tabulate<Position>(graph.node_count, std::identity()));
  known.graph.anchors = graph.anchors;
  known.graph.soft_anchors = graph.soft_anchors;
  SpreadProblem::Result result =
      SpreadProblem(job, directory, std::move(rows), std::move(nodes), known, {}, {}).solve(options);
  Bound& bound = result.bound;
  for (NodeBound& node : bound.nodes) node.node = static_cast<Node>(directory.layout().position(node.node));
  const Array<NodeBound> all = job.ranks.gather(bound.nodes);
  bound.nodes.assign(all.begin(), all.end());
  for (NodeBound& node : bound.worst_nodes) node.node = std::stoi(result.worst_names.name(node.node));
  return std::move(bound);
}

}  // namespace
}  // namespace syncbound::partition

int main(int argc, char** argv) {
  namespace cli = syncbound::cli;
  const cli::MpiTeam ranks(argc, argv);
  try {
    if (ranks.rank > 0 && std::freopen("/dev/null", "w", stdout) == nullptr)
      throw std::runtime_error("no /dev/null");
    ranks.stop_waiting_after_failure();
    const auto petsc = cli::open_petsc({});
    const syncbound::Execution execution{.device = "cpu", .team = &ranks};
    const auto estimate = [&](const syncbound::Measurements& graph, const syncbound::BoundOptions& options) {
      return syncbound::partition::bound_in_shares({ranks, *petsc, execution}, graph, options);
    };
    return syncbound::test::tabulate_composites(argc, argv, estimate, ranks.rank == 0);
  } catch (const cli::PeerFailure& failure) {
    return static_cast<int>(failure.code);
  } catch (const std::exception& error) {
    return static_cast<int>(ranks.fail(cli::failure_of(error)));
  }
}
