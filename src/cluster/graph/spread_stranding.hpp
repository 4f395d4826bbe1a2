#pragma once

#include "cluster/graph/spread_network.hpp"

namespace syncbound::partition {

/// stranded_share() for a network whose graph has rates.
Estimate spread_stranded_share(const Job& job, const SpreadNetwork& network, double least_useful);

}  // namespace syncbound::partition
