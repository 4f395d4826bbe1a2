#pragma once

#include <functional>
#include <string>

#include "syncbound/bound.hpp"

namespace syncbound {

struct ReportOptions {
  /// Plain text for the top of the page, such as the graph's name, and for its foot, such as the command.
  std::string title;
  std::string footer;
  /// Every node is bounded, whatever these say, and in the isotropic model every edge.
  BoundOptions bound = {};
  /// Rewrites each warning and note on the page, for example to name options as the calling program does.
  std::function<std::string(const std::string&)> reword = {};
};

struct Report {
  Bound bound;
  /// One page that loads nothing and runs no script. It stays under 5 MB for any graph.
  std::string html;
};

SYNCBOUND_API Report report(Problem& problem, const ReportOptions& options = {});

}  // namespace syncbound
