#include <numeric>

#include "analysis/plan/anchors/rating.hpp"
#include "base/resources.hpp"
#include "linalg/direct/dense_front.hpp"

namespace syncbound {
namespace {

class ExactRating final : public AnchorRating {
 public:
  explicit ExactRating(const Part& part)
      : nodes_(part.nodes),
        order_(part.laplacian.rows()),
        inverse_(dense_pseudoinverse(part.laplacian)),
        noise_(order_) {
    // Thousands of updates, each of which rounds by 2e-16.
    constexpr double kRounding = 1e-12;
    for (std::int64_t k = 0; k < order_; ++k) noise_[k] = kRounding * row(k)[k];
  }

  std::optional<AnchorChoice> anchor_next() override {
    Array<double> gains(order_);
    const auto rate = [&](std::int64_t k) {
      gains[k] = row(k)[k] > noise_[k] ? std::inner_product(row(k), row(k + 1), row(k), 0.0) / row(k)[k] : 0;
    };
    parallel_for(order_, rate, kGrain);
    if (!(std::ranges::max(gains) > 0)) return std::nullopt;
    const Node best = first_of_the_best(gains);
    Array<double> column(row(best), row(best + 1));
    constexpr double kSlack = 1e-3;
    if (holds_a_cluster(column, best, kSlack)) return AnchorChoice{best, {gains[best], 0}, std::move(column)};
    const auto update = [&](std::int64_t k) {
      const double factor = column[k] / column[best];
      for (std::int64_t j = 0; j < order_; ++j) row(k)[j] -= factor * column[j];
    };
    parallel_for(order_, update, kGrain);
    return AnchorChoice{best, {gains[best], 0}};
  }

  std::optional<Node> move(const Release& release) override {
    Array<double> gains(order_);
    const auto rate = [&](std::int64_t k) {
      gains[k] = release.gain(k, row(k)[k], std::inner_product(row(k), row(k + 1), row(k), 0.0),
                              std::inner_product(row(k), row(k + 1), release.u.begin(), 0.0));
    };
    parallel_for(order_, rate, kGrain);
    const Node best = first_of_the_best(gains);
    return gains[best] > kTie * release.u_squares * row(best)[best] ? std::optional(best) : std::nullopt;
  }

 private:
  static constexpr std::int64_t kGrain = 128;
  /// A hundred times that rounding.
  static constexpr double kTie = 1e-10;

  /// Among equals the first node wins, whatever rounding says.
  [[nodiscard]] Node first_of_the_best(const Array<double>& gains) const {
    const double most = std::ranges::max(gains);
    return std::ranges::min(std::views::iota(0, static_cast<Node>(order_)), {}, [&](Node k) {
      return std::pair{gains[k] < most - kTie * std::abs(most), nodes_[k]};
    });
  }

  double* row(std::int64_t index) { return inverse_.data() + index * order_; }

  const Array<Node>& nodes_;
  std::int64_t order_;
  Array<double> inverse_;
  /// For each row, the variance below which the updates have left nothing but rounding.
  Array<double> noise_;
};

}  // namespace

std::unique_ptr<AnchorRating> make_exact_rating(const Part& part, const Execution& execution) {
  const double order = part.laplacian.rows();
  require_memory(execution, 3 * sizeof(double) * order * order, "comparing every node exactly",
                 "use `method = auto`");
  return std::make_unique<ExactRating>(part);
}

}  // namespace syncbound
