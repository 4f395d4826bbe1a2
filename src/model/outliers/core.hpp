#pragma once

#include "model/outliers/rows.hpp"

namespace syncbound::outliers {

/// Marks nodes that no cut with a rate below `rate` is likely to part. It misses at most a tenth of the cuts
/// of just that rate, and far fewer of narrower ones. It takes a few quick passes, and is for graphs whose
/// nodes' own rates, `mean_degree` on average, are well above that: on others it gives an empty array.
Array<char> find_core(const OutlierRows& rows, double mean_degree, double rate);

}  // namespace syncbound::outliers
