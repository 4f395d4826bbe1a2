#pragma once

#include <bit>
#include <cmath>
#include <cstring>

#include "common/portable.hpp"

// Weyl quadrature for information weights. A rotation with angles theta_i enters through s_i = sin^2(theta_i
// / 2): the Langevin density is proportional to exp(-kappa t) with t = 4 sum s_i, and |grad log f|^2 =
// kappa^2 skew with skew = 8 sum s_i (1 - s_i). Every sum below has positive terms, so nothing cancels at any
// kappa.
namespace syncbound::kernels {

// Unrolled on a device, these loops would try to hold their arrays in registers.
#ifdef __CUDACC__
#define SYNCBOUND_SIMD_SUM(...) SYNCBOUND_UNROLL(1)
#define SYNCBOUND_SIMD
#else
#define SYNCBOUND_SIMD SYNCBOUND_PRAGMA(omp simd)
#define SYNCBOUND_SIMD_SUM(...) SYNCBOUND_PRAGMA(omp simd reduction(+ : __VA_ARGS__))
#endif

/// exp(x) for |x| < 700, to 1e-14. The C library's is a call that stops a loop from being vectorised.
SYNCBOUND_BODY double bounded_exp(double x) {
#ifdef __CUDACC__
  return exp(x);
#else
  constexpr double kRounder = 0x1.8p52;
  const double shifted = x * 1.4426950408889634 + kRounder;
  const double power = shifted - kRounder;
  const double r = (x - power * 0x1.62e42feep-1) - power * 0x1.a39ef35793c76p-33;
  const double r2 = r * r;
  const double r4 = r2 * r2;
  const double low = (1 + r) + r2 * (1.0 / 2 + r * (1.0 / 6));
  const double middle = (1.0 / 24 + r * (1.0 / 120)) + r2 * (1.0 / 720 + r * (1.0 / 5040));
  const double high = (1.0 / 40320 + r * (1.0 / 362880)) + r2 * (1.0 / 3628800 + r * (1.0 / 39916800));
  const double series = low + r4 * (middle + r4 * high);
  return std::bit_cast<double>(std::bit_cast<std::uint64_t>(series) +
                               (std::bit_cast<std::uint64_t>(shifted) << 52U));
#endif
}

/// Rule k serves concentrations up to 2^((k - 1) / 2), and down to the previous rule's limit.
inline constexpr int kRuleCount = 82;
inline constexpr int kMaxMixtureDim = 9;
inline constexpr int kMaxDim = 32;

SYNCBOUND_BODY int rule_index(double kappa) {
  if (kappa < 0.5) return 0;
  int exponent = 0;
  const double fraction = std::frexp(kappa, &exponent);
  return 2 * exponent + (fraction > 0.7071067811865476 ? 1 : 0);
}

/// Weyl's formula reduced to one variable: the Haar integral of F(t) is sum haar[k] F(t[k]), and that of
/// skew F(t) is sum skew[k] F(t[k]), over offsets[rule] <= k < offsets[rule + 1].
struct TraceRules {
  const std::int32_t* offsets = nullptr;
  const double* t = nullptr;
  const double* haar = nullptr;
  const double* skew = nullptr;
};

struct LangevinMoments {
  /// The Haar integral of exp(-kappa t).
  double mass;
  double mean_skew;
};

SYNCBOUND_BODY LangevinMoments langevin_moments(const TraceRules& rules, double kappa) {
  const int rule = rule_index(kappa);
  const int begin = rules.offsets[rule];
  const int end = rules.offsets[rule + 1];
  double mass = 0;
  double skew = 0;
  SYNCBOUND_SIMD_SUM(mass, skew)
  for (int k = begin; k < end; ++k) {
    const double density = bounded_exp(-kappa * rules.t[k]);
    mass += rules.haar[k] * density;
    skew += rules.skew[k] * density;
  }
  return {mass, skew / mass};
}

/// The weight of f = a + b, where a is a Langevin density of concentration `sharp` and mass `sharp_share`,
/// and b one of concentration `broad` <= `sharp`. With gap = sharp - broad,
///     f'^2 / f = broad^2 b + broad (broad + 2 gap) a + gap^2 a^2 / (a + b),
/// and each term lives on the window of a single concentration, however far apart the two are.
SYNCBOUND_BODY double mixture_weight(const TraceRules& rules, double sharp, double sharp_share, double broad,
                                     double broad_share) {
  const LangevinMoments peak = langevin_moments(rules, sharp);
  const int rule = rule_index(sharp);
  const int begin = rules.offsets[rule];
  const int end = rules.offsets[rule + 1];
  const double gap = sharp - broad;
  double overlap = 0;
  if (broad == 0) {
    const double floor = broad_share * peak.mass;
    SYNCBOUND_SIMD_SUM(overlap)
    for (int k = begin; k < end; ++k) {
      const double density = bounded_exp(-sharp * rules.t[k]);
      overlap += rules.skew[k] * (density * density / (sharp_share * density + floor));
    }
    return gap * gap * sharp_share * sharp_share * (overlap / peak.mass);
  }
  const LangevinMoments base = langevin_moments(rules, broad);
  const double floor = broad_share * (peak.mass / base.mass);
  SYNCBOUND_SIMD_SUM(overlap)
  for (int k = begin; k < end; ++k) {
    overlap += rules.skew[k] *
               (bounded_exp(-sharp * rules.t[k]) / (sharp_share + floor * bounded_exp(gap * rules.t[k])));
  }
  return broad_share * broad * broad * base.mean_skew +
         sharp_share * broad * (broad + 2 * gap) * peak.mean_skew +
         gap * gap * sharp_share * sharp_share * (overlap / peak.mass);
}

struct EnsembleMoments {
  /// The logarithm of Weyl's integral of exp(-kappa t), up to a constant that depends on the dimension.
  double log_mass;
  double mean_skew;
};

/// The Langevin moments in any dimension. Weyl's measure is a squared Vandermonde determinant in the s_i, so
/// its integral is the product of the norms of the orthogonal polynomials of the one-angle measure, and the
/// mean of a sum over the angles is the sum of its means under their squares. Stieltjes's recurrence builds
/// them.
SYNCBOUND_BODY EnsembleMoments ensemble_moments(int dim, double kappa) {
  constexpr int kNodes = 96;
  const int angles = dim / 2;
  const double cutoff = 5.0 * angles + 50;
  const double reach = 4 * kappa > cutoff ? cutoff / (4 * kappa) : 1;
  const double half_step = std::asin(std::sqrt(reach)) / kNodes;
  // NOLINTBEGIN(modernize-avoid-c-arrays): std::array is not available on a device.
  double position[kNodes];
  double current[kNodes];
  double previous[kNodes];
  // NOLINTEND(modernize-avoid-c-arrays)
  SYNCBOUND_UNROLL(1)
  for (int k = 0; k < kNodes; ++k) {
    const double sine = std::sin((k + 0.5) * half_step);
    position[k] = sine * sine / reach;
    current[k] = bounded_exp(-2 * kappa * sine * sine) * (dim % 2 == 1 ? std::sqrt(position[k]) : 1);
    previous[k] = 0;
  }
  EnsembleMoments result{angles * (std::log(half_step) + (angles - 1 + dim % 2) * std::log(reach)), 0};
  double previous_norm = 1;
  for (int degree = 0; degree < angles; ++degree) {
    double norm = 0;
    double first = 0;
    double skew = 0;
    SYNCBOUND_SIMD_SUM(norm, first, skew)
    for (int k = 0; k < kNodes; ++k) {
      const double square = current[k] * current[k];
      norm += square;
      first += square * position[k];
      skew += square * position[k] * (1 - reach * position[k]);
    }
    result.log_mass += std::log(norm);
    result.mean_skew += 8 * reach * skew / norm;
    const double centre = first / norm;
    const double shrink = norm / previous_norm;
    SYNCBOUND_UNROLL(1)
    for (int k = 0; k < kNodes; ++k) {
      const double next = (position[k] - centre) * current[k] - shrink * previous[k];
      previous[k] = current[k];
      current[k] = next;
    }
    previous_norm = norm;
  }
  return result;
}

/// One value for each measurement, or the same for all where `values` is null.
struct Parameter {
  const double* values = nullptr;
  double constant = 0;

  SYNCBOUND_BODY double operator[](std::int64_t index) const {
    return values != nullptr ? values[index] : constant;
  }
};

/// For a large batch with uniform outliers, polynomials that the quadrature has been fitted to. A cell is an
/// eighth of an octave of kappa by one of the odds (1 - p) / p, so that the bits of the two numbers give cell
/// and position.
struct WeightTable {
  static constexpr int kTerms = 8;
  static constexpr int kCellShift = 49;

  /// For each cell, by power of kappa's position and then of the odds'. Null where there is no table.
  const double* coefficients = nullptr;
  std::int64_t first_kappa_cell = 0;
  std::int64_t first_odds_cell = 0;
  /// The first is for odds of 0.
  std::int64_t odds_cells = 0;

  SYNCBOUND_BODY static std::int64_t cell_of(double value) {
    std::int64_t bits = 0;
    std::memcpy(&bits, &value, sizeof(bits));
    return bits >> kCellShift;
  }
  /// From -1 to 1 across the cell.
  SYNCBOUND_BODY static double position_of(double value) {
    std::int64_t bits = 0;
    std::memcpy(&bits, &value, sizeof(bits));
    return static_cast<double>(bits & ((std::int64_t{1} << kCellShift) - 1)) * 0x1p-48 - 1;
  }

  [[nodiscard]] SYNCBOUND_BODY double weight(double kappa, double inlier) const {
    if (kappa == 0 || inlier == 0) return 0;
    const double odds = (1 - inlier) / inlier;
    const std::int64_t cell = (cell_of(kappa) - first_kappa_cell) * odds_cells +
                              (odds > 0 ? cell_of(odds) - first_odds_cell + 1 : 0);
    const double* const c = coefficients + cell * kTerms * kTerms;
    const double u = position_of(kappa);
    const double v = position_of(odds);
    double sums[kTerms];  // NOLINT(modernize-avoid-c-arrays)
    SYNCBOUND_SIMD
    for (int j = 0; j < kTerms; ++j) {
      sums[j] =
          c[j] +
          u * (c[8 + j] +
               u * (c[16 + j] +
                    u * (c[24 + j] + u * (c[32 + j] + u * (c[40 + j] + u * (c[48 + j] + u * c[56 + j]))))));
    }
    const double v2 = v * v;
    return (sums[0] + v * sums[1]) +
           v2 * ((sums[2] + v * sums[3]) + v2 * ((sums[4] + v * sums[5]) + v2 * (sums[6] + v * sums[7])));
  }
};

/// The weights of `count` measurements. Above kMaxMixtureDim there are no rules, and no true mixtures.
struct WeightBatch {
  std::int64_t count = 0;
  int dim = 0;
  Parameter kappa;
  Parameter inlier;
  Parameter outlier_kappa;
  TraceRules rules;
  WeightTable table;
  double* weights = nullptr;

  SYNCBOUND_BODY void by_table(std::int64_t index) const {
    weights[index] = table.weight(kappa[index], inlier[index]);
  }

  SYNCBOUND_BODY void by_rules(std::int64_t index) const {
    const double first = kappa[index];
    const double second = outlier_kappa[index];
    const double share = inlier[index];
    if (share == 0 || share == 1) {
      const double only = share == 1 ? first : second;
      weights[index] = only * only * langevin_moments(rules, only).mean_skew;
    } else {
      const bool ordered = first >= second;
      weights[index] = mixture_weight(rules, ordered ? first : second, ordered ? share : 1 - share,
                                      ordered ? second : first, ordered ? 1 - share : share);
    }
  }

  SYNCBOUND_BODY void by_ensemble(std::int64_t index) const {
    const double only = inlier[index] == 0 ? outlier_kappa[index] : kappa[index];
    weights[index] = only * only * ensemble_moments(dim, only).mean_skew;
  }
};

}  // namespace syncbound::kernels
