#pragma once

#include "front/acceptance/acceptance.hpp"
#include "front/acceptance/record.hpp"

namespace syncbound::acceptance {

/// Runs the steps, the most telling first, for as long as the plan allows.
void run_schedule(const Plan& plan, Record& record);

}  // namespace syncbound::acceptance
