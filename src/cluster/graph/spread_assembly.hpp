#pragma once

#include "cluster/graph/spread_graph.hpp"
#include "model/model.hpp"

namespace syncbound::partition {

struct SpreadAssembly {
  /// Its rows are the nodes.
  SpreadGraph graph;
  /// What is known so far, alike on all ranks. It has no network.
  Model model;
  /// Whether the graph has the rates that Model::stranded_share needs.
  bool has_rates = false;
};

/// Weighs this rank's rows, whose ends are indices into `nodes`, and merges them with all others at the homes
/// of their ends.
SpreadAssembly assemble_shares(const Job& job, Measurements rows, Array<GlobalRow> nodes, const Layout& homes,
                               ModelOptions options, DeviceChoice& devices);

}  // namespace syncbound::partition
