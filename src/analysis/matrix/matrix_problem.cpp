#include "analysis/matrix/matrix_problem.hpp"

#include "analysis/bound/queries.hpp"
#include "analysis/bound/verdict.hpp"
#include "base/wording/phrases.hpp"
#include "model/matrix/common_lines.hpp"
#include "syncbound/noise.hpp"

namespace syncbound {
namespace {

MatrixModel checked(MatrixModel model) {
  require_free_rotation(model.scalar.network);
  return model;
}

Vector6 without_bound_along(Vector6 variances, Unknowns axes) {
  for (int axis = 0; axis < 6; ++axis) {
    if (has_bit(axes, axis)) variances[axis] = HUGE_VAL;
  }
  return variances;
}

Estimate position_bound(const Vector6& variances, double half_width) {
  const double mse = variances.head<3>().sum();
  return {mse, std::isinf(mse) ? 0 : half_width};
}

/// The root mean square of the nodes' relative half-widths, for whichever part has the larger.
std::optional<double> node_error(const Bound& bound) {
  if (bound.nodes.empty()) return std::nullopt;
  const auto share = [](double value, double half_width) {
    return value > 0 ? std::pow(half_width / value, 2) : 0;
  };
  std::array<double, 2> sums{};
  for (const Estimate& position : bound.of_nodes.position_mse)
    sums[0] += share(position.value, position.half_width);
  for (const NodeBound& node : bound.nodes) sums[1] += share(node.mse, node.half_width);
  return std::sqrt(std::ranges::max(sums) / static_cast<double>(bound.nodes.size()));
}

}  // namespace

struct MatrixProblem::Relative {
  PairBound bound;
  Estimate position_mse;
  Matrix6 covariance;
  Matrix6 loose;
};

std::unique_ptr<MatrixProblem> make_matrix_problem(Measurements measurements, const ModelOptions& options,
                                                   const Execution& execution, DeviceChoice devices,
                                                   std::optional<Linearisation> known) {
  MatrixModel model = build_matrix_model(std::move(measurements), options, devices, execution);
  return std::make_unique<MatrixProblem>(std::move(model), std::move(known), options.at, execution,
                                         std::move(devices));
}

MatrixProblem::MatrixProblem(MatrixModel model, std::optional<Linearisation> known, BoundAt at,
                             Execution execution, DeviceChoice devices)
    : execution_(std::move(execution)),
      devices_(std::move(devices)),
      model_(checked(std::move(model))),
      planner_(model_, execution_),
      where_(known ? std::move(*known) : linearise(model_, at, planner_, devices_, execution_)),
      own_variances_(model_.graph.axes.mask() * model_.scalar.own_mse / (2 * model_.graph.axes.rotations())),
      engine_(model_, where_.poses, model_.views, planner_, devices_, execution_) {
  own_variances_.head<3>().setZero();
  discard(model_.vertices);
  if (model_.kind != ModelKind::pose) return;
  model_.scalar.positions.resize(where_.poses.size());
  for (std::size_t node = 0; node < where_.poses.size(); ++node)
    Vector3::Map(model_.scalar.positions[node].data()) = where_.poses[node].position;
}

void MatrixProblem::check_request(const BoundOptions& options) const {
  check_any_model(options);
  if (options.frame == CovarianceFrame::body && !where_.at && model_.graph.axes.size() > 1)
    fail_input("`frame = body` needs the nodes' rotations, as from a pose graph; use `frame = world`");
}

bool MatrixProblem::is_counted(Node node) const {
  const Network& network = model_.scalar.network;
  return network.places[node].part >= 0 && network.parts[network.places[node].part].counted;
}

Vector6 MatrixProblem::variances_of(const NodeCovariances& found, Node node) const {
  if (model_.scalar.network.places[node].part < 0) return Vector6::Zero();
  if (is_counted(node)) return found.aligned_variances(node) + own_variances_;
  return model_.graph.axes.mask().unaryExpr([](double has) { return has > 0 ? HUGE_VAL : 0; });
}

RotationBound MatrixProblem::rotation_bound(const Vector6& variances, double half_width) const {
  const double mse = 2 * variances.tail<3>().sum();
  return {mse, std::isinf(mse) ? 0 : 2 * half_width, model_.scalar.dim == 2 ? mse : std::nan("")};
}

void MatrixProblem::write_covariance(Matrix6 covariance, Matrix6 loose, Node node, CovarianceFrame frame,
                                     double* packed) const {
  if (frame == CovarianceFrame::body) {
    const estimators::Rotation to_body = poses()[node].rotation.conjugate();
    covariance = turned(covariance, to_body);
    for (int k = 0; k < 12; ++k) Vector3::Map(loose.data() + 3 * k) = to_body * Vector3(loose.data() + 3 * k);
  }
  const Unknowns moving = RigidGauge::moving_axes(loose);
  for (int axis = 0; axis < 6; ++axis) {
    if (has_bit(moving, axis))
      covariance.row(axis).setConstant(HUGE_VAL), covariance.col(axis).setConstant(HUGE_VAL);
  }
  model_.graph.axes.pack(covariance, packed);
}

void MatrixProblem::add_totals(const Solved& solved, Bound& bound) const {
  const RigidGauge& gauge = solved.gauge;
  const Axes& axes = model_.graph.axes;
  Vector6 sums = Vector6::Zero();
  // For the positions and for the rotations.
  std::array<std::int64_t, 2> counts{};
  std::vector<std::array<bool, 2>> is_seen(gauge.component_count());
  for (Node node = 0; node < std::ssize(poses()); ++node) {
    if (!is_counted(node)) continue;
    const Vector6 variances = solved.nodes.aligned_variances(node);
    if (!variances.allFinite()) bound.undetermined.push_back(node);
    const Node component = gauge.component_of(node);
    bound.free_motions = std::max(bound.free_motions, gauge.free_count(component));
    for (const int part : {0, 1}) {
      if (!variances.segment<3>(3 * part).allFinite()) continue;
      sums.segment<3>(3 * part) += variances.segment<3>(3 * part);
      if (std::exchange(is_seen[component][part], true) || gauge.free_count(component) == 0) ++counts[part];
    }
  }
  Vector6 means = Vector6::Zero();
  for (const int axis : axes.indices()) {
    const auto count = static_cast<double>(counts[axis / 3]);
    bound.axis_variance.push_back(means[axis] =
                                      count > 0 ? sums[axis] / count + own_variances_[axis] : HUGE_VAL);
  }
  const Formulas formulas = model_.scalar.formulas();
  bound.free_rotations = counts[1];
  const auto [of_positions, of_rotations] = solved.nodes.total_half_widths;
  bound.trace = {counts[1] > 0 ? 2 * sums.tail<3>().sum() / formulas.scale() : HUGE_VAL,
                 2 * of_rotations / formulas.scale()};
  formulas.complete(bound, {});
  if (axes.positions() > 0)
    bound.position_mse = {means.head<3>().sum(),
                          of_positions / static_cast<double>(std::max<std::int64_t>(counts[0], 1))};
}

void MatrixProblem::find_worst(const NodeCovariances& found, int wanted, Bound& bound) const {
  std::vector<NodeBound>& worst = bound.worst_nodes;
  const auto offer = [&](Node node, const Vector6& variances, double half_width) {
    const NodeBound own{rotation_bound(variances, half_width), node};
    if (!is_counted(node) || std::isinf(own.mse) ||
        (std::ssize(worst) == wanted && own.mse <= worst.back().mse))
      return;
    worst.insert(std::ranges::upper_bound(worst, own.mse, std::greater(), &NodeBound::mse), own);
    if (std::ssize(worst) > wanted) worst.pop_back();
  };
  for (const auto& [node, sum] : found.suspects)
    offer(node, sum.value * Vector6::Unit(5) + own_variances_, sum.half_width);
  for (Node node = 0; found.suspects.empty() && node < std::ssize(poses()); ++node)
    offer(node, variances_of(found, node), found.half_width(node, 1));
}

void MatrixProblem::judge(const NodeCovariances& found, const BoundOptions& options, Bound& bound) const {
  find_worst(found, std::max(1, options.worst_nodes), bound);
  add_caveats(model_.scalar, bound.worst_nodes.empty() ? NodeBound() : bound.worst_nodes.front(), bound);
  if (options.worst_nodes == 0) bound.worst_nodes.clear();

  bound.converged = where_.converged && found.shortfall.empty();
  if (!found.shortfall.empty())
    bound.warnings.push_back(describe_shortfall(
        bound, found.shortfall, node_error(bound),
        team_of(execution_).partitions ? "the exact method in one process" : "`method = exact`"));
  const double error = found.rounding_error;
  constexpr double kAsGoodAsExact = 1e-6;
  if (error <= kAsGoodAsExact) return;
  for (Estimate* const total :
       {&bound.trace, &bound.mse, bound.position_mse ? &*bound.position_mse : nullptr}) {
    if (total != nullptr && std::isfinite(total->value)) total->half_width = error * total->value;
  }
  bound.converged = bound.converged && error <= options.tolerance;
  bound.warnings.push_back(
      fmt::format("rounding has moved the bounds by about {:.1g} of their size, since the information "
                  "differs by many orders of magnitude between axes, or a loop is very long",
                  error));
}

void MatrixProblem::list_nodes(const Solved& solved, const BoundOptions& options, Bound& bound) const {
  const NodeCovariances& found = solved.nodes;
  const Array<Place>& places = model_.scalar.network.places;
  const Array<Node> nodes = indices_where(static_cast<Node>(places.size()), [&](std::int64_t node) {
    return places[node].part != Place::kDropped;
  });
  const Axes& axes = model_.graph.axes;
  MatrixBounds& more = bound.of_nodes;
  bound.nodes.resize(nodes.size());
  if (axes.positions() > 0) more.position_mse.resize(nodes.size());
  if (options.covariances) resize_on_huge_pages(more.covariances, nodes.size() * axes.triangle());
  parallel_for(
      std::ssize(nodes),
      [&](std::int64_t k) {
        const Node node = nodes[k];
        const bool is_anchor = places[node].part == Place::kAnchor;
        const Vector6 variances = variances_of(found, node);
        bound.nodes[k] = {rotation_bound(variances, found.half_width(node, 1)), node, is_anchor};
        if (axes.positions() > 0) more.position_mse[k] = position_bound(variances, found.half_width(node, 0));
        if (!options.covariances || is_anchor) return;
        write_covariance(found.covariance(node) + Matrix6(own_variances_.asDiagonal()),
                         is_counted(node) ? solved.gauge.loose_motions(node) : Matrix6::Identity().eval(),
                         node, options.frame, &more.covariances[k * axes.triangle()]);
      },
      kMatrixGrain);
}

MatrixProblem::Relative MatrixProblem::relative(const RigidGauge& gauge, NodePair pair, Matrix6 covariance,
                                                const Vector6& errors) const {
  const Network& network = model_.scalar.network;
  const Place source = network.places[pair.source];
  const Place target = network.places[pair.target];
  const Vector3 lever = poses()[pair.target].position - poses()[pair.source].position;
  const double resistance = 2 * covariance.diagonal().tail<3>().sum() / model_.scalar.formulas().scale();
  if (pair.source != pair.target && model_.scalar.own_mse > 0) {
    if (target.part >= 0) covariance += own_variances_.asDiagonal();
    if (source.part >= 0) covariance += congruent(carry(lever), own_variances_.asDiagonal());
  }
  const Matrix6 loose = gauge.loose_motions(pair, lever);
  const Vector6 variances = without_bound_along(covariance.diagonal(), RigidGauge::moving_axes(loose));
  const RotationBound rotation = rotation_bound(variances, errors.tail<3>().sum());
  const double volume = network.volumes[source.component] +
                        (source.component == target.component ? 0 : network.volumes[target.component]);
  return {{rotation, pair, std::isinf(rotation.mse) ? HUGE_VAL : volume * resistance},
          position_bound(variances, errors.head<3>().sum()),
          covariance,
          loose};
}

void MatrixProblem::list_edges(const Solved& solved, Bound& bound) {
  const SparseMatrix& pattern = model_.pattern.laplacian;
  const Axes& axes = model_.graph.axes;
  std::vector<NodePair> pairs;
  for (Node node = 0; node < pattern.rows(); ++node) {
    for (const Node other : pattern.columns_of(node)) {
      if (node < other) pairs.push_back({node, other});
    }
  }
  const auto ends = [](NodePair pair) { return std::pair{pair.source, pair.target}; };
  std::ranges::sort(pairs, {}, ends);
  bound.edges.resize(pairs.size());
  if (axes.positions() > 0) bound.of_edges.position_mse.resize(pairs.size());
  const auto list = [&](NodePair pair, std::int64_t entry, const Matrix6& covariance, const Vector6& errors,
                        double leverage) {
    const std::int64_t k = std::ranges::lower_bound(pairs, ends(pair), {}, ends) - pairs.begin();
    const Relative found = relative(solved.gauge, pair, covariance, errors);
    bound.edges[k] = {found.bound, pattern.values[entry], leverage};
    if (axes.positions() > 0) bound.of_edges.position_mse[k] = found.position_mse;
  };
  const auto list_sampled = [&](std::int64_t k) {
    // Only the sums over the axes of each part are listed.
    const auto& [pair, entry, variances, leverage] = solved.nodes.edges[k];
    const auto [position, rotation] = variances;
    list(pair, entry, Vector6(position.value, 0, 0, 0, 0, rotation.value).asDiagonal(),
         Vector6(position.half_width, 0, 0, 0, 0, rotation.half_width), leverage);
  };
  if (solved.method == Method::estimate)
    return parallel_for(std::ssize(solved.nodes.edges), list_sampled, kMatrixGrain);
  const ExactCovariances& exact = covariances();
  exact.for_edges([&](NodePair pair, Node row, std::int64_t entry, const Matrix6& covariance) {
    const Matrix6 information = exact.matrix().information(row, entry);
    list(pair, entry, covariance, Vector6::Zero(),
         leverage_of(information.cwiseProduct(covariance).sum(), information, axes));
  });
}

void MatrixProblem::compare_with_even_views(const Eigen::Matrix3d& rotation_sum, const BoundOptions& options,
                                            Bound& bound) {
  ViewCost& cost = bound.views.emplace();
  // Where nothing is determined, the views avoid the axis that they do not see.
  Eigen::Matrix3d spread = rotation_sum;
  for (std::size_t node = 0; std::isinf(bound.mse.value) && node < model_.views.size(); ++node)
    spread -= model_.views[node] * model_.views[node].transpose();
  Vector3 axis = principal_axes(spread).col(2);
  if (-axis.minCoeff() > axis.maxCoeff()) axis = -axis;
  Vector3::Map(cost.worst_axis.data()) = axis;
  cost.worst_axis_share = std::isinf(bound.mse.value) ? 1 : axis.dot(spread * axis) / spread.trace();

  const std::vector<Vector3> views = even_views(model_.views.size());
  MatrixEngine engine(model_, poses(), views, planner_, devices_, execution_);
  // A ratio needs two digits.
  const PartRequest request{
      {.method = options.method, .seed = options.seed, .max_iterations = options.max_iterations}};
  Bound even;
  add_totals(engine.nodes(request, bound.warnings), even);
  cost.even_mse = even.mse;
}

Bound MatrixProblem::bound(const BoundOptions& options) {
  check_request(options);
  PartRequest request{options, random_guess_mse(model_.scalar.dim) / kValidSnr / 2 - own_variances_.sum()};
  request.nodes = options.nodes || options.covariances;
  const Solved solved = engine_.nodes(request, model_.scalar.warnings);
  Bound bound = start_bound(model_.scalar);
  bound.method = solved.method;
  bound.method_detail = solved.description;
  bound.device = solved.device;
  bound.samples = solved.nodes.samples;
  bound.model = model_.kind;
  bound.axes = model_.graph.axes.names();
  bound.at = where_.at;
  bound.chi_squared = where_.chi_squared;
  add_totals(solved, bound);
  if (request.nodes) list_nodes(solved, options, bound);
  judge(solved.nodes, options, bound);
  if (options.edges) list_edges(solved, bound);
  if (!model_.views.empty()) compare_with_even_views(solved.nodes.rotation_sum, options, bound);
  return bound;
}

PairBounds MatrixProblem::pairs(std::span<const NodePair> pairs, const BoundOptions& options) {
  check_request(options);
  for (const NodePair pair : pairs) {
    for (const Node node : {pair.source, pair.target}) place_in_pair(model_.scalar, node);
  }
  const Axes& axes = model_.graph.axes;
  PairBounds result{.pairs = std::vector<PairBound>(pairs.size()), .axes = axes.names()};
  MatrixBounds& more = result.of_pairs;
  if (axes.positions() > 0) more.position_mse.resize(pairs.size());
  more.covariances.resize(pairs.size() * axes.triangle());
  result.converged = engine_.for_pairs(
      pairs, options,
      [&](const RigidGauge& gauge, std::int64_t k, const Matrix6& covariance, const Vector6& errors) {
        const Relative found = relative(gauge, pairs[k], covariance, errors);
        result.pairs[k] = found.bound;
        if (axes.positions() > 0) more.position_mse[k] = found.position_mse;
        write_covariance(found.covariance, found.loose, pairs[k].target, options.frame,
                         &more.covariances[k * axes.triangle()]);
      });
  return result;
}

}  // namespace syncbound
