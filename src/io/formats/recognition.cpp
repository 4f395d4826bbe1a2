#include "io/formats/recognition.hpp"

#include <algorithm>
#include <array>

#include "base/text.hpp"
#include "io/foreign.hpp"

namespace syncbound {
namespace {

using enum Format::Content;

constexpr std::array kFormats{
    Format{"edges", "an edge list", claim_edge_list, read_edge_list, graph_with_columns},
    Format{"transposed", "an edge list with an edge in each column", claim_transposed, read_transposed},
    Format{"networkx", "NetworkX's edge list", claim_networkx, read_networkx},
    Format{"adjacency", "a node and then its neighbours on each line", claim_adjacency, read_adjacency},
    Format{"matrix", "a dense matrix", claim_text_matrix, read_text_matrix},
    Format{"metis", "a METIS graph", claim_metis, read_metis},
    Format{"mtx", "a Matrix Market file", claim_matrix_market, read_matrix_market},
    Format{"npy", "a NumPy array", claim_npy, read_npy, graph_with_columns},
    Format{"npz", "a SciPy sparse matrix", claim_scipy_matrix, read_scipy_matrix, graph_with_columns},
    Format{"g2o", "a pose graph", claim_pose_graph, read_pose_graph, poses},
    Format{"redwood", "a Redwood or Open3D log", claim_redwood, read_redwood, poses},
    Format{"1dsfm", "1DSfM's relative poses", claim_1dsfm, read_1dsfm},
    Format{"glomap", "GLOMAP's relative poses", claim_glomap, read_glomap},
    Format{"colmap", "a COLMAP database", claim_colmap, read_colmap},
    Format{"points", "a table of positions", claim_points, read_points, positions},
    Format{"star", "a RELION STAR file", claim_star, read_star, directions},
    Format{"cs", "a cryoSPARC file", claim_cryosparc, read_cryosparc, directions},
};

/// Flags say more than the shape of a table does, but less than a signature.
bool fits_the_flags(const Format& format, const Claim& claim, const ReadOptions& options) {
  if (claim.evidence == Evidence::certain) return true;
  if (options.knn || options.radius) return format.has_positions();
  return options.columns.empty() || format.content == graph_with_columns;
}

}  // namespace

const Format& format_named(std::string_view name) {
  std::string word = keyword(name);
  if (word == "edgelist" || word == "csv" || word == "tsv") word = "edges";
  if (word == "matrixmarket") word = "mtx";
  if (word == "open3d") word = "redwood";
  if (word == "toro" || word == "isam") word = "g2o";
  const auto* const found = std::ranges::find(kFormats, word, &Format::name);
  if (found != kFormats.end()) return *found;
  std::string names = "auto";
  for (const Format& format : kFormats) names += fmt::format(", {}", format.name);
  fail_input("`format` is {}; it must be one of {}, toro", quote(name), names);
}

Recognition recognize(const Input& input, const ReadOptions& options) {
  const bool is_text = input.source().head().substr(0, 16).find('\0') == std::string_view::npos;
  const Sample sample{input, options, is_text ? read_table_head(input) : TableHead()};
  std::vector<std::pair<const Format*, Claim>> claims;
  for (const Format& format : kFormats) {
    Claim claim = format.claim(sample);
    if (fits_the_flags(format, claim, options)) claims.emplace_back(&format, std::move(claim));
  }
  std::ranges::stable_sort(claims, std::greater(), [](const auto& entry) { return entry.second.evidence; });
  const auto& [best, claim] = claims[0];
  if (claim.evidence < Evidence::certain) reject_foreign_text(input);
  if (const auto& [rival, other] = claims[1];
      other.evidence == claim.evidence && claim.evidence > Evidence::weak) {
    fail_content("it could be {}, since {}, or {}, since {}; decide with `format = {}` or `format = {}`",
                 best->title, claim.reason, rival->title, other.reason, best->name, rival->name);
  }
  return {best, claim.reason};
}

Measurements read_as_recognised(const Input& input, const ReadOptions& options,
                                const std::function<Measurements(const Format&)>& read) {
  const Format* const named = options.format != "auto" ? &format_named(options.format) : nullptr;
  return input.at_line(0, [&] {
    reject_foreign_binary(input);
    const auto [format, reason] = named != nullptr ? Recognition{named} : recognize(input, options);
    Measurements result = read(*format);
    if (!reason.empty()) result.notes.push_back("recognised since " + reason);
    for (const std::string& step : input.decoding_steps()) result.notes.push_back("decoded from " + step);
    return result;
  });
}

}  // namespace syncbound
