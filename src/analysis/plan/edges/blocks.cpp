#include "analysis/plan/edges/blocks.hpp"

#include "base/poses/information.hpp"
#include "base/poses/pose.hpp"

namespace syncbound::edge_plan {

Blocks::Blocks(RigidGauge gauge, Array<char> is_counted)
    : gauge_(std::move(gauge)), is_counted_(std::move(is_counted)) {}

void Blocks::add(List list, NodePair pair, Matrix6 information) {
  const int size = axes().size();
  Matrix6 root = upper_root(information);
  if (list == List::priors) {
    prior_nodes_.push_back(pair.source);
  } else if ((root.diagonal().array() > 1e-4 * information.diagonal().array().sqrt()).count() < size) {
    // A choice that leaves a node loose then has a large trace, and not a singular matrix. More information
    // keeps the limit valid.
    constexpr double kShare = 1e-7;
    for (const int axis : axes().indices()) {
      const double own = information.diagonal().segment<3>(axis / 3 * 3).sum();
      information(axis, axis) += kShare * (own > 0 ? own : information.trace());
    }
    root = upper_root(information);
  }
  std::vector<double>& all = roots_[static_cast<std::size_t>(list) - 1];
  all.resize(all.size() + 2LL * size * size);
  double* const own = &all.end()[-2LL * size * size];
  axes().put(list == List::priors
                 ? root
                 : times_carry(root, gauge_.positions()[pair.target] - gauge_.positions()[pair.source]),
             own, size);
  axes().put(root, own + std::int64_t{size} * size, size);
}

Matrix6 Blocks::information(List list, std::int64_t index) const {
  const Matrix6 root =
      axes().matrix_of(roots(list, index) + std::int64_t{axes().size()} * axes().size(), axes().size());
  return product(root.transpose(), root);
}

void Blocks::set_objective(Objective objective) {
  first_ = objective == Objective::position ? 0 : 3;
  const Alignment alignment(gauge_, first_);
  is_open_ = tabulate<char>(std::ssize(is_counted_), [&](std::int64_t node) {
    return is_counted_[node] != 0 && alignment.is_determined(node);
  });
  bases_.assign(alignment.most_motions() > 0 ? is_open_.size() : 0, Alignment::Basis::Zero());
  free_count_ = 0;
  std::vector<bool> is_seen(gauge_.component_count());
  for (Node node = 0; node < std::ssize(is_open_); ++node) {
    if (is_open_[node] == 0) continue;
    if (!bases_.empty()) bases_[node] = alignment.basis_at(node);
    const Node component = gauge_.component_of(node);
    free_count_ += is_seen[component] || gauge_.free_count(component) == 0 ? 1 : 0;
    is_seen[component] = true;
  }
}

void Blocks::project(std::span<double> vectors) const {
  const int size = axes().size();
  const std::int64_t width = std::ssize(vectors) / std::ssize(is_open_) / size;
  std::vector<double> fitted(bases_.empty() ? 0 : std::int64_t{gauge_.component_count()} * 6 * width);
  const auto for_terms = [&](std::int64_t node, const auto& visit) {
    for (int unknown = 0; unknown < size && !bases_.empty(); ++unknown) {
      for (int motion = 0; motion < 6 && is_in_objective(static_cast<Node>(node), unknown); ++motion) {
        visit(bases_[node](axes()[unknown] - first_, motion),
              Eigen::ArrayXd::Map(&vectors[(node * size + unknown) * width], width),
              Eigen::ArrayXd::Map(&fitted[(gauge_.component_of(node) * 6LL + motion) * width], width));
      }
    }
  };
  for (std::int64_t node = 0; node < std::ssize(is_open_); ++node)
    for_terms(node, [](double share, const auto& row, auto motion) { motion += share * row; });
  parallel_for(std::ssize(is_open_), [&](std::int64_t node) {
    for_terms(node, [](double share, auto row, const auto& motion) { row -= share * motion; });
    for (int unknown = 0; unknown < size; ++unknown) {
      if (!is_in_objective(static_cast<Node>(node), unknown))
        std::fill_n(&vectors[(node * size + unknown) * width], width, 0.0);
    }
  });
}

}  // namespace syncbound::edge_plan
