#pragma once

#include "analysis/report/layout.hpp"
#include "base/wording/phrases.hpp"

namespace syncbound::page {

struct Picture {
  std::string svg;
  /// Whether it shows only the worst node in each small square.
  bool is_thinned = false;
  bool has_links = false;
  /// How many of the marked pairs it shows.
  std::int64_t marks = 0;
  /// How many times too large the ellipses are drawn.
  double magnification = 1;
};

/// What both pictures of the graph are drawn from.
struct Drawing {
  std::span<const NodeBound> nodes;
  /// The Fiedler vector, in the order of `nodes`, or empty.
  std::span<const double> colours;
  const SparseMatrix& adjacency;
  const NodeNames& names;
  ErrorScale scale;
  /// The ascending radii of circles around the origin, which then frame the picture.
  std::span<const double> circles = {};
};

/// The covariance of a node's spot.
struct Ellipse {
  Node node;
  double across;
  double shared;
  double up;
};

/// Pairs that are drawn over the measurements, in the style of this class.
struct Marking {
  std::span<const NodePair> pairs = {};
  std::string_view style = {};
  /// As many as there is room for are drawn, at 95%.
  std::span<const Ellipse> ellipses = {};
};

enum class Sizes { by_bound, equal, dots };

/// `spots` is by node. A node whose spot is NaN is left out.
Picture draw_graph(const Drawing& drawing, std::span<const Spot> spots, Sizes sizes,
                   std::string_view description, const Marking& marking = {});

}  // namespace syncbound::page
