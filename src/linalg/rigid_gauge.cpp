#include "linalg/rigid_gauge.hpp"

#include "base/poses/information.hpp"
#include "graph/assemble.hpp"
#include "graph/disjoint_sets.hpp"
#include "linalg/direct/cholesky.hpp"
#include "linalg/direct/exact_plan.hpp"
#include "model/generate/random_graph.hpp"

namespace syncbound {
namespace {

/// One combination could be that small by chance, at one node in 1e5.
constexpr int kCombinations = 4;

double draw_coefficient(generate::Random& random) {
  return random.uniform(0.5, 1.5) * (random.uniform() < 0.5 ? -1 : 1);
}

}  // namespace

/// The bodies, joined by braces of unit stiffness. It has the null space of the real matrix.
class RigidGauge::Linkage {
 public:
  Linkage(const RigidGauge& gauge, std::span<const Node> firsts, const Execution& execution)
      : gauge_(gauge),
        execution_(execution),
        firsts_(firsts),
        sources_(bodies_at(&NodePair::source)),
        targets_(bodies_at(&NodePair::target)),
        part_(pattern()),
        matrix_(part_.laplacian, gauge.axes(), levers()),
        least_pivots_(firsts.size(), kLeastStiffness),
        cholesky_(plan()) {
    const Bracing& bracing = gauge.bracing_;
    const auto at_body = [&](const Bracing::Brace& brace) {
      const Node target = brace.pair.target;
      return carried_back(gauge.projector_of(brace),
                          gauge.lever_of(target) - matrix_.position(body_of(target)));
    };
    matrix_.add_links(sources_, targets_, [&](std::int64_t index) { return at_body(bracing.links[index]); });
    for (const std::vector<Node>* const ends : {&sources_, &targets_}) {
      for (const Node body : *ends) least_pivots_[body] += kLeastStiffness;
    }
    for (const Bracing::Brace& prior : bracing.priors) {
      least_pivots_[body_of(prior.pair.target)] += kLeastStiffness;
      matrix_.add_prior(body_of(prior.pair.target), at_body(prior));
    }
    for (Node body = 0; !bracing.everywhere.isZero() && body < std::ssize(firsts); ++body)
      matrix_.add_prior(body, bracing.everywhere.asDiagonal());
  }

  [[nodiscard]] const BlockLaplacian& matrix() const { return matrix_; }
  [[nodiscard]] std::span<const Node> firsts() const { return firsts_; }

  /// With the `held` unknowns of the bodies at rest, finds the further pins and the motions that they hold.
  void loosen(const std::vector<Unknowns>& held, std::vector<Unknowns>& pins, std::vector<Matrix6>& motions) {
    const Axes& axes = matrix_.axes();
    pins = held;
    cholesky_.factor(matrix_, pins, least_pivots_, execution_);
    Array<double> x(firsts_.size() * axes.size() * kCombinations, 0.0);
    const auto entry = [&](std::int64_t body, int unknown) {
      return &x[(body * axes.size() + unknown) * kCombinations];
    };
    generate::Random random(1);
    for (Node body = 0; body < std::ssize(pins); ++body) {
      pins[body] ^= held[body];
      for (int unknown = 0; unknown < axes.size(); ++unknown) {
        if (has_bit(pins[body], unknown))
          std::generate_n(entry(body, unknown), kCombinations,
                          [&] { return cholesky_.pivot(body, unknown) * draw_coefficient(random); });
      }
    }
    cholesky_.solve(x);
    motions.assign(firsts_.size(), Matrix6::Zero());
    for (Node body = 0; body < std::ssize(pins); ++body) {
      for (int k = 0; k < kCombinations; ++k)
        motions[body].col(k) = axes.vector_of(entry(body, 0) + k, kCombinations);
    }
  }

 private:
  [[nodiscard]] Node body_of(Node node) const { return gauge_.body_numbers_[node]; }

  [[nodiscard]] std::vector<Node> bodies_at(Node NodePair::* end) const {
    std::vector<Node> bodies;
    bodies.reserve(gauge_.bracing_.links.size());
    for (const Bracing::Brace& link : gauge_.bracing_.links) bodies.push_back(body_of(link.pair.*end));
    return bodies;
  }

  [[nodiscard]] Part pattern() const {
    const auto count = static_cast<Node>(firsts_.size());
    Part part{{assemble({count, sources_, targets_, {}, 1.0, Repeats::sum}).adjacency}};
    for (const syncbound::Component& piece : find_components(part.laplacian).list)
      part.breadth = std::max(part.breadth, piece.breadth);
    return part;
  }

  [[nodiscard]] std::vector<Vector3> levers() const {
    std::vector<Vector3> list(firsts_.size());
    std::ranges::transform(firsts_, list.begin(), [&](Node first) { return gauge_.lever_of(first); });
    return list;
  }

  [[nodiscard]] Cholesky plan() const {
    ExactPlan order = plan_exact(part_, execution_, HUGE_VAL, gauge_.axes().size());
    return {part_.laplacian, std::move(order.tree), std::move(order.supernodes)};
  }

  const RigidGauge& gauge_;
  const Execution& execution_;
  std::span<const Node> firsts_;
  /// The bodies at the ends of each link.
  std::vector<Node> sources_;
  std::vector<Node> targets_;
  Part part_;
  BlockLaplacian matrix_;
  std::vector<double> least_pivots_;
  Cholesky cholesky_;
};

RigidGauge::RigidGauge(Bracing bracing, const Execution& execution)
    : bracing_(std::move(bracing)), components_(std::ranges::max(bracing_.components) + 1) {
  for (Node node = 0; node < std::ssize(bracing_.components); ++node) {
    Component& component = components_[component_of(node)];
    if (component.reference < 0) component.reference = node;
    component.extent = std::max(component.extent, positions()[node].norm());
  }
  for (Component& component : components_) component.extent = component.extent > 0 ? component.extent : 1;
  find_free_motions();
  std::erase_if(bracing_.links, [&](const Bracing::Brace& link) {
    return bracing_.bodies[link.pair.source] == bracing_.bodies[link.pair.target];
  });
  if (!bracing_.links.empty()) find_loose_motions(execution);
  if (!bracing_.hinges.empty()) take_hinges();
  discard(bracing_.hinges);
  discard(bracing_.links);
  discard(bracing_.priors);
}

Matrix6 RigidGauge::projector_of(const Bracing::Brace& brace) const {
  Matrix6 projector = Matrix6::Zero();
  for (int k = 0; k < 6; ++k) {
    Vector6 direction = brace.directions.col(k);
    if (direction.isZero(0)) continue;
    direction.head<3>() *= extent(component_of(brace.pair.target));
    // Twice is enough (Kahan and Parlett).
    for (int pass = 0; pass < 2; ++pass) direction = (direction - projector * direction).normalized();
    projector += direction * direction.transpose();
  }
  return projector;
}

void RigidGauge::find_free_motions() {
  const Vector6 closed = Vector6::Ones() - axes().mask() + bracing_.everywhere;
  std::vector<double> counts(components_.size(), 0);
  for (Component& component : components_) component.free = closed.asDiagonal();
  for (const Bracing::Brace& prior : bracing_.priors) {
    const Node node = prior.pair.target;
    components_[component_of(node)].free += carried_back(projector_of(prior), lever_of(node));
    ++counts[component_of(node)];
  }
  for (const Node anchor : bracing_.anchors) components_[component_of(anchor)].free += Matrix6::Identity();
  for (std::size_t index = 0; index < components_.size(); ++index) {
    Component& component = components_[index];
    const Matrix6 stiffness = std::exchange(component.free, Matrix6::Zero());
    for (int axis = 0; counts[index] == 0 && axis < 6; ++axis) {
      if (stiffness(axis, axis) == 0) component.free(axis, component.free_count++) = 1;
    }
    if (counts[index] == 0) continue;
    const Spectrum spectrum(stiffness);
    component.free_count =
        static_cast<int>((spectrum.values.array() <= kLeastStiffness * counts[index]).count());
    component.free.leftCols(component.free_count) = spectrum.vectors.leftCols(component.free_count);
  }
}

void RigidGauge::find_loose_motions(const Execution& execution) {
  const Array<Node>& bodies = bracing_.bodies;
  const Array<Node> firsts = indices_where(static_cast<Node>(bodies.size()),
                                           [&](std::int64_t node) { return bodies[node] == node; });
  body_numbers_ = tabulate<Node>(std::ssize(bodies), [&](std::int64_t node) {
    return std::ranges::lower_bound(firsts, bodies[node]) - firsts.begin();
  });
  Linkage linkage(*this, firsts, execution);
  std::vector<Unknowns> held(firsts.size());
  for (const Node anchor : bracing_.anchors) held[body_numbers_[anchor]] = axes().all();
  if (std::ranges::any_of(components_, [](const Component& component) { return component.free_count > 0; })) {
    linkage.loosen(held, loose_pins_, loose_);
    choose_references(linkage);
  }
  for (Node component = 0; component < component_count(); ++component)
    held[body_numbers_[reference(component)]] |= pins_at_reference(component);
  linkage.loosen(held, loose_pins_, loose_);
  if (std::ranges::count(loose_pins_, 0) == std::ssize(loose_pins_)) discard(loose_);
}

void RigidGauge::take_hinges() {
  const auto count = static_cast<Node>(bracing_.components.size());
  body_numbers_ = bracing_.bodies = natural_order(count);
  loose_.assign(count, Matrix6::Zero());
  loose_pins_.assign(count, 0);
  for (const auto& [node, axis] : bracing_.hinges) {
    loose_[node].col(0).tail<3>() = axis;
    Eigen::Index nearest = 0;
    axis.cwiseAbs().maxCoeff(&nearest);
    loose_pins_[node] = 1U << (axes().positions() + nearest);
  }
  for (Node node = count - 1; node >= 0; --node) {
    if (loose_pins_[node] == 0) move_reference(node);
  }
}

void RigidGauge::choose_references(const Linkage& linkage) {
  const BlockLaplacian& matrix = linkage.matrix();
  const SparseMatrix& pattern = matrix.pattern();
  const auto at_origin = [&](Node body) { return product(carry(-matrix.position(body)), loose_[body]); };
  DisjointSets rigid(pattern.rows());
  for (Node body = 0; body < pattern.rows(); ++body) {
    for (const Node other : pattern.columns_of(body)) {
      if (other < body && moving_axes(at_origin(body) - at_origin(other)) == 0) rigid.join(body, other);
    }
  }
  std::vector<Node> sizes(pattern.rows());
  for (const Node body : body_numbers_) ++sizes[rigid.find(body)];
  // A part that only free motions move comes before any that a prior leaves loose.
  std::vector<std::pair<bool, Node>> best(components_.size());
  for (Node body = 0; body < pattern.rows(); ++body) {
    if (sizes[body] == 0) continue;
    const Node first = linkage.firsts()[body];
    const Matrix6& free = free_motions(component_of(first));
    const Matrix6 motion = at_origin(body);
    const std::pair merit{moving_axes(motion - product(free, product(free.transpose(), motion))) == 0,
                          sizes[body]};
    if (merit <= best[component_of(first)]) continue;
    best[component_of(first)] = merit;
    move_reference(first);
  }
}

Unknowns RigidGauge::pins_at_reference(Node component) const {
  Matrix6 motions = product(carry(lever_of(reference(component))), free_motions(component));
  // A turn is held by an angle, and not by a position at the end of its lever.
  motions.bottomRows<3>() *= 10;
  Unknowns pins = 0;
  for (int step = 0; step < free_count(component); ++step) {
    Eigen::Index axis = 0;
    motions.rowwise().squaredNorm().maxCoeff(&axis);
    pins |= 1U << (std::ranges::find(axes().indices(), axis) - axes().indices().begin());
    const Vector6 seen = motions.row(axis).normalized();
    motions -= Vector6(motions * seen) * seen.transpose();
  }
  return pins;
}

Matrix6 RigidGauge::held_motions(Node component) const {
  Matrix6 open = product(carry(lever_of(reference(component))), free_motions(component));
  Matrix6 held = Matrix6::Zero();
  const Unknowns pins = pins_at_reference(component);
  for (int unknown = 0; unknown < axes().size(); ++unknown) {
    if (!has_bit(pins, unknown)) continue;
    const int axis = axes()[unknown];
    Eigen::Index column = 0;
    open.row(axis).cwiseAbs().maxCoeff(&column);
    const Vector6 motion = open.col(column) / open(axis, column);
    for (Matrix6* const others : {&open, &held}) *others -= motion * Vector6(others->row(axis)).transpose();
    held.col(axis) = motion;
  }
  held.topRows<3>() *= extent(component);
  held.leftCols<3>() /= extent(component);
  return held;
}

std::vector<Unknowns> RigidGauge::pins() const {
  std::vector<Unknowns> held(bracing_.components.size());
  for (Node node = 0; has_loose_motions() && node < std::ssize(held); ++node) {
    if (bracing_.bodies[node] == node) held[node] = loose_pins_[body_numbers_[node]];
  }
  for (const Node anchor : bracing_.anchors) held[anchor] = axes().all();
  for (Node component = 0; component < component_count(); ++component)
    held[reference(component)] |= pins_at_reference(component);
  return held;
}

Matrix6 RigidGauge::loose_motions(Node node) const {
  if (!has_loose_motions()) return Matrix6::Zero();
  return product(carry(lever_of(node) - lever_of(bracing_.bodies[node])), loose_[body_numbers_[node]]);
}

Matrix6 RigidGauge::loose_motions(NodePair pair, const Vector3& lever) const {
  const auto [source, target] = pair;
  const bool is_across = component_of(source) != component_of(target);
  if (!is_across && !has_loose_motions()) return Matrix6::Zero();
  generate::Random random(1);
  const auto motions_of = [&](Node node) -> Matrix6 {
    if (!is_across) return loose_motions(node);
    Matrix6 coefficients;
    std::generate_n(coefficients.data(), coefficients.size(), [&] { return draw_coefficient(random); });
    return loose_motions(node) +
           product(carry(lever_of(node)), product(free_motions(component_of(node)), coefficients));
  };
  const Matrix6 of_source = motions_of(source);
  return motions_of(target) - product(carry(lever / extent(component_of(source))), of_source);
}

Unknowns RigidGauge::moving_axes(const Matrix6& motions) {
  Unknowns moving = 0;
  for (int axis = 0; axis < 6; ++axis) {
    if (motions.row(axis).squaredNorm() > kCombinations * kLeastStiffness) moving |= 1U << axis;
  }
  return moving;
}

}  // namespace syncbound
