#pragma once

#include "io/tables/edge_rows.hpp"
#include "io/tables/table.hpp"

namespace syncbound {

/// Whether a first row "0,1,2" is the header of a data frame with no column names, and not the edge from 0
/// to 1. `pieces` hold the other rows. Any doubt gets a warning.
bool is_number_header(const TableHead& head, const std::vector<EdgeRows*>& pieces,
                      std::vector<std::string>& warnings);

}  // namespace syncbound
