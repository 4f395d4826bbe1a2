#include <filesystem>

#include "device/warm_up.hpp"
#include "graph/symmetry.hpp"
#include "io/foreign.hpp"
#include "io/recognition.hpp"
#include "options/table.hpp"
#include "support/parallel.hpp"
#include "support/text.hpp"

namespace syncbound {
namespace {

void check(const ReadOptions& options) {
  if (options.knn && options.radius)
    fail_input("`knn` and `radius` both say how to link positions; give one");
  check_ranges({.reading = options});
  if (!options.symmetry.empty()) point_group(options.symmetry, false);
}

[[noreturn]] void fail_without_rotations(const Format& format) {
  fail_content(
      "it is {}, and has no rotations; give a pose graph, relative poses, a COLMAP database, or an edge list "
      "with the columns qw, qx, qy and qz, or angle_deg or angle_rad",
      format.title);
}

void check_flags_apply(const Format& format, const ReadOptions& options) {
  if (options.rotations && format.has_positions()) fail_without_rotations(format);
  const bool links = options.knn || options.radius;
  if (format.has_positions() && !links)
    fail_content("it has positions but no edges; link them with `knn` or `radius`");
  if (!format.has_positions() && links)
    fail_content("`knn` and `radius` need positions, and this is a graph ({})", format.name);
  if (!format.takes_columns() && !options.columns.empty())
    fail_content("`columns` does not apply to this format ({})", format.name);
  if (format.content != Format::Content::directions && !options.symmetry.empty() &&
      keyword(options.symmetry) != "c1")
    fail_content("`symmetry` needs the viewing directions of particles, and this is {}", format.title);
}

/// Zero for a pipe, and for a file that the reader will complain of.
std::uintmax_t size_of(const std::string& path) {
  std::error_code error;
  const std::uintmax_t bytes = std::filesystem::file_size(path, error);
  return error ? 0 : bytes;
}

}  // namespace

Measurements read_measurements(const std::string& path, const ReadOptions& options,
                               const Execution& execution) {
  const ThreadScope threads(execution.threads);
  check(options);
  const Format* const named = options.format == "auto" ? nullptr : &format_named(options.format);
  const std::jthread warm_up = warm_up_gpu(execution, size_of(path));
  const Input input(path, execution);
  return input.at_line(0, [&] {
    reject_foreign_binary(input);
    const auto [format, reason] = named != nullptr ? Recognition{named} : recognize(input, options);
    check_flags_apply(*format, options);
    Measurements result = format->read({input, options, execution});
    if (!reason.empty()) result.notes.push_back("recognised since " + reason);
    if (result.node_count == 0)
      fail_content("there is no measurement in it; an edge list has rows such as 'a b 2.5'");
    if (options.rotations && result.rotations.empty()) fail_without_rotations(*format);
    for (const std::string& step : input.decoding_steps()) result.notes.push_back("decoded from " + step);
    return result;
  });
}

}  // namespace syncbound
