#pragma once

#include "base/ranks/ranks.hpp"
#include "front/output/atomic_file.hpp"

namespace syncbound::cli {

/// Adds a file of every rank's text, in the order of the ranks, to the first rank's `files`. Each writes its
/// own bytes. Only a pipe, a device or a compressed file gets them through the first rank.
void write_together(const Ranks& ranks, output::OutputFiles& files, const std::string& path,
                    std::string_view text);

/// Throws unless that could be done.
void check_shared_folder(const Ranks& ranks, const std::string& path);

/// Has this rank remove the first one's unfinished files if the launcher stops it.
void remove_if_stopped(const Ranks& ranks, const output::OutputFiles& files);

}  // namespace syncbound::cli
