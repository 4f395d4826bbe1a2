#include "inverse/covariances/covariance_sums.hpp"

#include "base/intervals.hpp"
#include "base/poses/pose.hpp"

namespace syncbound {
namespace {

template <class Matrix>
void add_over(const Team& ranks, Matrix& values) {
  ranks.combine(std::span(values.data(), values.size()), Combine::sum);
}

}  // namespace

CovarianceSums::CovarianceSums(const Frames& frames, std::span<const char> counted,
                               std::span<const double> inverse_diagonal, bool with_held, double rounding)
    : frames_(frames), counted_(counted), axes_(frames.axes()), rounding_(rounding), common_error_(rounding) {
  for (const Frame frame : {Frame::aligned, Frame::held}) {
    if (frame == Frame::held && !with_held) continue;
    Array<double>& known = sums_.emplace_back(FrameSums{frame, Array<double>(inverse_diagonal.size())}).known;
    const auto start = [&](std::int64_t row) {
      const std::int64_t first = row * axes_.triangle();
      axes_.pack(congruent(frames.own_share(frame, row), axes_.unpack(&inverse_diagonal[first])),
                 &known[first]);
    };
    parallel_for(std::ssize(counted), start, kMatrixGrain);
  }
  for (const int part : {0, 1}) {
    known_totals_[part] = parallel_sum(std::ssize(counted), [&](std::int64_t row) {
      return is_open(row, part) ? traces_of(at(sums_.front().known, row))[part] : 0;
    });
  }
  frames.owners().combine(known_totals_, Combine::sum);
}

CovarianceSums::Tally CovarianceSums::scan(
    Frame frame, const HostSamples& samples,
    const std::function<std::array<double, 2>(std::int64_t, const Matrix6&)>& take) const {
  std::vector<Tally> tasks(ceil_div(std::ssize(counted_), kMatrixGrain));
  frames_.for_remainders(frame, samples.x, samples.means,
                         [&](std::int64_t row, std::span<const Quad> remainders) {
                           Matrix6 outer;
                           for (int first = 0; first < 6; ++first) {
                             for (int second = first; second < 6; ++second) {
                               Eigen::Vector4d sum = Eigen::Vector4d::Zero();
                               for (const Quad& quad : remainders)
                                 sum += quad.col(first).cwiseProduct(quad.col(second));
                               outer(first, second) = outer(second, first) = sum.sum();
                             }
                           }
                           const std::array<double, 2> variances = take(row, outer);
                           Tally& tally = tasks[row / kMatrixGrain];
                           for (const int part : {0, 1}) {
                             for (int quad = 0; is_open(row, part) && quad < std::ssize(remainders); ++quad) {
                               const Eigen::Vector4d squares =
                                   remainders[quad].middleCols<3>(3 * part).cwiseAbs2().rowwise().sum();
                               tally.plain[part].segment<4>(4 * quad) += squares;
                               if (variances[part] > 0)
                                 tally.scaled[part].segment<4>(4 * quad) += squares / variances[part];
                             }
                           }
                         });
  Tally all;
  for (const Tally& task : tasks) {
    for (const int part : {0, 1}) all.plain[part] += task.plain[part], all.scaled[part] += task.scaled[part];
  }
  for (const int part : {0, 1}) {
    for (Columns* const sums : {&all.plain[part], &all.scaled[part]}) add_over(frames_.owners(), *sums);
  }
  return all;
}

void CovarianceSums::add_known(const HostSamples& modes) {
  for (FrameSums& sums : sums_) {
    const Tally tally = scan(sums.frame, modes, [&](std::int64_t row, const Matrix6& outer) {
      axes_.pack(at(sums.known, row) + outer, &sums.known[row * axes_.triangle()]);
      return std::array<double, 2>{};
    });
    for (int part = 0; sums.frame == Frame::aligned && part < 2; ++part)
      known_totals_[part] += tally.plain[part].sum();
  }
}

void CovarianceSums::restart(const HostSamples& overshot) {
  totals_ = {};
  common_error_ = rounding_;
  for (FrameSums& sums : sums_) {
    sums.squares.resize(sums.known.size());
    sums.solver_errors.resize(counted_.size());
    const Tally tally = scan(sums.frame, overshot, [&](std::int64_t row, const Matrix6& outer) {
      std::fill_n(&sums.squares[row * axes_.triangle()], axes_.triangle(), 0.0);
      sums.solver_errors[row] = traces_of(outer);
      return std::array<double, 2>{};
    });
    if (sums.frame == Frame::aligned) overshot_ = tally;
  }
}

void CovarianceSums::add(const HostSamples& samples) {
  const bool is_first = totals_[0].empty();
  const int width = samples.x.width();
  for (FrameSums& sums : sums_) {
    const Tally tally = scan(sums.frame, samples, [&](std::int64_t row, const Matrix6& outer) {
      axes_.pack(at(sums.squares, row) + outer, &sums.squares[row * axes_.triangle()]);
      if (!is_first) return std::array<double, 2>{};
      for (const int part : {0, 1}) {
        double& error = sums.solver_errors[row][part];
        error = kOvershootMargin * std::abs(error - traces_of(outer)[part]) / width;
      }
      return traces_of(at(sums.known, row) + outer / width);
    });
    if (is_first) sums.common_share = 0;
    for (const int part : {0, 1}) {
      const auto plain = tally.plain[part].head(width);
      if (sums.frame == Frame::aligned) totals_[part].insert(totals_[part].end(), plain.begin(), plain.end());
      if (!is_first) continue;
      if (sums.frame == Frame::aligned)
        total_errors_[part] =
            kOvershootMargin * (overshot_.plain[part] - tally.plain[part]).norm() / std::sqrt(width);
      // A sum of squares of modes varies by twice the sum of their squared shares.
      const auto scaled = tally.scaled[part].head(width).array();
      if (scaled.sum() > 0) {
        sums.common_share = std::max(
            sums.common_share, std::sqrt((scaled / scaled.mean() - 1).square().sum() / (2 * (width - 1))));
      }
    }
  }
}

// The trace of a sampled covariance S varies by 2 |S|_F^2 / n, which is up to three times less than one
// variance of that size would.
std::array<CovarianceSums::NodePart, 2> CovarianceSums::estimate_at(const FrameSums& sums,
                                                                    std::int64_t row) const {
  const Matrix6 sampled = at(sums.squares, row) / static_cast<double>(samples());
  const auto [position, rotation] = traces_of(at(sums.known, row) + sampled);
  return {{{position, sampled.topLeftCorner<3, 3>().norm()},
           {rotation, sampled.bottomRightCorner<3, 3>().norm()}}};
}

CovarianceSums::Widths CovarianceSums::widths_of(std::span<const Shares> tasks, Widths widths) const {
  Shares all = Shares::Zero();
  for (const Shares& task : tasks) all += task;
  add_over(frames_.owners(), all);
  for (const int part : {0, 1}) {
    if (all(0, part) == 0) continue;
    const double by_sampling = variance_half_width(samples()) * std::sqrt(all(1, part) / all(0, part));
    const double by_solver = std::sqrt(all(2, part) / all(0, part));
    if (!std::isfinite(by_sampling + by_solver)) return {HUGE_VAL, HUGE_VAL, HUGE_VAL};
    widths = {std::max(widths.whole, std::hypot(by_sampling, by_solver) + common_error_),
              std::max(widths.by_solver, by_solver), std::max(widths.by_sampling, by_sampling)};
  }
  return widths;
}

CovarianceSums::Widths CovarianceSums::of_nodes() const {
  Widths widths;
  for (const FrameSums& sums : sums_) {
    std::vector<Shares> tasks(ceil_div(std::ssize(counted_), kDefaultGrain), Shares::Zero());
    parallel_for(std::ssize(counted_), [&](std::int64_t row) {
      const std::array own = estimate_at(sums, row);
      for (const int part : {0, 1}) {
        const bool is_reference = sums.frame == Frame::held && frames_.is_reference(row);
        if (!is_open(row, part) || is_reference || own[part].value == 0) continue;
        tasks[row / kDefaultGrain].col(part) +=
            (Vector3(own[part].value, own[part].spread, sums.solver_errors[row][part]) / own[part].value)
                .cwiseAbs2();
      }
    });
    widths = widths_of(tasks, widths);
  }
  return widths;
}

Estimate CovarianceSums::total(int part) const {
  const Estimate sampled = mean_interval(totals_[part]);
  return {known_totals_[part] + sampled.value, sampled.half_width};
}

CovarianceSums::Widths CovarianceSums::of_totals() const {
  Widths widths;
  for (const int part : {0, 1}) {
    const auto [value, half_width] = total(part);
    if (value == 0) continue;
    if (!std::isfinite(value + half_width + total_errors_[part])) return {HUGE_VAL, HUGE_VAL, HUGE_VAL};
    widths = {std::max(widths.whole, (half_width + total_errors_[part]) / value + common_error_),
              std::max(widths.by_solver, total_errors_[part] / value),
              std::max(widths.by_sampling, half_width / value)};
  }
  return widths;
}

std::optional<Frame> CovarianceSums::frame_with_common_modes() const {
  // Six like modes that have half of the sampled variance give this.
  constexpr double kCommonShare = 0.2;
  const FrameSums& most = *std::ranges::max_element(sums_, {}, &FrameSums::common_share);
  return most.common_share > kCommonShare ? std::optional(most.frame) : std::nullopt;
}

void CovarianceSums::write_loads(const HostSamples& samples, std::optional<Frame> of_nodes) const {
  const FrameSums& sums = of_nodes == Frame::held ? sums_.back() : sums_.front();
  const double rows = frames_.owners().sum(static_cast<double>(counted_.size()));
  const std::array means{total(0).value / rows, total(1).value / rows};
  frames_.for_remainders(
      sums.frame, samples.x, samples.means, [&](std::int64_t row, std::span<const Quad> remainders) {
        const std::array own = estimate_at(sums, row);
        Vector6 weights = Vector6::Zero();
        for (const int part : {0, 1}) {
          const double variance = of_nodes ? own[part].value : means[part];
          if (is_open(row, part) && variance > 0 && !(sums.frame == Frame::held && frames_.is_reference(row)))
            weights.segment<3>(3 * part).setConstant(1 / variance);
        }
        for (int quad = 0; quad < std::ssize(remainders); ++quad)
          samples.means.store(axes_, row, quad, remainders[quad] * weights.asDiagonal());
      });
  frames_.balance(sums.frame, samples.means);
}

NodeCovariances CovarianceSums::finish(Node node_count) const {
  const bool with_held = sums_.size() > 1;
  NodeCovariances result{.axes = axes_,
                         .held = filled(with_held ? std::int64_t{node_count} * axes_.triangle() : 0, 0.0),
                         .aligned = filled(std::int64_t{node_count} * axes_.size(), 0.0),
                         .half_widths = filled(node_count, std::array<double, 2>{})};
  const double factor = variance_half_width(samples());
  std::vector<Eigen::Matrix3d> tasks(ceil_div(std::ssize(counted_), kDefaultGrain), Eigen::Matrix3d::Zero());
  parallel_for(std::ssize(counted_), [&](std::int64_t row) {
    const auto covariance = [&](const FrameSums& sums) -> Matrix6 {
      return at(sums.known, row) + at(sums.squares, row) / static_cast<double>(samples());
    };
    const std::int64_t node = frames_.nodes()[row];
    if (with_held) axes_.pack(covariance(sums_.back()), &result.held[node * axes_.triangle()]);
    const Matrix6 aligned = covariance(sums_.front());
    if (is_open(row, 1)) tasks[row / kDefaultGrain] += aligned.bottomRightCorner<3, 3>();
    const std::array own = estimate_at(sums_.front(), row);
    for (int unknown = 0; unknown < axes_.size(); ++unknown) {
      const int axis = axes_[unknown];
      const int part = axis / 3;
      const bool is_determined = frames_.is_determined(static_cast<Node>(node), part);
      result.aligned[node * axes_.size() + unknown] = is_determined ? aligned(axis, axis) : HUGE_VAL;
      if (!is_determined) continue;
      result.half_widths[node][part] =
          std::hypot(factor * own[part].spread, sums_.front().solver_errors[row][part]) +
          common_error_ * own[part].value;
    }
  });
  for (const Eigen::Matrix3d& task : tasks) result.rotation_sum += task;
  add_over(frames_.owners(), result.rotation_sum);
  add_over(frames_.owners(), result.held);
  add_over(frames_.owners(), result.aligned);
  frames_.owners().combine({result.half_widths.front().data(), 2 * result.half_widths.size()}, Combine::sum);
  for (const int part : {0, 1}) {
    const auto [value, half_width] = total(part);
    result.total_half_widths[part] = half_width + total_errors_[part] + common_error_ * value;
  }
  return result;
}

}  // namespace syncbound
