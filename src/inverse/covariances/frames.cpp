#include "inverse/covariances/frames.hpp"

#include "base/poses/pose.hpp"

namespace syncbound {
namespace {

/// sum += x m. Most entries of such matrices are zero.
void add_product(Quad& sum, const Quad& x, const Matrix6& m) {
  for (int column = 0; column < 6; ++column) {
    for (int row = 0; row < 6; ++row) {
      if (m(row, column) != 0) sum.col(column) += m(row, column) * x.col(row);
    }
  }
}

}  // namespace

Quad HostMultiVector::load(const Axes& axes, std::int64_t row, int quad) const {
  Quad values = Quad::Zero();
  for (int unknown = 0; unknown < axes.size(); ++unknown) {
    const std::int64_t first = (row * axes.size() + unknown) * width_ + 4 * quad;
    if (wide_ != nullptr) {
      values.col(axes[unknown]) = Eigen::Vector4d::Map(wide_ + first);
    } else {
      values.col(axes[unknown]) = Eigen::Vector4f::Map(single_ + first).cast<double>();
    }
  }
  return values;
}

void HostMultiVector::store(const Axes& axes, std::int64_t row, int quad, const Quad& values) const {
  for (int unknown = 0; unknown < axes.size(); ++unknown) {
    const std::int64_t first = (row * axes.size() + unknown) * width_ + 4 * quad;
    if (wide_ != nullptr) {
      Eigen::Vector4d::Map(wide_ + first) = values.col(axes[unknown]);
    } else {
      Eigen::Vector4f::Map(single_ + first) = values.col(axes[unknown]).cast<float>();
    }
  }
}

Frames::Frames(const RigidGauge& gauge, std::span<const Node> nodes, const Team& owners)
    : gauge_(gauge),
      nodes_(nodes),
      owners_(owners),
      alignments_{{{gauge, 0}, {gauge, 3}}},
      free_numbers_(gauge.component_count(), -1) {
  for (Node component = 0; component < gauge.component_count(); ++component) {
    if (gauge.free_count(component) == 0) continue;
    free_numbers_[component] = static_cast<Node>(held_motions_.size());
    held_motions_.push_back(gauge.held_motions(component));
  }
}

Frames::Fit Frames::fit_at(Frame frame, int index, Node node, bool is_transposed) const {
  Fit fit{Matrix6::Zero(), Matrix6::Zero()};
  if (frame == Frame::aligned) {
    const int part = 1 - index;
    fit.basis.middleRows<3>(3 * part) = alignments_[part].basis_at(node);
    fit.functional = fit.basis;
    return fit;
  }
  const Node component = gauge_.component_of(node);
  const Node reference = gauge_.reference(component);
  const Matrix6& motions = held_motions_[free_numbers_[component]];
  fit.basis = product(carry(gauge_.positions()[node] - gauge_.positions()[reference]), motions);
  if (node == reference) fit.functional.diagonal() = motions.diagonal();
  if (is_transposed) fit.basis.swap(fit.functional);
  return fit;
}

Matrix6 Frames::own_share(Frame frame, std::int64_t row) const {
  Matrix6 share = Matrix6::Identity();
  for (int index = 0; free_numbers_[gauge_.component_of(nodes_[row])] >= 0 && index < fit_count(frame);
       ++index) {
    const Fit fit = fit_at(frame, index, nodes_[row], false);
    share -= product(fit.basis, fit.functional.transpose());
  }
  return share;
}

std::vector<Quad> Frames::fitted_motions(Frame frame, bool is_transposed, const HostMultiVector& x) const {
  if (held_motions_.empty()) return {};
  const std::size_t quads = x.width() / 4;
  const std::size_t size = fit_count(frame) * quads;
  // The rows of a component follow one another, so each task has a few runs of them.
  struct Runs {
    std::vector<Node> numbers;
    std::vector<Quad> sums;
  };
  std::vector<Runs> tasks(ceil_div(std::ssize(nodes_), kDefaultGrain));
  parallel_for(std::ssize(nodes_), [&](std::int64_t row) {
    const Node number = free_numbers_[gauge_.component_of(nodes_[row])];
    if (number < 0) return;
    auto& [numbers, sums] = tasks[row / kDefaultGrain];
    if (numbers.empty() || numbers.back() != number) {
      numbers.push_back(number);
      sums.resize(sums.size() + size, Quad::Zero());
    }
    for (int index = 0; index < fit_count(frame); ++index) {
      const Matrix6 functional = fit_at(frame, index, nodes_[row], is_transposed).functional;
      for (std::size_t quad = 0; quad < quads; ++quad)
        add_product(sums[sums.size() - size + index * quads + quad],
                    x.load(axes(), row, static_cast<int>(quad)), functional);
    }
  });
  std::vector<Quad> fitted(held_motions_.size() * size, Quad::Zero());
  for (const auto& [numbers, sums] : tasks) {
    for (std::size_t k = 0; k < sums.size(); ++k) fitted[numbers[k / size] * size + k % size] += sums[k];
  }
  owners_.combine({fitted.front().data(), fitted.size() * Quad::SizeAtCompileTime}, Combine::sum);
  return fitted;
}

void Frames::scan(Frame frame, bool is_transposed, const HostMultiVector& x, const HostMultiVector& means,
                  const Visit& visit) const {
  const std::vector<Quad> fitted = fitted_motions(frame, is_transposed, x);
  const std::size_t quads = x.width() / 4;
  const auto take_row = [&](std::int64_t row) {
    std::array<Quad, kMostQuads> remainders;
    for (std::size_t quad = 0; quad < quads; ++quad)
      remainders[quad] = means.load(axes(), row, static_cast<int>(quad));
    const Node number = free_numbers_[gauge_.component_of(nodes_[row])];
    // remainder = m - A (F' x - F_i' e)
    for (int index = 0; number >= 0 && index < fit_count(frame); ++index) {
      const Fit fit = fit_at(frame, index, nodes_[row], is_transposed);
      const Matrix6 away = -fit.basis.transpose();
      for (std::size_t quad = 0; quad < quads; ++quad) {
        Quad others = fitted[(static_cast<std::size_t>(number) * fit_count(frame) + index) * quads + quad];
        add_product(
            others,
            means.load(axes(), row, static_cast<int>(quad)) - x.load(axes(), row, static_cast<int>(quad)),
            fit.functional);
        add_product(remainders[quad], others, away);
      }
    }
    visit(row, std::span(remainders).first(quads));
  };
  parallel_for(std::ssize(nodes_), take_row, kMatrixGrain);
}

void Frames::balance(Frame frame, const HostMultiVector& loads) const {
  scan(frame, true, loads, loads, [&](std::int64_t row, std::span<const Quad> balanced) {
    for (int quad = 0; quad < std::ssize(balanced); ++quad) loads.store(axes(), row, quad, balanced[quad]);
  });
}

}  // namespace syncbound
