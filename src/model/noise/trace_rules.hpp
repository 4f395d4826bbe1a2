#pragma once

#include <bitset>
#include <cstdint>
#include <vector>

#include "common/weyl.hpp"

namespace syncbound {

using RuleSet = std::bitset<kernels::kRuleCount>;

/// The arrays behind kernels::TraceRules. Rules that were not asked for are empty.
struct TraceRuleTable {
  std::vector<std::int32_t> offsets;
  std::vector<double> t;
  std::vector<double> haar;
  std::vector<double> skew;
};

TraceRuleTable build_trace_rules(int dim, const RuleSet& wanted);

}  // namespace syncbound
