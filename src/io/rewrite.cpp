#include "io/rewrite.hpp"

#include <utility>

#include "io/recognition.hpp"

namespace syncbound {

std::optional<NodePair> Rewrite::pair_named(std::string_view source, std::string_view target) const {
  const std::optional<Node> one = plan.graph.names.find(source);
  const std::optional<Node> other = plan.graph.names.find(target);
  return one && other ? std::optional(NodePair{*one, *other}) : std::nullopt;
}

void Rewrite::copy(std::string_view line, std::optional<NodePair> pair) {
  has_returns = line.ends_with('\r') || (has_returns && !line.empty());
  if (kept && pair && !kept->contains(*pair)) return;
  add(line.substr(0, line.size() - (line.ends_with('\r') ? 1 : 0)));
}

void Rewrite::add(std::string_view line) {
  constexpr std::size_t kPiece = 1 << 20;
  (pending += to_utf8(line)) += has_returns ? "\r\n" : "\n";
  if (pending.size() > kPiece) sink(std::exchange(pending, {}));
}

bool rewrite_graph(EdgePlan& plan, const PlanFiles& files,
                   const std::function<void(std::string_view)>& sink) {
  if (!can_read_again(files.graph)) return false;
  const Input input(files.graph);
  return input.at_line(0, [&] {
    Reader* const reader = (files.options.format == "auto" ? *recognize(input, files.options).format
                                                           : format_named(files.options.format))
                               .read;
    if (reader != read_edge_list && reader != read_pose_graph) return false;
    Rewrite job{plan, files, input, sink};
    if (plan.keeps) job.kept.emplace(pairs_in(plan.graph));
    if (!(reader == read_edge_list ? rewrite_edge_list(job) : rewrite_pose_graph(job))) return false;
    sink(job.pending);
    return true;
  });
}

}  // namespace syncbound
