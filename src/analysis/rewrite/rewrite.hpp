#pragma once

#include <map>

#include "graph/pair_set.hpp"
#include "io/formats/recognition.hpp"
#include "syncbound/fit.hpp"
#include "syncbound/plan_edges.hpp"

// Writing a graph's files again as one, with a plan or a fit applied.
namespace syncbound {

/// Which of the candidates' rows an added row is.
struct Origin {
  /// Among the rows of its pair, in the order of the file.
  std::size_t ordinal = 0;
  bool is_reversed = false;
  /// What it measured, from the added row's source to its target.
  std::optional<Quaternion> rotation = {};
};

/// Tells which row each line of a file is, by giving out the rows of each ordered pair in turn.
class RowQueue {
 public:
  template <class Pairs>
  explicit RowQueue(const Pairs& pairs) {
    for (const NodePair pair : pairs) entries_.push_back({{pair.source, pair.target}, std::ssize(entries_)});
    std::ranges::stable_sort(entries_, {}, &Entry::ends);
  }

  std::optional<std::int64_t> take(NodePair pair);
  [[nodiscard]] bool is_used_up() const { return std::ranges::all_of(entries_, &Entry::is_taken); }

 private:
  struct Entry {
    std::pair<Node, Node> ends;
    std::int64_t row;
    bool is_taken = false;
  };
  std::vector<Entry> entries_;
};

class Rewrite {
 public:
  using Sink = std::function<void(std::string_view)>;
  Rewrite(EdgePlan& plan, PlanFiles files, const Sink& sink);
  Rewrite(Fit& fit, PlanFiles files, const Sink& sink);

  /// Returns false, having written nothing, where the files cannot hold the graph.
  bool run();

  /// The result, whose last `added_rows` rows are new.
  const Measurements& graph;
  std::int64_t added_rows = 0;
  std::vector<std::string>& warnings;
  PlanFiles files;
  /// The graph's files that are not empty.
  std::vector<std::string> paths;
  /// Null unless the candidates are in a regular file and some were added.
  Reader* candidate_reader = nullptr;

  [[nodiscard]] std::int64_t first_added() const { return std::ssize(graph.source) - added_rows; }
  /// Whether the noise of the lines that stay is to be replaced by the graph's.
  [[nodiscard]] bool is_fitted() const { return fitted_.has_value(); }
  /// If so, the graph's row for the last line that stayed.
  [[nodiscard]] std::int64_t last_row() const { return last_row_; }
  [[nodiscard]] bool has_note(std::string_view note) const;
  [[nodiscard]] std::optional<NodePair> pair_named(std::string_view source, std::string_view target) const;
  /// One for each added row, or none where the candidates cannot be read again.
  [[nodiscard]] std::vector<Origin> find_origins() const;

  /// Calls visit(index, input) for each of the graph's files.
  void for_each_file(const std::function<void(std::size_t, const Input&)>& visit);
  /// Whether a line with this print stays: its measurement was not dropped, and an earlier file does not have
  /// the line.
  bool stays(std::optional<NodePair> pair, const std::function<Print()>& print);
  /// Takes a line of a file, and follows its way of ending.
  void copy(std::string_view line);
  void add(std::string_view line);

 private:
  struct Fitted {
    std::span<const Residual> residuals;
    RowQueue judged;
    RowQueue kept;
  };

  Rewrite(const Measurements& result, Bound& bound, PlanFiles origins, const Sink& sink);
  bool is_new(std::optional<NodePair> pair, const std::function<Print()>& print);

  const Sink& sink_;
  std::optional<Fitted> fitted_;
  std::int64_t last_row_ = 0;
  /// The pairs of the plan's graph, where some were dropped.
  std::optional<PairSet> kept_;
  /// How often each line has been written, and how often the present file has had it.
  std::map<Print, std::int64_t> written_;
  std::map<Print, std::int64_t> in_file_;
  /// Text that the sink has not had yet.
  std::string pending_;
  bool has_returns_ = false;
};

/// They return false, having written nothing, where the files cannot hold the graph.
bool rewrite_tables(Rewrite& job, Reader* reader);
bool rewrite_pose_graph(Rewrite& job);
bool rewrite_redwood(Rewrite& job);

}  // namespace syncbound
