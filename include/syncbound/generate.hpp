#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "syncbound/execution.hpp"
#include "syncbound/export.hpp"
#include "syncbound/measurements.hpp"

namespace syncbound {

struct GenerateOptions {
  /// About how many nodes. By default, the family's standard size times `scale`.
  std::optional<std::int64_t> nodes;
  double scale = 1;
  std::uint64_t seed = 1;
};

/// A connected example graph from one of the families in docs/commands.md.
SYNCBOUND_API Measurements generate_graph(std::string_view family, const GenerateOptions& options = {},
                                          const Execution& execution = {});

}  // namespace syncbound
