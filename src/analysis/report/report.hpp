#pragma once

#include "analysis/report/pictures.hpp"
#include "inverse/engine.hpp"
#include "syncbound/report.hpp"

namespace syncbound {

class MatrixProblem;

namespace page {

/// What another command adds to the report on a graph. Its texts are our own, and are not escaped.
struct Overlay {
  /// A sentence above the bound.
  std::string lead = {};
  /// In place of a verdict that the bound can be trusted.
  std::string doubt = {};
  /// Whether that command reached its own accuracy.
  bool converged = true;

  /// Pairs that stand out in the picture of the graph, the class of their lines, and a sentence on them.
  std::vector<NodePair> marked = {};
  std::string_view style = {};
  std::string_view legend = {};

  /// A panel beside that picture, unless the heading is empty.
  std::string_view heading = {};
  std::string chart = {};
  std::string note = {};
};

}  // namespace page

/// These options, with all that a report shows.
BoundOptions for_report(BoundOptions options);
/// `bound` is that of the engine's graph, for such options.
Report write_report(Engine& engine, Bound bound, const ReportOptions& options,
                    const page::Overlay& overlay = {});
/// It finds the bound itself.
Report write_report(MatrixProblem& problem, const ReportOptions& options, const page::Overlay& overlay = {});

}  // namespace syncbound
