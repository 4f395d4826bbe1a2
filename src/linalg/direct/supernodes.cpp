#include "linalg/direct/supernodes.hpp"

#include <unordered_map>

#include "base/resources.hpp"

namespace syncbound {
namespace {

/// Whether a supernode of this width should take in columns at the price of storing `zeros` among its
/// `entries`. The widths are those of CHOLMOD's relaxed amalgamation, and the shares of zeros are near its
/// own.
bool is_worth_merging(double width, double zeros, double entries) {
  if (width <= 4) return true;
  return zeros <= entries * (width <= 16 ? 0.4 : (width <= 48 ? 0.15 : 0.04));
}

double work_of(const Supernode& node) {
  // In flops, for sharing out the work alone: a microsecond for each front, and the passes over it that run
  // at memory speed.
  constexpr double kOverhead = 2e4;
  constexpr double kPassesOverFront = 40;
  const auto front = static_cast<double>(node.front());
  return kOverhead + front * front * (node.width + kPassesOverFront);
}

/// The share of a front's work that is left as time when all threads help with its matrix products.
double share_with_help(const Supernode& node) {
  // Assumed: the narrow panels and the small products, which one thread does.
  constexpr double kUnshared = 0.1;
  // The entries of the front for each tile that its products have.
  constexpr double kEntriesPerTile = 1.5e5;
  const auto front = static_cast<double>(node.front());
  return kUnshared +
         (1 - kUnshared) / std::clamp<double>(front * front / kEntriesPerTile, 1, omp_get_max_threads());
}

}  // namespace

SupernodeTree::SupernodeTree(const EliminationTree& tree, int unknowns) : unknowns_(unknowns) {
  const auto count = static_cast<Node>(tree.parent.size());
  std::vector<double> nonzeros;
  for (Node first = 0; first < count;) {
    Node last = first;
    double filled = tree.counts[first];
    while (tree.parent[last] == last + 1 && tree.counts[last + 1] == tree.counts[last] - 1)
      filled += tree.counts[++last];
    Supernode node{.first = first, .width = last - first + 1, .below = tree.counts[last] - 1};
    while (!nodes_.empty() && tree.parent[node.first - 1] >= 0 && tree.parent[node.first - 1] <= last) {
      const double width = node.width + nodes_.back().width;
      const double entries = width * ((width + 1) / 2 + node.below);
      if (!is_worth_merging(unknowns * width, entries - filled - nonzeros.back(), entries)) break;
      node.first = nodes_.back().first;
      node.width += nodes_.back().width;
      filled += nonzeros.back();
      nodes_.pop_back();
      nonzeros.pop_back();
    }
    nodes_.push_back(node);
    nonzeros.push_back(filled);
    first = last + 1;
  }

  Array<Node> owner(count);
  for (Node index = 0; index < size(); ++index) {
    Supernode& node = nodes_[index];
    std::fill_n(owner.begin() + node.first, node.width, index);
    node.subtree_begin = index;
  }
  for (Supernode& node : nodes_) {
    const Node above = tree.parent[node.first + node.width - 1];
    if (above < 0) continue;
    node.parent = owner[above];
    nodes_[node.parent].subtree_begin = std::min(nodes_[node.parent].subtree_begin, node.subtree_begin);
  }
  for (Supernode& node : nodes_) {
    for (Node* const count_of_nodes : {&node.first, &node.width, &node.below}) *count_of_nodes *= unknowns;
    node.rows_offset = std::exchange(total_rows_, total_rows_ + node.below);
    node.panel_offset =
        std::exchange(total_panel_entries_, total_panel_entries_ + panel_rows(node) * node.width);
  }
}

double SupernodeTree::peak_bytes() const {
  // Inversion needs more than factorisation: a front lives until it has handed each child its share.
  const auto square = [](std::int64_t side) { return static_cast<double>(side) * static_cast<double>(side); };
  double live = 0;
  double peak = 0;
  for (Node index = size() - 1; index >= 0; --index) {
    const Supernode& node = nodes_[index];
    if (node.parent < 0) live += square(node.front());
    for_children(index, [&](Node child) { live += square(nodes_[child].front()); });
    peak = std::max(peak, live);
    live -= square(node.front());
  }
  // Threads work on several subtrees at once, which are far smaller than the top. A column has about 25
  // indices and values.
  constexpr double kRoomForThreads = 1.2;
  constexpr double kBytesPerColumn = 100;
  const double columns = nodes_.empty() ? 0 : nodes_.back().first + nodes_.back().width;
  return sizeof(double) * (static_cast<double>(total_panel_entries_) + kRoomForThreads * peak) +
         2.0 * sizeof(Node) * static_cast<double>(total_rows_) + kBytesPerColumn * columns;
}

void SupernodeTree::walk(Direction direction, const Execution& execution, std::string_view stage,
                         const std::function<void(Node)>& visit) const {
  std::vector<double> work_before(nodes_.size() + 1);
  for (Node index = 0; index < size(); ++index)
    work_before[index + 1] = work_before[index] + work_of(nodes_[index]);
  const double total = work_before.back();
  // A tenth of a millisecond, and enough tasks that the last one leaves a thread idle for 4% of the time.
  constexpr double kSmallestTask = 2e6;
  constexpr int kTasksPerThread = 24;
  const double task_limit = std::max(kSmallestTask, total / (kTasksPerThread * omp_get_max_threads()));
  const auto is_top = [&](Node index) {
    return work_before[index + 1] - work_before[nodes_[index].subtree_begin] > task_limit;
  };

  struct Run {
    Node begin;
    Node end;
  };
  std::vector<Run> subtrees;
  // The nodes above those, by their height. None in a wave waits for another.
  std::vector<std::vector<Node>> waves;
  std::unordered_map<Node, std::size_t> heights;
  for (Node index = 0; index < size(); ++index) {
    const Supernode& node = nodes_[index];
    if (is_top(index)) {
      const std::size_t height = heights[index];
      heights[node.parent] = std::max(heights[node.parent], height + 1);
      if (height == waves.size()) waves.emplace_back();
      waves[height].push_back(index);
    } else if (node.parent < 0 || is_top(node.parent)) {
      const bool joins = !subtrees.empty() && subtrees.back().end == node.subtree_begin &&
                         work_before[index + 1] - work_before[subtrees.back().begin] <= task_limit;
      if (!joins) subtrees.push_back({node.subtree_begin, 0});
      subtrees.back().end = index + 1;
    }
  }

  std::atomic<double> done = 0;
  double reported = -total;
  const auto run = [&](const Run& range) {
    if (omp_get_thread_num() == 0 && done - reported > total / 200) {
      reported = done;
      report_progress(execution, stage, reported / total);
    }
    for (Node step = 0; step < range.end - range.begin; ++step) {
      visit(direction == Direction::up ? range.begin + step : range.end - 1 - step);
    }
    done += work_before[range.end] - work_before[range.begin];
  };
  // The fronts of a wave take a thread each, or all threads in turn, whichever is quicker.
  const auto run_wave = [&](const std::vector<Node>& wave) {
    double side_by_side = 0;
    double longest = 0;
    double in_turn = 0;
    for (const Node index : wave) {
      const double work = work_of(nodes_[index]);
      side_by_side += work / omp_get_max_threads();
      longest = std::max(longest, work);
      in_turn += work * share_with_help(nodes_[index]);
    }
    const std::int64_t count = std::ssize(wave);
    parallel_for(
        count, [&](std::int64_t k) { run({wave[k], wave[k] + 1}); },
        std::max(side_by_side, longest) < in_turn ? 1 : count);
  };
  if (direction == Direction::down) std::for_each(waves.rbegin(), waves.rend(), run_wave);
  parallel_tasks(std::ssize(subtrees), [&](std::int64_t task) { run(subtrees[task]); });
  if (direction == Direction::up) std::ranges::for_each(waves, run_wave);
}

}  // namespace syncbound
