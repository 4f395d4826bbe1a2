#include "model/matrix/matrix_model.hpp"

#include <numbers>

#include "base/angles.hpp"
#include "base/options/table.hpp"
#include "base/resources.hpp"
#include "graph/keep_rows.hpp"
#include "graph/rebuild.hpp"
#include "model/matrix/common_lines.hpp"
#include "model/matrix/matrix_input.hpp"
#include "model/motions.hpp"
#include "model/noise/weights.hpp"
#include "model/outliers/rows.hpp"

namespace syncbound {
namespace {

/// It grows with the matrix, and is close only where the matrices are.
double fingerprint_of(const Information& entries) {
  double sum = 0;
  for (const double entry : entries) sum = sum * (1 + std::numbers::inv_pi / 8) + std::abs(entry) + entry / 2;
  return sum;
}

/// Replaces what a matrix says of the position or the rotation, whose axes start at `first`.
void make_isotropic(Matrix6& information, int first, double precision) {
  information.middleRows<3>(first).setZero();
  information.middleCols<3>(first).setZero();
  information.diagonal().segment<3>(first).setConstant(precision);
}

class MatrixModelBuilder {
 public:
  MatrixModelBuilder(Measurements& input, ModelOptions& options, DeviceChoice& devices,
                     const Execution& execution)
      : input_(input),
        options_(options),
        devices_(devices),
        execution_(execution),
        kind_(kind_of(options)),
        graph_{Axes(input.dim, kind_ == ModelKind::pose)},
        has_matrices_(!input.information.empty()),
        replaces_rotation_(options.kappa || options.weight) {}

  MatrixModel build() {
    const bool is_scaled = has_scale(input_, options_);
    const bool knows_outliers = has_kappa(input_, options_) || (has_matrices_ && !options_.weight);
    const bool is_declared =
        has_matrices_ && (!replaces_rotation_ || (kind_ == ModelKind::pose && !options_.sigma_position));
    settle_noise(input_, options_);
    if (is_declared) input_.assumptions.push_back(Assumption::declared_noise);
    if (kind_ == ModelKind::pose) std::erase(input_.assumptions, Assumption::rotations_alone);
    std::vector<Vector3> views;
    if (has_lines()) {
      views = settle_views(input_);
      weigh_lines(views);
    } else {
      find_information();
    }
    find_priors();

    MatrixModel model{scalar_model(), kind_, std::move(graph_)};
    model.scalar.has_scale = is_scaled;
    model.scalar.has_common_lines = has_lines();
    model.views = std::move(views);
    model.vertices.resize(input_.node_count);
    for (const NodePose& given : input_.poses) {
      if (kind_ == ModelKind::pose && !given.position) continue;
      model.vertices[given.node] = in_model(given);
    }
    take_rows(model, knows_outliers);
    return model;
  }

 private:
  [[nodiscard]] const Axes& axes() const { return graph_.axes; }
  [[nodiscard]] bool has_lines() const { return kind_ == ModelKind::common_lines; }

  [[nodiscard]] Pose in_model(const NodePose& given) const {
    if (input_.dim == 2 && !is_planar(given.rotation))
      fail_input("the pose of {} is no rotation about z, as all must be for `dim = 2`",
                 quote(input_.names.name(given.node)));
    Pose pose = pose_of(given);
    pose.position = pose.position.cwiseProduct(axes().mask().head<3>());
    return pose;
  }

  /// In radians. For a rotation alone it has the Langevin density's weight, and in a pose or a
  /// common line the noise is Gaussian.
  Array<double> isotropic_precisions() {
    const std::int64_t count = std::ssize(input_.source);
    const double of_weight = 2.0 / axes().rotations();
    if (kind_ != ModelKind::anisotropic && has_kappa(input_, options_)) {
      return tabulate<double>(count, [&](std::int64_t row) {
        const double kappa = options_.kappa ? *options_.kappa : input_.kappa[row];
        check_kappa(kappa);
        return 2 * kappa;
      });
    }
    const RowWeights weights = weigh_rows(input_, options_, devices_, execution_);
    const WeightedRows rows = weights.beside(input_);
    return tabulate<double>(count, [&](std::int64_t row) {
      return of_weight * (rows.uniform_weight ? *rows.uniform_weight : rows.values[row]);
    });
  }

  /// The share of each row's information that its outliers leave.
  Array<double> shares_of_matrices() {
    const std::int64_t count = std::ssize(inliers_);
    if (kind_ == ModelKind::pose) return inliers_;
    const Array<double> kappas = tabulate<double>(count, [&](std::int64_t row) {
      return std::min(kMaxKappa, typical_precision(matrix_of(input_.information[row])) / 2);
    });
    const auto weigh_with = [&](NoiseColumn inlier) {
      return weigh(input_.dim, {count, {kappas}, inlier, {{}, options_.outlier_kappa}}, devices_.for_job(0),
                   execution_);
    };
    const Array<double> whole = weigh_with({{}, 1});
    const Array<double> left = weigh_with({inliers_});
    return tabulate<double>(count,
                            [&](std::int64_t row) { return whole[row] > 0 ? left[row] / whole[row] : 0; });
  }

  void find_inliers() {
    const NoiseColumn inlier = inliers_of(input_, options_);
    inliers_ = tabulate<double>(std::ssize(input_.source), [&](std::int64_t row) {
      check_inlier(inlier[row]);
      return inlier[row];
    });
  }

  void weigh_lines(std::span<const Vector3> views) {
    const std::int64_t count = std::ssize(input_.source);
    const Array<char> has_line = tabulate<char>(count, [&](std::int64_t row) {
      return have_common_line(views[input_.source[row]], views[input_.target[row]]);
    });
    const std::int64_t without = std::ranges::count(has_line, 0);
    if (without == count && count > 0) {
      fail_input(
          "no pair has a common line, since all views are the same or opposite, so every rotation is "
          "undetermined; use "
          "the particles of a 3D refinement");
    }
    if (without > 0) {
      keep_rows(input_, indices_where(count, [&](std::int64_t row) { return has_line[row] != 0; }));
      input_.notes.push_back(counted(without, "pair") +
                             " of the same or of opposite views left out, for lack of a line");
    }
    find_inliers();
    line_weights_ = isotropic_precisions();
    parallel_for(std::ssize(inliers_), [&](std::int64_t row) { line_weights_[row] *= inliers_[row]; });
  }

  void find_information() {
    const std::int64_t count = std::ssize(input_.source);
    find_inliers();
    const auto matrix_fingerprints = [&] {
      return tabulate<double>(count,
                              [&](std::int64_t row) { return fingerprint_of(input_.information[row]); });
    };
    // Beside one level for all, the file's own values still tell rows apart.
    Array<double> values;
    if (replaces_rotation_) values = has_matrices_ ? matrix_fingerprints() : fingerprints(input_);
    const bool is_isotropic = replaces_rotation_ || !has_matrices_;
    const Array<double> precisions = is_isotropic ? isotropic_precisions() : Array<double>();
    if (is_isotropic && (kind_ != ModelKind::pose || options_.sigma_position))
      input_.information_is_in_world = true;
    input_.information.resize(count);
    graph_.ranks.resize(count);
    graph_.origins = tabulate<std::int64_t>(count, std::identity());
    parallel_for(
        count,
        [&](std::int64_t row) {
          Matrix6 information = matrix_of(input_.information[row]);
          if (is_isotropic) make_isotropic(information, 3, precisions[row]);
          if (options_.sigma_position) make_isotropic(information, 0, std::pow(*options_.sigma_position, -2));
          const std::optional<int> rank = settle_information(information, axes());
          if (!rank)
            fail_input("the information matrix of measurement {} (from 0) is not positive semidefinite", row);
          graph_.ranks[row] = *rank;
          input_.information[row] = entries_of(information);
        },
        kMatrixGrain);
    if ((!is_isotropic || kind_ == ModelKind::pose) && std::ranges::count(inliers_, 1) < count) {
      const Array<double> shares = shares_of_matrices();
      parallel_for(count, [&](std::int64_t row) {
        for (double& entry : input_.information[row]) entry *= shares[row];
      });
    }
    if (options_.sigma_position)
      input_.notes.push_back(
          fmt::format("every translation has the noise {:g} along each axis", *options_.sigma_position));
    if (input_.repeats == Repeats::sum) return;
    if (!replaces_rotation_) values = matrix_fingerprints();
    const Array<char> counts =
        independent_rows({input_.node_count, input_.source, input_.target, values, 1.0, input_.repeats});
    keep_where([&](std::int64_t row) { return counts[row] != 0 || input_.source[row] == input_.target[row]; },
               graph_);
    describe_assembly({.merged = count - std::ssize(input_.source)}, input_.repeats, input_.notes);
  }

  template <class Predicate>
  void keep_where(const Predicate& holds, MatrixGraph& graph) {
    const Array<std::int64_t> kept = indices_where(std::ssize(input_.source), holds);
    if (kept.size() == graph.ranks.size()) return;
    keep_rows(input_, kept);
    keep_entries(graph.ranks, kept);
    keep_entries(graph.origins, kept);
    keep_entries(inliers_, kept);
  }

  void find_priors() {
    if (kind_ == ModelKind::pose) {
      for (const auto& [node, kappa] : input_.soft_anchors) {
        check_kappa(kappa);
        if (kappa > 0) add_soft_anchor(node, 2 * kappa);
      }
    } else {
      for (const auto& [node, weight] : weigh_priors(input_, devices_, execution_))
        add_soft_anchor(node, 2 * weight / axes().rotations());
    }
    for (const PosePrior& prior : input_.priors) {
      Matrix6 information = matrix_of(prior.information);
      const std::optional<int> rank = settle_information(information, axes());
      const std::string name =
          rank > 0 && prior.measured.position ? "" : quote(input_.names.name(prior.measured.node));
      if (!rank) fail_input("the information matrix of the prior on {} is not positive semidefinite", name);
      if (!prior.measured.position && !information.topRows<3>().isZero(0))
        fail_input("the prior on {} has information on the position, but no position", name);
      if (rank > 0) graph_.priors.push_back({prior.measured.node, information, in_model(prior.measured)});
    }
    const auto measure = [&](std::optional<double> degrees, int first, int count, std::string_view about) {
      if (!degrees) return;
      graph_.everywhere.segment(first, count).setConstant(std::pow(*degrees * kDegree, -2));
      input_.notes.push_back(
          fmt::format("every node measures its rotation about the world's {} to {:g}°", about, *degrees));
    };
    measure(options_.gravity_deg, 3, 2, "x and y");
    measure(options_.compass_deg, 5, 1, "z");
  }

  void add_soft_anchor(Node node, double precision) {
    Matrix6 information = Matrix6::Zero();
    information.diagonal().tail<3>() = precision * axes().mask().tail<3>();
    graph_.priors.push_back({node, information});
  }

  [[nodiscard]] double strength(std::int64_t row) const {
    if (has_lines()) return line_weights_[row];
    // A pair that knows only its translation is linked too.
    constexpr double kNextToNothing = 1e-50;
    const Information& entries = input_.information[row];
    // The diagonal of the rotation block.
    const double weight = (entries[15] + entries[18] + entries[20]) / 2;
    return weight > 0 || entries == Information{} ? weight : kNextToNothing;
  }

  Model scalar_model() {
    Measurements scalar{.node_count = input_.node_count,
                        .source = input_.source,
                        .target = input_.target,
                        .weight = std::vector<double>(input_.source.size()),
                        .repeats = has_lines() ? input_.repeats : Repeats::sum,
                        .dim = input_.dim,
                        .anchors = input_.anchors,
                        .names = input_.names,
                        .format = std::move(input_.format),
                        .notes = std::move(input_.notes),
                        .warnings = std::move(input_.warnings),
                        .positions = std::move(input_.positions),
                        .positions_are_directions = input_.positions_are_directions,
                        .assumptions = std::move(input_.assumptions)};
    parallel_for(std::ssize(scalar.weight), [&](std::int64_t row) { scalar.weight[row] = strength(row); });
    // Priors about every axis leave no node out of reach, and are no anchors.
    const bool is_all_held = (graph_.everywhere.array() > 0).count() == axes().size();
    for (const MatrixPrior& prior : graph_.priors) scalar.soft_anchors.push_back({prior.node, 1});
    for (Node node = 0; is_all_held && node < input_.node_count; ++node)
      scalar.soft_anchors.push_back({node, 1});
    Model model = build_model(
        std::move(scalar),
        {.largest_component = options_.largest_component, .node_sigma_deg = options_.node_sigma_deg},
        devices_, execution_);
    if (!is_all_held) return model;
    model.warnings.resize(model.input_warnings);
    std::vector<bool> has_prior(input_.node_count);
    for (const MatrixPrior& prior : graph_.priors)
      has_prior[prior.node] = model.network.places[prior.node].part >= 0;
    model.network.counts.soft_anchors = std::ranges::count(has_prior, true);
    return model;
  }

  void take_rows(MatrixModel& model, bool knows_outliers) {
    const Network& network = model.scalar.network;
    MatrixGraph& graph = model.graph;
    const auto is_used = [&](std::int64_t row) {
      return input_.source[row] != input_.target[row] && strength(row) > 0 &&
             network.places[input_.source[row]].part != Place::kDropped;
    };
    if (!has_lines()) keep_where(is_used, graph);
    if (knows_outliers) {
      FallibleRows fallible{.outliers = outlier_probabilities(std::ssize(inliers_), {inliers_, 1})};
      if (!fallible.outliers.empty())
        std::tie(fallible.source, fallible.target) = std::tie(input_.source, input_.target);
      find_stranded_share(model.scalar, fallible, options_, execution_);
    }
    if (has_lines()) input_.source = input_.target = std::vector<Node>();
    graph.rows = {.node_count = input_.node_count,
                  .source = std::move(input_.source),
                  .target = std::move(input_.target),
                  .dim = input_.dim,
                  .rotations = std::move(input_.rotations),
                  .translations = std::move(input_.translations),
                  .information = std::move(input_.information),
                  .information_is_in_world = input_.information_is_in_world};
    graph.components =
        tabulate<Node>(input_.node_count, [&](std::int64_t node) { return network.places[node].component; });
    for (Node node = 0; node < input_.node_count; ++node) {
      if (network.places[node].part < 0) graph.anchors.push_back(node);
    }
    std::erase_if(graph.priors, [&](const MatrixPrior& prior) {
      return network.places[prior.node].part == Place::kDropped;
    });
    model.pattern = {{whole_adjacency(network)}};
    for (const Part& part : network.parts) {
      model.pattern.breadth = std::max(model.pattern.breadth, part.breadth);
      model.pattern.depth = std::max(model.pattern.depth, part.depth);
    }
    model.pattern.network_entries = model.pattern.laplacian.entries();
  }

  Measurements& input_;
  ModelOptions& options_;
  DeviceChoice& devices_;
  const Execution& execution_;
  ModelKind kind_;
  MatrixGraph graph_;
  bool has_matrices_;
  bool replaces_rotation_;
  Array<double> inliers_;
  Array<double> line_weights_;
};

}  // namespace

MatrixModel build_matrix_model(Measurements input, ModelOptions options, DeviceChoice& devices,
                               const Execution& execution) {
  check_matrix_input(input, options);
  const double per_row = kind_of(options) == ModelKind::common_lines ? 100 : 400;
  require_memory(execution, per_row * static_cast<double>(input.source.size()) + 500.0 * input.node_count,
                 "assembling the graph", "use a machine with more memory");
  return MatrixModelBuilder(input, options, devices, execution).build();
}

}  // namespace syncbound
