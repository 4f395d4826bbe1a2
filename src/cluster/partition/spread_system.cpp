#include "cluster/partition/spread_system.hpp"

#include "base/resources.hpp"

namespace syncbound::partition {
namespace {

/// Given its neighbours, a node varies by 1 / D_i, so only the variance of their mean is sampled; see
/// Conditioning.
class SpreadSums final : public VarianceSums {
 public:
  SpreadSums(const SpreadLaplacian& laplacian, const Modes& modes)
      : laplacian_(laplacian), modes_(modes), squares_(laplacian.rows(), 0.0) {
    const SpreadPart& part = laplacian.part();
    nodes = {0, part.rows()};
    edges = {part.rows(), part.rows()};
    known_ = tabulate<double>(part.rows(), [&](std::int64_t row) {
      return (part.floating ? 1 - 2 / part.sizes[part.slots[row]] : 1) / part.degrees[row];
    });
    for (const Columns& multivector : modes.multivectors()) add_squares(multivector, known_);
  }

  void add(MultiVector& x) override { add_sample(static_cast<Columns&>(x), squares_); }

  [[nodiscard]] Array<double> squares_of(MultiVector& x) const override {
    Array<double> sums(known_.size(), 0.0);
    add_sample(static_cast<Columns&>(x), sums);
    return sums;
  }

  [[nodiscard]] Array<double> known() const override { return known_; }
  [[nodiscard]] Array<double> squares() const override { return squares_; }

  [[nodiscard]] double sampled_share(Range range, double samples) const override {
    const double own = parallel_sum(range.end - range.begin, [&](std::int64_t offset) {
      const double sampled = squares_[range.begin + offset] / samples;
      return sampled > 0 ? std::pow(sampled / (known_[range.begin + offset] + sampled), 2) : 0;
    });
    std::array totals{own, static_cast<double>(range.end - range.begin)};
    laplacian_.ranks().combine(totals, Combine::sum);
    return std::sqrt(totals[0] / std::max(totals[1], 1.0));
  }

 private:
  void add_sample(Columns& x, Array<double>& sums) const {
    modes_.project(x);
    add_squares(x, sums);
  }

  void add_squares(const Columns& x, Array<double>& sums) const {
    for (int column = 0; column < kWidth; ++column) laplacian_.add_squared_means(x[column], sums);
  }

  const SpreadLaplacian& laplacian_;
  const Modes& modes_;
  Array<double> known_;
  Array<double> squares_;
};

}  // namespace

SpreadSystem::SpreadSystem(const Job& job, const SpreadPart& part, const BoundOptions& options)
    : job_(job),
      part_(part),
      options_(options),
      laplacian_(job.ranks, part),
      solver_(job, laplacian_, options),
      modes_(laplacian_),
      can_learn_(has_room_for_modes()) {}

bool SpreadSystem::has_room_for_modes() const {
  // Each multivector of modes is 128 bytes for each node.
  constexpr std::size_t kMostMultiVectors = 4;
  // The new one, and those of a solve.
  constexpr double kBytesForEachRow = 4.0 * kWidth * sizeof(double);
  return job_.ranks.all(modes_.multivectors().size() < kMostMultiVectors &&
                        kBytesForEachRow * part_.rows() <= available_memory(job_.execution));
}

MultiVectorPtr SpreadSystem::centered(Columns multivector) const {
  for (int column = 0; column < kWidth; ++column) laplacian_.center(multivector[column]);
  return std::make_unique<Columns>(std::move(multivector));
}

MultiVectorPtr SpreadSystem::draw(Probe probe, std::int64_t first_sample) {
  if (probe == Probe::edges)
    return centered(draw_edge_noise(part_, sign_stream(options_.seed, 0, Purpose::nodes, first_sample)));
  MultiVectorPtr b = centered(draw_signs(part_, sign_stream(options_.seed, 0, Purpose::trace, first_sample)));
  modes_.remove_from(static_cast<Columns&>(*b));
  return b;
}

MultiVectorPtr SpreadSystem::impulses(std::span<const NodePair> pairs) {
  Columns b(part_.rows());
  b.matrix().setZero();
  for (int column = 0; column < std::ssize(pairs); ++column) {
    for (const auto& [node, sign] : {std::pair{pairs[column].source, 1}, {pairs[column].target, -1}}) {
      if (node >= 0 && named_rows_[node] >= 0) b[column][named_rows_[node]] += sign;
    }
  }
  return centered(std::move(b));
}

Solution SpreadSystem::solve(const MultiVector& b, const Accuracy& accuracy) {
  return solver_.solve(static_cast<const Columns&>(b), accuracy);
}

std::vector<double> SpreadSystem::products(const MultiVector& x) {
  return gram(job_.ranks, static_cast<const Columns&>(x));
}

double SpreadSystem::mean(double sum, std::int64_t count) {
  std::array totals{sum, static_cast<double>(count)};
  job_.ranks.combine(totals, Combine::sum);
  return totals[0] / std::max(totals[1], 1.0);
}

void SpreadSystem::scale_rows(MultiVector& x, std::span<const double> factors) {
  static_cast<Columns&>(x).matrix().array().colwise() *= Eigen::ArrayXd::Map(factors.data(), part_.rows());
}

MultiVectorPtr SpreadSystem::diagonal_samples(const MultiVector& x, std::int64_t first_sample) {
  auto z = std::make_unique<Columns>(
      draw_signs(part_, sign_stream(options_.seed, 0, Purpose::trace, first_sample)));
  z->matrix().array() *= static_cast<const Columns&>(x).matrix().array();
  z->matrix().colwise() += Eigen::VectorXd::Map(modes_.diagonal().data(), part_.rows());
  return z;
}

std::unique_ptr<VarianceSums> SpreadSystem::start_sums(const BoundOptions& /*options*/) {
  return std::make_unique<SpreadSums>(laplacian_, modes_);
}

bool SpreadSystem::learn_modes(MultiVector& x) {
  const bool has_grown = modes_.grow(static_cast<Columns&>(x), solver_, options_.max_iterations);
  can_learn_ = has_grown && has_room_for_modes();
  return has_grown;
}

}  // namespace syncbound::partition
