#include <algorithm>
#include <array>
#include <cmath>

#include "io/formats.hpp"
#include "io/npy_array.hpp"
#include "io/text.hpp"
#include "support/parallel.hpp"

namespace syncbound {
namespace {

using namespace std::string_view_literals;

struct Format {
  std::string_view name;
  /// Its first bytes, or else a test of its content. The two that have neither are what is left.
  std::string_view magic;
  bool (*recognizes)(const Input&);
  Measurements (*read)(const ReadJob&);
  bool takes_columns = false;
  bool has_positions = false;
};

constexpr std::array kFormats{
    Format{"npy", kNpyMagic, nullptr, read_npy, true},
    Format{"npz", "PK\x03\x04", nullptr, read_scipy_matrix},
    Format{"colmap", "SQLite format 3", nullptr, read_colmap},
    Format{"mtx", {}, is_matrix_market, read_matrix_market},
    Format{"star", {}, is_star, read_star, false, true},
    Format{"g2o", {}, is_pose_graph, read_pose_graph},
    Format{"toro", {}, nullptr, read_pose_graph},
    Format{"metis", {}, is_metis, read_metis},
    Format{"1dsfm", {}, is_1dsfm, read_1dsfm},
    Format{"points", {}, nullptr, read_points, true, true},
    Format{"edges", {}, nullptr, read_edge_list, true},
};

const Format& format_named(std::string_view name) {
  std::string word = keyword(name);
  if (word == "edgelist" || word == "csv" || word == "tsv") word = "edges";
  if (word == "matrixmarket") word = "mtx";
  const auto* const found = std::ranges::find(kFormats, word, &Format::name);
  if (found != kFormats.end()) return *found;
  std::string names = "auto";
  for (const Format& format : kFormats) names += fmt::format(", {}", format.name);
  fail_input("--format is {}; it must be one of {}", quote(name), names);
}

void reject_foreign_formats(std::string_view head) {
  constexpr std::array kForeign{
      std::pair{"BZh91AY"sv, "compressed with bzip2; pipe it through bzcat"sv},
      std::pair{"\xFD\x37zXZ"sv, "compressed with xz; pipe it through xzcat"sv},
      std::pair{"\x1F\x8B"sv, "compressed twice; decompress it once"sv},
      std::pair{"\xD0\xCF\x11\xE0"sv, "a spreadsheet; save it as CSV"sv},
      std::pair{"\x89HDF"sv, "an HDF5 file; export the edges as text or .npy"sv},
      std::pair{"MATLAB"sv, "a MATLAB file; export the edges as text"sv},
      std::pair{"<?xml"sv, "XML; export the edges as CSV"sv},
      std::pair{"<!DOCTYPE"sv, "a web page; download the file itself"sv},
      std::pair{"version https://git-lfs"sv, "a Git LFS pointer; run git lfs pull"sv}};
  for (const auto& [magic, advice] : kForeign) {
    if (head.starts_with(magic)) fail_content("this is {}", advice);
  }
  constexpr std::size_t kTarMagicOffset = 257;
  if (head.size() > kTarMagicOffset && head.substr(kTarMagicOffset).starts_with("ustar") &&
      head[kTarMagicOffset - 1] == 0) {
    fail_content("this is a tar archive; unpack it, or pipe one file from it with tar -xO");
  }
}

const Format& recognize(const Input& input, const ReadOptions& options) {
  const std::string_view head = input.source().head();
  reject_foreign_formats(head);
  for (const Format& format : kFormats) {
    // These two are told from a table by their numbers alone, and flags say more.
    const bool is_a_guess = format.name == "metis" || format.name == "1dsfm";
    if (is_a_guess && (!options.columns.empty() || options.knn || options.radius)) continue;
    if (format.recognizes != nullptr ? format.recognizes(input)
                                     : !format.magic.empty() && head.starts_with(format.magic))
      return format;
  }
  return format_named(options.knn || options.radius ? "points" : "edges");
}

void check(const ReadOptions& options) {
  if (options.knn && options.radius)
    fail_input("--knn and --radius both say how to link positions; give one");
  if (options.knn && *options.knn < 1) fail_input("--knn is {}; it must be at least 1", *options.knn);
  if (options.radius && !(*options.radius >= 0 && std::isfinite(*options.radius))) {
    fail_input("--radius is {}; it must be finite and not negative", *options.radius);
  }
}

void check_flags_apply(const Format& format, const ReadOptions& options) {
  const bool links = options.knn || options.radius;
  if (format.has_positions && !links)
    fail_content("it has positions but no edges; link them with --knn K or --radius R");
  if (!format.has_positions && links)
    fail_content("--knn and --radius need positions, and this is a graph ({})", format.name);
  if (!format.takes_columns && !options.columns.empty())
    fail_content("--columns does not apply to this format ({})", format.name);
}

}  // namespace

Measurements read_measurements(const std::string& path, const ReadOptions& options,
                               const Execution& execution) {
  const ThreadScope threads(execution.threads);
  check(options);
  const Format* const named = options.format == "auto" ? nullptr : &format_named(options.format);
  const Input input(path);
  return input.at_line(0, [&] {
    const Format& format = named != nullptr ? *named : recognize(input, options);
    check_flags_apply(format, options);
    Measurements result = format.read({input, options, execution});
    if (result.node_count == 0)
      fail_content("there is no measurement in it; an edge list has rows such as 'a b 2.5'");
    for (const std::string& step : input.decoding_steps()) result.notes.push_back("decoded from " + step);
    return result;
  });
}

}  // namespace syncbound
