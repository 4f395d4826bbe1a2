#pragma once

#include "device/device_choice.hpp"
#include "graph/assemble.hpp"
#include "graph/network.hpp"

namespace syncbound {

/// A weighted graph, and what the user should know about how it was made.
struct Model {
  Network network;
  int dim = 3;
  NodeNames names;
  std::string format;
  std::vector<std::string> notes;
  std::vector<std::string> warnings;
  std::vector<std::array<double, 3>> positions;
  bool positions_are_directions = false;
  /// False where no noise was given.
  bool has_scale = true;
  std::optional<Estimate> stranded_share = {};
};

void check_measurements(const Measurements& input, const ModelOptions& options);

/// One number for each row that is close where the rows' own values are.
Array<double> fingerprints(const Measurements& input);

/// Only the weighing and the assembly of measurements that have been checked.
Assembly assemble_measurements(Measurements measurements, const ModelOptions& options, DeviceChoice& devices,
                               const Execution& execution);
void describe_assembly(const Assembly& assembly, Repeats repeats, std::vector<std::string>& notes);

/// Checks the measurements, weighs them and assembles the graph.
Model build_model(Measurements measurements, const ModelOptions& options, DeviceChoice& devices,
                  const Execution& execution);

}  // namespace syncbound
