#pragma once

#include "base/ranks/ranks.hpp"
#include "syncbound/read.hpp"

namespace syncbound::partition {

/// The files themselves, or those that a lone file lists. The format "shards" says that it is such a list,
/// and is replaced by "auto". This takes no other rank.
std::vector<std::string> list_shards(const std::vector<std::string>& paths, ReadOptions& options);

/// This rank's rows of the table that the files make up, with the nodes of those rows.
Measurements read_own_rows(const Ranks& ranks, const std::vector<std::string>& shards,
                           const ReadOptions& options, const Execution& execution);

/// Throws unless all ranks can read a file, and more than once.
void require_plain_path(const std::string& path);

}  // namespace syncbound::partition
