#include "analysis/selftest/plain_loops.hpp"
#include "base/poses/information.hpp"
#include "linalg/blocks/block_hierarchy.hpp"
#include "linalg/blocks/block_operator.hpp"
#include "model/generate/families.hpp"

namespace syncbound {
namespace {

/// The first node is a hub, and the last has no links.
SparseMatrix pattern_with_hub(Node nodes, generate::Random& random) {
  std::vector<std::vector<Node>> others(nodes);
  for (Node node = 1; node + 1 < nodes; ++node) {
    for (const Node other : {0, random.below(node)}) {
      if (std::ranges::count(others[node], other) > 0) continue;
      others[node].push_back(other);
      others[other].push_back(node);
    }
  }
  SparseMatrix pattern;
  for (Node node = 0; node < nodes; ++node) {
    for (const Node other : others[node]) {
      pattern.columns.push_back(other);
      pattern.values.push_back(1 + (node + other) % 3);
    }
    pattern.offsets.push_back(std::ssize(pattern.columns));
  }
  return pattern;
}

/// Without axes, it has common lines.
BlockLaplacian random_matrix(const SparseMatrix& pattern, std::optional<Axes> axes,
                             generate::Random& random) {
  std::vector<Vector3> points(pattern.rows());
  for (Vector3& point : points) {
    point = generate::random_direction(random);
    if (axes) point = point.cwiseProduct(axes->mask().head<3>());
  }
  BlockLaplacian matrix = axes ? BlockLaplacian(pattern, *axes, points) : BlockLaplacian(pattern, points);
  const auto information = [&] { return matrix.axes().masked(generate::random_information(random)); };
  std::vector<Node> sources;
  std::vector<Node> targets;
  std::vector<Matrix6> links;
  for (Node node = 0; node < pattern.rows(); ++node) {
    if (node % 3 == 0 || pattern.length(node) < 2) matrix.add_prior(node, information());
    for (const Node other : pattern.columns_of(node)) {
      if (other < node) sources.push_back(other), targets.push_back(node), links.push_back(information());
    }
  }
  if (axes) matrix.add_links(sources, targets, [&](std::int64_t k) { return links[k]; });
  return matrix;
}

/// A node's rows of one column, with the sizes of their terms.
struct NodeSum {
  Vector6 value = Vector6::Zero();
  double size = 1e-30;

  void add(const Matrix6& m, const Vector6& x) {
    value += m * x;
    size += m.norm() * x.norm();
  }
};

template <class T>
class BlockChecks {
 public:
  BlockChecks(Backend& backend, const BlockLaplacian& host, int width, CheckList& list)
      : host_(host),
        axes_(host.axes()),
        width_(width),
        list_(list),
        random_(width),
        level_(host),
        matrix_(backend, host, level_.inverse_diagonal),
        x_(backend, matrix_.rows() * width, random_, -1),
        b_(backend, matrix_.rows() * width, random_, -1),
        y_(backend, matrix_.rows() * width) {}

  void check_products() {
    const auto residual = [&](Node node, bool with_x, bool with_b) {
      std::vector<NodeSum> sums(width_);
      const auto add = [&](const Matrix6& m, const Mirrored<T>& from, Node other) {
        for (int c = 0; c < width_; ++c) sums[c].add(m, at(from, other, c));
      };
      if (with_b) add(Matrix6::Identity(), b_, node);
      if (!with_x) return sums;
      add(-host_.diagonal(node), x_, node);
      for (const std::int64_t entry : host_.pattern().row(node))
        add(host_.coupling(node, entry).transpose(), x_, host_.pattern().columns[entry]);
      return sums;
    };
    matrix_.residual(width_, x_.data(), b_.data(), y_.data());
    expect("BlockProduct", [&](Node node) { return residual(node, true, true); });
    for (const bool with_x : {false, true}) {
      matrix_.smooth(width_, 0.75, with_x ? x_.data() : nullptr, with_x ? nullptr : b_.data(), y_.data());
      expect("BlockProduct as a step", [&](Node node) {
        const Matrix6 scale =
            0.75 * axes_.unpack(&level_.inverse_diagonal[std::int64_t{node} * axes_.triangle()]);
        std::vector<NodeSum> sums = residual(node, with_x, !with_x);
        for (int c = 0; c < width_; ++c) {
          sums[c] = {scale * sums[c].value, scale.norm() * sums[c].size};
          if (with_x) sums[c].add(Matrix6::Identity(), at(x_, node, c));
        }
        return sums;
      });
    }
  }

  void check_noise() {
    const kernels::SignStream stream{0x123456789ABCDEF, 5, static_cast<std::uint32_t>(3 * width_)};
    const auto add_noise = [&](std::vector<NodeSum>& sums, const Matrix6& m, NodePair item, int bits) {
      for (int c = 0; c < width_; ++c) {
        Vector6 drawn = Vector6::Zero();
        for (int unknown = 0; unknown < axes_.size(); ++unknown)
          drawn[axes_[unknown]] = plain_level(stream.of_unknown(unknown), item, c, bits);
        sums[c].add(m, drawn);
      }
    };
    matrix_.draw_diagonal_noise(width_, stream, y_.data());
    expect("BlockNoise of the diagonal", [&](Node node) {
      std::vector<NodeSum> sums(width_);
      // U^-1 = D U' where U' U = D^-1.
      const Matrix6 diagonal = host_.diagonal(node);
      add_noise(sums, product(diagonal, upper_root(inverse_by_root(diagonal)).transpose()), {node, node}, 4);
      return sums;
    });
    matrix_.draw_noise(width_, stream, y_.data());
    expect("BlockNoise", [&](Node node) {
      std::vector<NodeSum> sums(width_);
      const auto add = [&](const Matrix6& root, Node other) {
        add_noise(sums, root.transpose(), {std::min(node, other), std::max(node, other)}, 2);
      };
      add(upper_root(host_.prior(node)), node);
      for (const std::int64_t entry : host_.pattern().row(node))
        add(root_at(node, entry), host_.pattern().columns[entry]);
      return sums;
    });
  }

 private:
  [[nodiscard]] Vector6 at(const Mirrored<T>& multivector, std::int64_t node, int column) const {
    return axes_.vector_of(&multivector.host[node * axes_.size() * width_ + column], width_);
  }

  /// The columns of a node in the link's whitened residual.
  [[nodiscard]] Matrix6 root_at(Node node, std::int64_t entry) const {
    const Node other = host_.pattern().columns[entry];
    if (host_.views().empty()) {
      const Matrix6 root = upper_root(host_.information(node, entry));
      return other < node ? Matrix6(-root) : times_carry(root, host_.position(other) - host_.position(node));
    }
    const Vector3 line = host_.views()[node].cross(host_.views()[other]).normalized();
    Eigen::Matrix3d crossing;
    for (int axis = 0; axis < 3; ++axis) crossing.col(axis) = line.cross(Vector3::Unit(axis));
    return on_rotation(std::sqrt(host_.pattern().values[entry]) * crossing);
  }

  void expect(const char* name, const std::function<std::vector<NodeSum>(Node)>& of_node) {
    const std::int64_t each = std::int64_t{axes_.size()} * width_;
    std::vector<NodeSum> sums;
    const auto expected = [&](std::int64_t k) -> Sum {
      if (k % each == 0) sums = of_node(static_cast<Node>(k / each));
      return {sums[k % width_].value[axes_[static_cast<int>(k % each / width_)]], sums[k % width_].size};
    };
    expect_values<T>(name, y_.to_host(), expected, list_);
  }

  const BlockLaplacian& host_;
  Axes axes_;
  int width_;
  CheckList& list_;
  generate::Random random_;
  BlockLevel level_;
  BlockOperator<T> matrix_;
  Mirrored<T> x_;
  Mirrored<T> b_;
  DeviceArray<T> y_;
};

}  // namespace

void check_block_operations(Backend& backend, kernels::Shape shape, CheckList& list) {
  generate::Random random(shape.rows);
  const SparseMatrix pattern = pattern_with_hub(static_cast<Node>(shape.rows), random);
  for (const std::optional<Axes>& axes : std::initializer_list<std::optional<Axes>>{
           Axes(2, false), Axes(2, true), Axes(3, false), Axes(3, true), {}}) {
    const BlockLaplacian matrix = random_matrix(pattern, axes, random);
    const auto check = [](auto&& checks) {
      checks.check_products();
      checks.check_noise();
    };
    check(BlockChecks<float>(backend, matrix, shape.width, list));
    check(BlockChecks<double>(backend, matrix, shape.width, list));
  }
}

}  // namespace syncbound
