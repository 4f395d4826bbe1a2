#include "cluster/graph/shards.hpp"

#include <cmath>
#include <filesystem>
#include <set>

#include "io/formats/recognition.hpp"
#include "io/shares.hpp"

namespace syncbound::partition {
namespace {

namespace fs = std::filesystem;

/// A name in a list is relative to the list's folder, or failing that to the working one.
std::string listed_path(const std::string& list, std::string_view line) {
  const fs::path name(trim(line));
  const fs::path beside = fs::path(list).parent_path() / name;
  std::error_code error;
  return !fs::exists(beside, error) && fs::exists(name, error) ? name : beside;
}

bool is_entry(std::string_view line) { return !trim(line).empty() && !is_comment(trim(line)); }

/// No table has one field in each row, and none starts with the name of a file.
bool looks_like_a_list(const Input& input) {
  if (input.source().head().find('\0') != std::string_view::npos) return false;
  for (const Line& line : head_lines(input, 100)) {
    if (!is_entry(line.text)) continue;
    std::error_code error;
    if (fs::is_regular_file(listed_path(input.path(), line.text), error)) return true;
    const TableHead head = read_table_head(input);
    return head.typical_width() == 1 && head.column(0).size() == head.rows.size() &&
           !is_number(trim(line.text)) && fs::path(trim(line.text)).has_extension();
  }
  return false;
}

/// Cuts the files' bytes into even runs.
std::vector<FileShare> own_shares(const Ranks& ranks, const std::vector<std::string>& shards) {
  // One rank asks, since a cluster's file system is slow to answer thousands.
  std::vector<double> ends(shards.size());
  for (std::size_t k = 0; k < shards.size() && ranks.rank == 0; ++k) {
    // About what gzip and zstd save of an edge list.
    constexpr double kExpansion = 2.5;
    const Input input(shards[k]);
    const bool is_compressed = std::ranges::any_of(
        input.decoding_steps(), [](const std::string& step) { return step == "gzip" || step == "zstd"; });
    ends[k] = (k > 0 ? ends[k - 1] : 0) + 1 +
              static_cast<double>(fs::file_size(shards[k])) * (is_compressed ? kExpansion : 1);
  }
  ranks.share<double>(0, ends);
  const auto border = [&](int rank) {
    return rank == ranks.size ? HUGE_VAL : ends.back() * rank / ranks.size;
  };
  std::vector<FileShare> files;
  for (std::size_t k = 0; k < shards.size(); ++k) {
    const double start = k > 0 ? ends[k - 1] : 0;
    const auto fraction = [&](int rank) {
      return std::clamp((border(rank) - start) / (ends[k] - start), 0.0, 1.0);
    };
    const Share share{fraction(ranks.rank), fraction(ranks.rank + 1)};
    if (share.begin < share.end) files.push_back({shards[k], share});
  }
  return files;
}

RowSurvey read_together(const Ranks& ranks, const std::function<RowSurvey()>& read) {
  RowSurvey own;
  std::exception_ptr fault;
  try {
    own = read();
  } catch (...) {
    fault = std::current_exception();
  }
  try {
    if (ranks.first_with(fault != nullptr) == ranks.rank) std::rethrow_exception(fault);
  } catch (const FaultInShare& unplaced) {
    unplaced.report();
  }
  RowSurvey all;
  for (const std::string& packed : ranks.gather_texts({own.pack()})) all.append(RowSurvey::unpack(packed));
  return all;
}

/// The first file with a row, or else the first.
std::size_t first_filled(const std::vector<std::string>& shards) {
  for (std::size_t k = 0; k < shards.size(); ++k) {
    const Input input(shards[k]);
    if (!input.source().head_is_everything() || input.source().head().find('\0') != std::string_view::npos ||
        !read_table_head(input).rows.empty())
      return k;
  }
  return 0;
}

[[noreturn]] void fail_to_share(std::string_view title, bool has_positions) {
  fail_content(
      "it is {}, and --partition reads only edge lists and .npy arrays of edges. Convert it to one row "
      "'source "
      "target weight' for each measurement, and give any anchors with --anchors. If it fits on one machine, "
      "'syncbound bound FILE {}--edges OUT.csv' writes such a list",
      title, has_positions ? "--knn K " : "");
}

}  // namespace

void require_plain_path(const std::string& path) {
  std::error_code error;
  if (path == "-") fail_input("standard input reaches one rank alone; name a file that all can read");
  if (fs::is_directory(path, error))
    fail_input("{} is a folder; name the files in it, or a file that lists them", literal(path));
  if (fs::is_other(path, error))
    fail_input("{} is a pipe or a device, which the ranks cannot share; save it as a file", literal(path));
}

std::vector<std::string> list_shards(const std::vector<std::string>& paths, ReadOptions& options) {
  std::vector<std::string> shards = paths;
  std::ranges::for_each(paths, require_plain_path);
  const bool is_declared = keyword(options.format) == "shards";
  if (is_declared) options.format = "auto";
  if (is_declared && paths.size() > 1) fail_input("`format = shards` takes one file, which lists the others");
  if (paths.size() == 1) {
    const Input input(paths.front());
    if (!is_declared && !looks_like_a_list(input)) return shards;
    shards.clear();
    read_lines(input, [&](std::int64_t /*number*/, std::string_view line) {
      if (!is_entry(line)) return;
      std::error_code error;
      shards.push_back(listed_path(input.path(), line));
      if (!fs::is_regular_file(shards.back(), error))
        fail_content("this is read as a list of shards, and there is no file {}",
                     literal(printable(shards.back())));
    });
    if (shards.empty()) input.fail(0, "it lists no file");
  }
  std::set<fs::path> seen;
  for (const std::string& shard : shards) {
    std::error_code error;
    if (const fs::path real = fs::canonical(shard, error); !error && !seen.insert(real).second)
      fail_input("the shard {} is given twice, so its rows would count twice", literal(shard));
  }
  return shards;
}

Measurements read_own_rows(const Ranks& ranks, const std::vector<std::string>& shards,
                           const ReadOptions& options, const Execution& execution) {
  std::vector<FileShare> files = own_shares(ranks, shards);
  const Input first(shards[ranks.agreed(ranks.rank == 0 ? first_filled(shards) : 0)], execution);
  Measurements own = read_as_recognised(first, options, [&](const Format& format) {
    if (format.name != "edges" && format.name != "npy") fail_to_share(format.title, format.has_positions());
    const double size = ranks.size;
    const auto interner = std::make_unique<NameInterner>();
    Findings found{*interner};
    const SharedReading reading{{first, options, execution, found},
                                std::move(files),
                                {ranks.rank / size, (ranks.rank + 1) / size},
                                [&](const auto& read) { return read_together(ranks, read); }};
    std::optional<Measurements> rows =
        format.name == "npy" ? read_npy_share(reading) : read_edge_list_share(reading);
    if (!rows) fail_to_share("a square matrix", false);
    if (ranks.all(rows->source.empty()))
      fail_content("there is no measurement in it; an edge list has rows such as 'a b 2.5'");
    return std::move(*rows);
  });
  if (shards.size() > 1) own.notes.push_back("joined from " + counted(std::ssize(shards), "shard"));
  return own;
}

}  // namespace syncbound::partition
