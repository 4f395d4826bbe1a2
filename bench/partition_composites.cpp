// The partitioned estimate against the exact method on hostile composites. Start it with mpirun.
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
  Array<GlobalRow> nodes;
  const Directory directory(job, rows, nodes);
  KnownNodes known = directory.look_up(tabulate<GlobalRow>(graph.node_count, std::identity()));
  known.graph.anchors = graph.anchors;
  known.graph.soft_anchors = graph.soft_anchors;
  SpreadBound result =
      bound_spread(job, directory, std::move(rows), std::move(nodes), {known, {}, {}, options});
  Bound& bound = result.bound;
  for (NodeBound& node : bound.nodes) node.node = static_cast<Node>(directory.layout().global_row(node.node));
  for (EdgeBound& edge : bound.edges)
    edge.pair = {std::stoi(result.edge_names.name(edge.pair.source)),
                 std::stoi(result.edge_names.name(edge.pair.target))};
  const auto gather = [&](auto& own) {
    const auto all = job.ranks.gather(own);
    own.assign(all.begin(), all.end());
  };
  gather(bound.nodes);
  gather(bound.edges);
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
    const auto& petsc = ranks.start_partitioning({});
    const syncbound::Execution execution{.device = "cpu", .team = &ranks};
    const auto estimate = [&](const syncbound::Measurements& graph, const syncbound::BoundOptions& options) {
      return syncbound::partition::bound_in_shares({ranks, petsc, execution}, graph, options);
    };
    const int code = syncbound::test::tabulate_composites(argc, argv, estimate, ranks.rank == 0);
    ranks.conclude();
    return code;
  } catch (const cli::PeerFailure& failure) {
    return static_cast<int>(failure.code);
  } catch (const std::exception& error) {
    return static_cast<int>(ranks.fail(cli::failure_of(error)));
  }
}
