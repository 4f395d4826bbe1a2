#pragma once

#include "analysis/plan/edges/links.hpp"

// What each candidate is worth. For one of weight w between i and j, and b = e_i - e_j, adding it lowers the
// trace by w |M b|^2 / (1 + w b'Mb), and dropping it raises the trace by w |M b|^2 / (1 - w b'Mb). With
// several unknowns, those are matrices: the slope S = B'MQMB and the leverage L = B'MB give trace((I + L)^-1
// S) and trace((I - L)^-1 S).
namespace syncbound::edge_plan {

struct Rates {
  double trace = 0;
  /// w |M b|^2: how fast the trace falls with the candidate's share.
  Array<double> slopes = {};
  /// w b'Mb, or the number that gives the same worth as the matrix.
  Array<double> leverages = {};

  [[nodiscard]] Array<double> worths(const Chosen& chosen) const {
    return tabulate<double>(std::ssize(chosen), [&](std::int64_t k) { return worth(k, chosen[k] != 0); });
  }
  /// What it takes off the trace, or would.
  [[nodiscard]] double worth(std::int64_t candidate, bool is_chosen) const {
    constexpr double kLeastSlack = 1e-9;
    return slopes[candidate] /
           (is_chosen ? std::max(1 - leverages[candidate], kLeastSlack) : 1 + leverages[candidate]);
  }
};

template <int K>
struct MatrixRates {
  double trace = 0;
  std::vector<Square<K>> slopes;
  std::vector<Square<K>> leverages;

  [[nodiscard]] double worth(std::int64_t candidate, bool is_chosen) const {
    constexpr double kLeastSlack = 1e-9;
    const auto inverse =
        inverse_above<K>(Square<K>::Identity() + (is_chosen ? -1 : 1) * leverages[candidate], kLeastSlack);
    return inverse ? inverse->cwiseProduct(slopes[candidate]).sum() : slopes[candidate].trace() / kLeastSlack;
  }
};

/// From every column of M. The first gives no leverages.
Rates exact_slopes(const Context& context, Inverse& inverse);
template <int K>
MatrixRates<K> exact_rates(const Context& context, Inverse& inverse, bool with_leverages = true);

/// Estimates rates from multivectors of random vectors. Each multivector has a number, and the same number
/// gives the same vectors for any shares.
class Sampler {
 public:
  using Columns = Eigen::Array<double, 1, kProductColumns>;

  explicit Sampler(const Context& context)
      : context_(context), multivector_(context.choice.rows() * kProductColumns) {}

  /// A number that has not been used.
  std::uint32_t fresh() { return ++used_; }

  /// Solves for one multivector of signs, and gives its estimate of the trace.
  double solve_signs(Inverse& inverse, std::uint32_t number);
  /// What each of its columns gave.
  [[nodiscard]] const Columns& traces() const { return traces_; }
  /// One candidate's slope by each of them.
  [[nodiscard]] Columns slopes_of(std::int64_t candidate) const;

  /// The trace and the slopes from fresh multivectors.
  Rates slopes(Inverse& inverse, int multivectors);
  /// With the leverages, from as many more.
  Rates rates(Inverse& inverse, const Chosen& chosen, int multivectors);

 private:
  template <int K>
  Rates rates_for(Inverse& inverse, const Chosen& chosen, int multivectors);
  template <int K>
  void draw_edge_noise(const Chosen& chosen, std::uint32_t number);

  const Context& context_;
  Array<double> multivector_;
  Columns traces_;
  std::uint32_t used_ = 0;
};

}  // namespace syncbound::edge_plan
