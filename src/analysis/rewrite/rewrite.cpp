#include "analysis/rewrite/rewrite.hpp"

#include <filesystem>
#include <utility>

#include "base/wording/phrases.hpp"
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

std::optional<std::int64_t> RowQueue::take(NodePair pair) {
  const auto own = std::ranges::equal_range(entries_, std::pair{pair.source, pair.target}, {}, &Entry::ends);
  const auto next = std::ranges::partition_point(own, &Entry::is_taken);
  if (next == own.end()) return std::nullopt;
  next->is_taken = true;
  return next->row;
}

Rewrite::Rewrite(const Measurements& result, Bound& bound, PlanFiles origins, const Sink& sink)
    : graph(result), warnings(bound.warnings), files(std::move(origins)), paths{files.graph}, sink_(sink) {
  paths.insert(paths.end(), files.more_graphs.begin(), files.more_graphs.end());
  std::erase_if(
      paths, [](const std::string& path) { return can_read_again(path) && std::filesystem::is_empty(path); });
}

Rewrite::Rewrite(EdgePlan& plan, PlanFiles files, const Sink& sink)
    : Rewrite(plan.graph, plan.bound, std::move(files), sink) {
  added_rows = plan.added_rows;
  if (plan.keeps) kept_.emplace(pairs_in(graph));
  if (added_rows > 0) candidate_reader = reader_of(this->files.candidates, this->files.candidate_options);
}

Rewrite::Rewrite(Fit& fit, PlanFiles files, const Sink& sink)
    : Rewrite(fit.graph, fit.bound, std::move(files), sink) {
  fitted_ = {fit.residuals, RowQueue(fit.residuals | std::views::transform(&Residual::pair)),
             RowQueue(pairs_in(graph))};
}

bool Rewrite::run() {
  Reader* const reader = paths.empty() ? nullptr : reader_of(paths.front(), files.options);
  if (std::ranges::any_of(paths,
                          [&](const std::string& path) { return reader_of(path, files.options) != reader; }))
    return false;
  const bool is_table = reader == read_edge_list || reader == read_1dsfm || reader == read_glomap;
  const bool is_written = (is_table && rewrite_tables(*this, reader)) ||
                          (reader == read_pose_graph && rewrite_pose_graph(*this)) ||
                          (reader == read_redwood && rewrite_redwood(*this));
  if (!is_written) return false;
  if (fitted_ && !(fitted_->judged.is_used_up() && fitted_->kept.is_used_up()))
    fail_input("{} lacks some of the measurements that were fitted; has it changed?", literal(paths.front()));
  sink_(pending_);
  return true;
}

bool Rewrite::has_note(std::string_view note) const {
  return std::ranges::any_of(graph.notes, [&](const std::string& said) { return said.ends_with(note); });
}

std::optional<NodePair> Rewrite::pair_named(std::string_view source, std::string_view target) const {
  const std::optional<Node> one = look_up_node(graph, source);
  const std::optional<Node> other = look_up_node(graph, target);
  return one && other ? std::optional(NodePair{*one, *other}) : std::nullopt;
}

std::vector<Origin> Rewrite::find_origins() const {
  if (candidate_reader == nullptr) return {};
  const Measurements listed = read_fully(files, graph);
  const PairSet added(pairs_in(graph, first_added()));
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
  for (const NodePair pair : pairs_in(graph, first_added())) ++planned[key_of(pair)];
  std::vector<Origin> origins;
  for (const NodePair pair : pairs_in(graph, first_added())) {
    std::vector<Row>& own = rows[key_of(pair)];
    const auto row =
        graph.repeats == Repeats::once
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
  if ((kept_ && pair && !kept_->contains(*pair)) || !is_new(pair, print)) return false;
  if (!fitted_ || !pair) return true;
  const std::optional<std::int64_t> judged = fitted_->judged.take(*pair);
  if (judged && is_outlier(fitted_->residuals[*judged])) return false;
  last_row_ = fitted_->kept.take(*pair).value_or(-1);
  return last_row_ >= 0;
}

bool Rewrite::is_new(std::optional<NodePair> pair, const std::function<Print()>& print) {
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
  if (pending_.size() > kPiece) sink_(pending_), pending_.clear();
}

bool rewrite_graph(EdgePlan& plan, const PlanFiles& files, const Rewrite::Sink& sink) {
  return Rewrite(plan, files, sink).run();
}

bool rewrite_graph(Fit& fit, const std::vector<std::string>& paths, const ReadOptions& options,
                   const Rewrite::Sink& sink) {
  if (fit.graph.node_count == 0) fail_input("the fit has not kept its graph; set FitOptions::graph");
  if (paths.empty()) return false;
  PlanFiles files{
      .graph = paths.front(), .options = options, .more_graphs = {paths.begin() + 1, paths.end()}};
  files.options.rotations = true;
  return Rewrite(fit, std::move(files), sink).run();
}

}  // namespace syncbound
