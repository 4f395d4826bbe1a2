#include "io/rewrite/rewrite.hpp"

#include <filesystem>
#include <utility>

#include "io/node_files.hpp"
#include "io/tables/rotations.hpp"

namespace syncbound {
namespace {

Reader* reader_of(const std::string& path, const ReadOptions& options) {
  if (!can_read_again(path)) return nullptr;
  const Input input(path);
  return input.at_line(0, [&] {
    return (options.format == "auto" ? *recognize(input, options).format : format_named(options.format)).read;
  });
}

/// With all that the file has, of rotations and of noise.
Measurements read_fully(const PlanFiles& files, const Measurements& graph) {
  ReadOptions options = files.candidate_options;
  for (options.rotations = true;; options.rotations = false) {
    try {
      return read_candidates(files.candidates, graph, options);
    } catch (const Error& error) {
      if (!options.rotations || error.kind() != Error::Kind::input) throw;
    }
  }
}

}  // namespace

Rewrite::Rewrite(EdgePlan& plan, const PlanFiles& files, const std::function<void(std::string_view)>& sink)
    : plan(plan), files(files), paths{files.graph}, sink_(sink) {
  paths.insert(paths.end(), files.more_graphs.begin(), files.more_graphs.end());
  std::erase_if(
      paths, [](const std::string& path) { return can_read_again(path) && std::filesystem::is_empty(path); });
  if (plan.keeps) kept_.emplace(pairs_in(plan.graph));
  if (plan.added_rows > 0) candidate_reader = reader_of(files.candidates, files.candidate_options);
}

std::optional<NodePair> Rewrite::pair_named(std::string_view source, std::string_view target) const {
  const std::optional<Node> one = look_up_node(plan.graph, source);
  const std::optional<Node> other = look_up_node(plan.graph, target);
  return one && other ? std::optional(NodePair{*one, *other}) : std::nullopt;
}

std::vector<Origin> Rewrite::find_origins() const {
  if (candidate_reader == nullptr) return {};
  const Measurements listed = read_fully(files, plan.graph);
  const PairSet added(pairs_in(plan.graph, first_added()));
  struct Row {
    std::int64_t index;
    bool is_used = false;
  };
  std::map<std::uint64_t, std::vector<Row>> rows;
  for (std::int64_t row = 0; row < std::ssize(listed.source); ++row) {
    if (added.contains(pair_in(listed, row))) rows[key_of(pair_in(listed, row))].push_back({row});
  }
  const auto value = [&](const Row& row) {
    const std::vector<double>& values = listed.weight.empty() ? listed.kappa : listed.weight;
    return values.empty() ? 1 : values[row.index];
  };
  std::map<std::uint64_t, std::size_t> planned;
  for (const NodePair pair : pairs_in(plan.graph, first_added())) ++planned[key_of(pair)];
  std::vector<Origin> origins;
  for (const NodePair pair : pairs_in(plan.graph, first_added())) {
    std::vector<Row>& own = rows[key_of(pair)];
    const auto row =
        plan.graph.repeats == Repeats::once
            ? std::ranges::max_element(own, {}, value)
            : std::ranges::find_if(own, [&](const Row& other) { return !other.is_used && value(other) > 0; });
    if (row == own.end()) return {};
    const auto mirror = std::ranges::find_if(own, [&](const Row& other) {
      return !other.is_used && listed.source[other.index] != listed.source[row->index] &&
             value(other) == value(*row);
    });
    // The plan has counted a mirror once, unless it has as many rows as the file.
    if (mirror != own.end() && planned[key_of(pair)] < own.size()) mirror->is_used = true;
    row->is_used = true;
    Origin& origin = origins.emplace_back(
        Origin{static_cast<std::size_t>(row - own.begin()), listed.source[row->index] != pair.source});
    if (!listed.rotations.empty())
      origin.rotation =
          origin.is_reversed ? inverse_of(listed.rotations[row->index]) : listed.rotations[row->index];
  }
  return origins;
}

void Rewrite::for_each_file(const std::function<void(std::size_t, const Input&)>& visit) {
  for (std::size_t index = 0; index < paths.size(); ++index) {
    in_file_.clear();
    const Input input(paths[index]);
    input.at_line(0, [&] { visit(index, input); });
  }
}

bool Rewrite::stays(std::optional<NodePair> pair, const std::function<Print()>& print) {
  if (kept_ && pair && !kept_->contains(*pair)) return false;
  if (paths.size() == 1) return true;
  const Print key = pair ? with_bits(with_bits(print(), pair->source), pair->target) : print();
  if (++in_file_[key] <= written_[key]) return false;
  ++written_[key];
  return true;
}

void Rewrite::copy(std::string_view line) {
  has_returns_ = line.ends_with('\r') || (has_returns_ && !line.empty());
  add(line.substr(0, line.size() - (line.ends_with('\r') ? 1 : 0)));
}

void Rewrite::add(std::string_view line) {
  constexpr std::size_t kPiece = 1 << 20;
  (pending_ += to_utf8(line)) += has_returns_ ? "\r\n" : "\n";
  if (pending_.size() > kPiece) finish();
}

void Rewrite::finish() { sink_(std::exchange(pending_, {})); }

bool rewrite_graph(EdgePlan& plan, const PlanFiles& files,
                   const std::function<void(std::string_view)>& sink) {
  Rewrite job(plan, files, sink);
  Reader* const reader = job.paths.empty() ? nullptr : reader_of(job.paths.front(), files.options);
  if (std::ranges::any_of(job.paths,
                          [&](const std::string& path) { return reader_of(path, files.options) != reader; }))
    return false;
  const bool is_table = reader == read_edge_list || reader == read_1dsfm || reader == read_glomap;
  const bool is_written = (is_table && rewrite_tables(job, reader)) ||
                          (reader == read_pose_graph && rewrite_pose_graph(job)) ||
                          (reader == read_redwood && rewrite_redwood(job));
  if (is_written) job.finish();
  return is_written;
}

}  // namespace syncbound
