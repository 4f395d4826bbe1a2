#pragma once

#include <functional>

#include "io/formats/formats.hpp"
#include "io/tables/row_survey.hpp"

// For processes that each read a share of one table, which may be cut into several files.
namespace syncbound {

struct FileShare {
  std::string path;
  Share share;
};

struct SharedReading {
  /// The first file that is not empty. It says what the columns of all are.
  ReadJob first;
  std::vector<FileShare> own_files;
  /// Of the nodes that the table declares.
  Share own_nodes;
  /// Runs `read`, and adds up the surveys that it gives in all processes.
  std::function<RowSurvey(const std::function<RowSurvey()>& read)> together;
};

/// The nodes are those of this process's rows. The notes and warnings are those of the whole table, but for
/// what only the set of all names can tell.
Measurements read_edge_list_share(const SharedReading& reading);
/// Nothing for a square matrix.
std::optional<Measurements> read_npy_share(const SharedReading& reading);

}  // namespace syncbound
