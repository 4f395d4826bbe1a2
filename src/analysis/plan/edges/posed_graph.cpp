#include "analysis/plan/edges/posed_graph.hpp"

#include "analysis/plan/edges/rows.hpp"
#include "base/fail.hpp"
#include "base/median.hpp"
#include "graph/keep_rows.hpp"
#include "model/noise/weights.hpp"

namespace syncbound::edge_plan {
namespace {

/// The pairs are sorted, and each has its lower node first.
void add_links(const BlockLaplacian& matrix, std::span<const WeightedPair> pairs, Blocks::List list,
               Blocks& blocks) {
  const SparseMatrix& pattern = matrix.pattern();
  Array<std::int64_t> entries(pattern.rows());
  Node row = -1;
  for (const auto& [pair, weight] : pairs) {
    if (std::exchange(row, pair.source) != pair.source) {
      for (const std::int64_t entry : pattern.row(row)) entries[pattern.columns[entry]] = entry;
    }
    blocks.add(list, pair, matrix.information(row, entries[pair.target]));
  }
}

}  // namespace

PosedGraph::PosedGraph(const Measurements& graph, const ModelOptions& model, const Execution& execution)
    : model_(model),
      execution_(execution),
      problem_(make_matrix_problem(graph, model, execution, DeviceChoice(execution))) {}

std::unique_ptr<MatrixProblem> PosedGraph::problem_of(Measurements graph) const {
  Linearisation where = problem_->where();
  where.chi_squared.reset();
  return make_matrix_problem(std::move(graph), model_, execution_, DeviceChoice(execution_),
                             std::move(where));
}

void PosedGraph::check_frames(Measurements& graph, const Measurements& candidates) const {
  if (!problem_->where().at) return;
  const Array<Node>& components = problem_->model().graph.components;
  std::vector<bool> has_vertex(graph.node_count);
  for (const NodePose& pose : graph.poses) has_vertex[components[pose.node]] = true;
  bool joins = false;
  for (std::int64_t row = 0; row < std::ssize(candidates.source); ++row) {
    const auto [source, target] = pair_in(candidates, row);
    if (components[source] == components[target] || model_.largest_component) continue;
    joins = true;
    if (!has_vertex[components[source]] || !has_vertex[components[target]]) {
      fail_input(
          "the candidate of {} and {} needs their poses, which are unknown in one frame: no measurement "
          "joins them, and the component of {} has no vertex; give it one, or leave the candidate out",
          quote(graph.names.name(source)), quote(graph.names.name(target)),
          quote(graph.names.name(has_vertex[components[source]] ? target : source)));
    }
  }
  if (joins)
    graph.notes.emplace_back("candidates between components take the vertices of both to be in one frame");
}

void PosedGraph::add_motions(const Measurements& graph, Measurements& candidates) const {
  const std::int64_t count = std::ssize(candidates.source);
  const bool has_rotations = !candidates.rotations.empty();
  const bool has_translations = !candidates.translations.empty();
  candidates.rotations.resize(graph.rotations.empty() ? 0 : count);
  candidates.translations.resize(graph.translations.empty() ? 0 : count);
  parallel_for(std::ssize(candidates.rotations), [&](std::int64_t row) {
    const Pose predicted =
        problem_->poses()[candidates.source[row]].towards(problem_->poses()[candidates.target[row]]);
    if (!has_rotations) candidates.rotations[row] = estimators::parts_of(predicted.rotation);
    if (!has_translations && !graph.translations.empty())
      Vector3::Map(candidates.translations[row].value.data()) = predicted.position;
  });
}

void PosedGraph::add_information(Measurements& graph, Measurements& candidates) const {
  const std::int64_t count = std::ssize(candidates.source);
  if (!candidates.information.empty()) {
    for (std::int64_t row = 0;
         row < count && candidates.information_is_in_world != graph.information_is_in_world; ++row) {
      const estimators::Rotation& frame = problem_->poses()[candidates.target[row]].rotation;
      candidates.information[row] = entries_of(turned(
          matrix_of(candidates.information[row]), graph.information_is_in_world ? frame : frame.conjugate()));
    }
    // Those in the world's axes are on the rotation alone.
    if (!candidates.information_is_in_world) return;
  }
  Matrix6 usual = Matrix6::Zero();
  for (int axis = 0; axis < 6; ++axis) {
    std::vector<double> own;
    own.reserve(graph.information.size());
    for (const Information& entries : graph.information) own.push_back(matrix_of(entries)(axis, axis));
    usual(axis, axis) = median_of(std::move(own));
  }
  const bool has_matrices = !candidates.information.empty();
  const bool has_own = has_matrices || has_noise(candidates);
  const bool is_of_poses = problem_->model().kind == ModelKind::pose;
  candidates.information.resize(count, entries_of(usual));
  for (std::int64_t row = 0; row < count && has_own; ++row) {
    Matrix6 information = matrix_of(candidates.information[row]);
    information.topLeftCorner<3, 3>() = usual.topLeftCorner<3, 3>();
    if (!has_matrices) {
      const double precision = candidates.kappa.empty()
                                   ? 2 * candidates.weight[row] / problem_->model().graph.axes.rotations()
                                   : 2 * candidates.kappa[row];
      information.diagonal().tail<3>().setConstant(precision *
                                                   (candidates.inlier.empty() ? 1 : candidates.inlier[row]));
    }
    candidates.information[row] = entries_of(information);
  }
  candidates.kappa = candidates.weight = candidates.inlier = {};
  if ((!has_own && !model_.kappa && !model_.weight) || (is_of_poses && !model_.sigma_position)) {
    graph.warnings.push_back(
        fmt::format("the candidates have no noise{}, so each gets the graph's median along each axis; give "
                    "them as a pose graph",
                    has_own ? " for their translations" : ""));
  }
}

const SparseMatrix& PosedGraph::take_candidates(Measurements& graph, Measurements& candidates) {
  check_frames(graph, candidates);
  add_motions(graph, candidates);
  if (!graph.information.empty()) add_information(graph, candidates);
  Measurements alone{.node_count = graph.node_count,
                     .repeats = candidates.repeats,
                     .dim = graph.dim,
                     .positions = graph.positions,
                     .positions_are_directions = graph.positions_are_directions,
                     .information_is_in_world = graph.information_is_in_world};
  for_each_column([&](auto member) { alone.*member = candidates.*member; });
  ModelOptions options = model_;
  options.largest_component = false;
  of_candidates_ =
      make_matrix_problem(std::move(alone), options, execution_, DeviceChoice(execution_), problem_->where());
  return of_candidates_->model().pattern.laplacian;
}

Blocks PosedGraph::blocks_of(const Choice& choice, const Measurements& graph,
                             const Measurements* candidates) const {
  std::unique_ptr<MatrixProblem> with_all;
  if (candidates != nullptr) {
    Measurements all = graph;
    append_rows(all, *candidates, PairSet(choice.candidates | std::views::transform(&WeightedPair::pair)),
                true);
    with_all = problem_of(std::move(all));
  }
  const MatrixProblem& whole = with_all ? *with_all : *problem_;
  Blocks blocks(whole.make_gauge(), tabulate<char>(choice.node_count, [&](std::int64_t node) {
                  return whole.is_counted(static_cast<Node>(node));
                }));
  const BlockLaplacian own = problem_->make_matrix(problem_->make_gauge());
  add_links(own, choice.fixed, Blocks::List::fixed, blocks);
  add_links(candidates != nullptr ? of_candidates_->make_matrix(of_candidates_->make_gauge()) : own,
            choice.candidates, Blocks::List::candidates, blocks);
  for (Node node = 0; node < choice.node_count; ++node) {
    if (own.has_prior(node)) blocks.add(Blocks::List::priors, {node, -1}, own.prior(node));
  }
  return blocks;
}

}  // namespace syncbound::edge_plan
