#pragma once

#include <map>

#include "graph/pair_set.hpp"
#include "io/recognition.hpp"
#include "syncbound/plan_edges.hpp"

// Writing a graph's files again as one, with a plan applied.
namespace syncbound {

/// Which of the candidates' rows an added row is.
struct Origin {
  /// Among the rows of its pair, in the order of the file.
  std::size_t ordinal = 0;
  bool is_reversed = false;
  /// What it measured, from the added row's source to its target.
  std::optional<Quaternion> rotation = {};
};

class Rewrite {
 public:
  Rewrite(EdgePlan& plan, const PlanFiles& files, const std::function<void(std::string_view)>& sink);

  EdgePlan& plan;
  const PlanFiles& files;
  /// The graph's files that are not empty.
  std::vector<std::string> paths;
  /// Null unless the candidates are in a regular file and some were added.
  Reader* candidate_reader = nullptr;

  [[nodiscard]] std::int64_t first_added() const { return std::ssize(plan.graph.source) - plan.added_rows; }
  [[nodiscard]] std::optional<NodePair> pair_named(std::string_view source, std::string_view target) const;
  /// One for each added row, or none where the candidates cannot be read again.
  [[nodiscard]] std::vector<Origin> find_origins() const;

  /// Calls visit(index, input) for each of the graph's files.
  void for_each_file(const std::function<void(std::size_t, const Input&)>& visit);
  /// Whether a line with this print stays: its pair was not dropped, and an earlier file does not have the
  /// line.
  bool stays(std::optional<NodePair> pair, const std::function<Print()>& print);
  /// Takes a line of a file, and follows its way of ending.
  void copy(std::string_view line);
  void add(std::string_view line);
  void finish();

 private:
  const std::function<void(std::string_view)>& sink_;
  /// The pairs of the plan's graph, where some were dropped.
  std::optional<PairSet> kept_;
  /// How often each line has been written, and how often the present file has had it.
  std::map<Print, std::int64_t> written_;
  std::map<Print, std::int64_t> in_file_;
  /// Text that the sink has not had yet.
  std::string pending_;
  bool has_returns_ = false;
};

/// They return false, having written nothing, where the files cannot hold the plan.
bool rewrite_tables(Rewrite& job, Reader* reader);
bool rewrite_pose_graph(Rewrite& job);
bool rewrite_redwood(Rewrite& job);

}  // namespace syncbound
