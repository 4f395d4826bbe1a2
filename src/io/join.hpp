#pragma once

#include "io/tables/line_prints.hpp"
#include "syncbound/read.hpp"

namespace syncbound {

/// What one of a graph's files holds.
struct FileContent {
  std::string name;
  /// A position that the file does not give is NaN.
  Measurements graph;
  /// One for each row, or none where the row's ends and noise are all that its line says.
  std::vector<Print> prints;
};

/// Adds the format, notes, warnings and assumptions of one of several files.
void add_remarks(const FileContent& file, Measurements& whole);

/// Joins the nodes by their names. A line that stands in several files counts as often as in the one that has
/// it most.
Measurements join_files(std::vector<FileContent> files, const ReadOptions& options);

/// Warns if one file has a line twice, with the same measured values.
void warn_of_copies(FileContent& file);

}  // namespace syncbound
