#include <cmath>
#include <filesystem>

#include "base/device/warm_up.hpp"
#include "base/options/table.hpp"
#include "base/parallel.hpp"
#include "base/resident.hpp"
#include "base/text.hpp"
#include "io/formats/recognition.hpp"
#include "io/join.hpp"
#include "io/node_files.hpp"
#include "model/geometry/linking.hpp"
#include "syncbound/plan_edges.hpp"

namespace syncbound {
namespace {

bool links_positions(const ReadOptions& options) {
  return options.knn || options.radius || options.model == ModelKind::common_lines;
}

void check(const ReadOptions& options) {
  if (options.knn && options.radius)
    fail_input("`knn` and `radius` both say how to link positions; give one");
  const bool has_lines = options.model == ModelKind::common_lines;
  if (options.partners && !has_lines)
    fail_input("`partners` chooses the pairs of `model = common-lines`; give that too");
  if (has_lines && (options.knn || options.radius)) {
    fail_input("`{}` links near views, whose common lines say least; leave it out, or give `partners`",
               options.knn ? "knn" : "radius");
  }
  check_ranges({.reading = options});
  if (!options.symmetry.empty()) point_group(options.symmetry, false);
  if (!options.symmetry_axes.empty() && options.symmetry_axes != "relion" &&
      options.symmetry_axes != "cryosparc")
    fail_input("`symmetry_axes` is {}; it must be relion or cryosparc", quote(options.symmetry_axes));
}

[[noreturn]] void fail_without_rotations(const Format& format) {
  fail_content(
      "it is {}, and has no rotations; give a pose graph, relative poses, a COLMAP database, or an edge list "
      "with the columns qw, qx, qy and qz, or angle_deg or angle_rad",
      format.title);
}

void check_flags_apply(const Format& format, const ReadOptions& options) {
  if (options.rotations && format.has_positions()) fail_without_rotations(format);
  if (options.model == ModelKind::common_lines && format.content != Format::Content::directions)
    fail_content("`model = common-lines` needs the particles of RELION or cryoSPARC, and this is {}",
                 format.title);
  const bool links = links_positions(options);
  if (format.has_positions() && !links)
    fail_content("it has positions but no edges; link them with `knn` or `radius`");
  if (!format.has_positions() && links)
    fail_content("`knn` and `radius` need positions, and this is a graph ({})", format.name);
  if (!format.takes_columns() && !options.columns.empty())
    fail_content("`columns` does not apply to this format ({})", format.name);
  if (format.content != Format::Content::directions && !options.symmetry.empty() &&
      keyword(options.symmetry) != "c1")
    fail_content("`symmetry` needs the viewing directions of particles, and this is {}", format.title);
  if (format.content != Format::Content::directions && !options.symmetry_axes.empty())
    fail_content("`symmetry_axes` needs the viewing directions of particles, and this is {}", format.title);
}

/// Zero for a pipe, and for a file that the reader will complain of.
std::uintmax_t size_of(const std::string& path) {
  std::error_code error;
  const std::uintmax_t bytes = std::filesystem::file_size(path, error);
  return error ? 0 : bytes;
}

/// Names the first line with this field, where the file is text and can be read again.
[[noreturn]] void fail_at_name(const std::string& path, const std::string& name, const std::string& cause) {
  if (!can_read_again(path)) fail_input("among the candidates, {}", cause);
  const Input input(path);
  if (input.source().head().find('\0') == std::string_view::npos) {
    FieldSplitter splitter(read_table_head(input).delimiter);
    read_lines(input, [&](std::int64_t /*number*/, std::string_view line) {
      if (line.find(name) != std::string_view::npos && std::ranges::count(splitter.split(line), name) > 0)
        throw ContentError{cause};
    });
  }
  input.fail(0, cause);
}

class GraphReader {
 public:
  GraphReader(const std::vector<std::string>& paths, const ReadOptions& options, const Execution& execution)
      : paths_(paths), options_(options), execution_(with_memory_base(execution)) {
    // A wrong name is refused before any file is opened.
    if (options.format != "auto") format_named(options.format);
    if (options.model == ModelKind::pose) options_.rotations = options_.translations = true;
  }

  Measurements read() {
    std::uintmax_t bytes = 0;
    for (const std::string& path : paths_) bytes += size_of(path);
    const std::jthread warm_up = warm_up_gpu(execution_, bytes);
    std::vector<FileContent> files;
    files.reserve(paths_.size());
    for (const std::string& path : paths_) files.push_back(read_file(path));
    if (links_positions(options_)) return link(files);
    if (files.size() > 1) return join_files(std::move(files), options_);
    warn_of_copies(files.front());
    Measurements& graph = files.front().graph;
    if (std::ranges::any_of(graph.positions, [](const Point& position) { return std::isnan(position[0]); }))
      graph.positions.clear();
    return std::move(graph);
  }

 private:
  FileContent read_file(const std::string& path) {
    const Input input(path, execution_);
    const bool is_one_of_several = paths_.size() > 1;
    if (is_one_of_several && input.at_line(0, [&] { return input.source().head().empty(); }))
      return {input.name(), {.notes = {"it is empty"}}};
    Findings found{*interner_};
    Measurements graph = read_as_recognised(input, options_, [&](const Format& format) {
      check_flags_apply(format, options_);
      const bool has_poses = format.content == Format::Content::poses;
      ReadOptions own = options_;
      own.rotations = own.rotations || (has_poses && own.model == ModelKind::anisotropic);
      Measurements result = format.read({input, own, execution_, found, is_one_of_several});
      result.information_is_in_world = !has_poses && !result.information.empty();
      if (format.has_positions()) positions_.append(std::move(found.positions));
      if (result.node_count == 0 && !is_one_of_several && !format.has_positions())
        fail_content("there is no measurement in it; an edge list has rows such as 'a b 2.5'");
      if (options_.rotations && result.rotations.empty() && !(is_one_of_several && result.source.empty()))
        fail_without_rotations(format);
      return result;
    });
    return {input.name(), std::move(graph), std::move(found.prints)};
  }

  Measurements link(const std::vector<FileContent>& files) try {
    Measurements graph = positions_.are_particles()
                             ? link_particles(std::move(positions_), *interner_, options_, execution_)
                             : link_positions(std::move(positions_), {}, *interner_, options_, execution_);
    Measurements remarks = files.size() == 1 ? files.front().graph : Measurements();
    for (std::size_t index = 0; files.size() > 1 && index < files.size(); ++index)
      add_remarks(files[index], remarks);
    graph.format = remarks.format;
    graph.notes.insert(graph.notes.begin(), remarks.notes.begin(), remarks.notes.end());
    graph.warnings.insert(graph.warnings.end(), remarks.warnings.begin(), remarks.warnings.end());
    return graph;
  } catch (const ContentError& error) {
    fail_input("{}{}: {}", literal(files.front().name), files.size() > 1 ? " and the other files" : "",
               error.cause);
  }

  const std::vector<std::string>& paths_;
  ReadOptions options_;
  Execution execution_;
  std::unique_ptr<NameInterner> interner_ = std::make_unique<NameInterner>();
  Positions positions_;
};

}  // namespace

Measurements read_files(const std::vector<std::string>& paths, const ReadOptions& options,
                        const Execution& execution) {
  const ThreadScope threads(execution.threads);
  check(options);
  if (paths.empty()) fail_input("no file is named");
  return GraphReader(paths, options, execution).read();
}

Measurements read_measurements(const std::string& path, const ReadOptions& options,
                               const Execution& execution) {
  return read_files({path}, options, execution);
}

Measurements read_candidates(const std::string& path, const Measurements& graph, const ReadOptions& options,
                             const Execution& execution) {
  Measurements listed = read_measurements(path, options, execution);
  const ThreadScope threads(execution.threads);
  std::vector<Node> nodes(listed.node_count);
  parallel_for(listed.node_count, [&](std::int64_t node) {
    nodes[node] = look_up_node(graph, listed.names.name(static_cast<Node>(node))).value_or(-1);
  });
  for (std::size_t row = 0; row < listed.source.size(); ++row) {
    for (Node* const end : {&listed.source[row], &listed.target[row]}) {
      if (nodes[*end] < 0)
        fail_at_name(path, listed.names.name(*end), unknown_node(graph, listed.names.name(*end)));
      *end = nodes[*end];
    }
  }
  listed.node_count = graph.node_count;
  listed.names = graph.names;
  listed.anchors.clear();
  listed.soft_anchors.clear();
  listed.positions.clear();
  listed.poses.clear();
  listed.prior_poses.clear();
  listed.priors.clear();
  return listed;
}

}  // namespace syncbound
