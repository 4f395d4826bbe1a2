#pragma once

#include "io/positions/positions.hpp"
#include "io/tables/line_prints.hpp"
#include "io/tables/table.hpp"
#include "syncbound/read.hpp"

// Each format has a recogniser and a reader. recognition.cpp weighs the recognisers' claims. A reader may
// throw a ContentError for a fault of the whole file.
namespace syncbound {

enum class Evidence {
  none,
  weak,       ///< Nothing rules the format out.
  plausible,  ///< The rows have its shape.
  strong,     ///< They fit together in a way that is no accident, or a header names it.
  certain,    ///< It has the format's signature or keywords.
};

struct Claim {
  Evidence evidence = Evidence::none;
  /// What was seen, in words that can follow "since".
  std::string reason = {};
};

/// What a recogniser may look at. It reads nothing.
struct Sample {
  const Input& input;
  const ReadOptions& options;
  /// Empty for a file that is not text.
  TableHead table;

  [[nodiscard]] bool starts_with(std::string_view bytes) const {
    return input.source().head().starts_with(bytes);
  }
};

/// What a reader finds beside its measurements.
struct Findings {
  /// The graph's files share it where they have positions.
  NameInterner& interner;
  /// A reader of positions leaves them here, and returns only its remarks. They are linked once all files are
  /// read.
  Positions positions = {};
  /// For each row, where its line says more than its ends and its noise.
  std::vector<Print> prints = {};
};

struct ReadJob {
  const Input& input;
  const ReadOptions& options;
  const Execution& execution;
  Findings& found;
  /// It may then have no measurement, and name nodes of the others.
  bool is_one_of_several = false;
};

using Recognizer = Claim(const Sample&);
using Reader = Measurements(const ReadJob&);

Recognizer claim_adjacency, claim_colmap, claim_cryosparc, claim_edge_list, claim_glomap, claim_matrix_market,
    claim_metis, claim_networkx, claim_npy, claim_1dsfm, claim_points, claim_pose_graph, claim_redwood,
    claim_scipy_matrix, claim_star, claim_text_matrix, claim_transposed;

Reader read_adjacency, read_colmap, read_cryosparc, read_edge_list, read_glomap, read_matrix_market,
    read_metis, read_networkx, read_npy, read_1dsfm, read_points, read_pose_graph, read_redwood,
    read_scipy_matrix, read_star, read_text_matrix, read_transposed;

/// The address of each piece, as its base class.
template <class Base, class Pieces>
std::vector<Base*> pointers_to(Pieces& pieces) {
  std::vector<Base*> pointers;
  pointers.reserve(pieces.size());
  for (Base& piece : pieces) pointers.push_back(&piece);
  return pointers;
}

}  // namespace syncbound
