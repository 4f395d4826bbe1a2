#pragma once

#include "io/tables/row_survey.hpp"
#include "io/tables/table.hpp"

namespace syncbound {

/// Whether a first row "0,1,2" is the header of a data frame with no column names, and not the edge from 0
/// to 1. `names` are of the other rows. Any doubt gets a warning.
bool is_number_header(const TableHead& head, const NameSurvey& names, std::vector<std::string>& warnings);

}  // namespace syncbound
