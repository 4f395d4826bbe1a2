#pragma once

#include "analysis/plan/edges/choice.hpp"

// What each candidate is worth. For one of weight w between i and j, and b = e_i - e_j, adding it lowers the
// trace by w |M b|^2 / (1 + w b'Mb), and dropping it raises the trace by w |M b|^2 / (1 - w b'Mb).
namespace syncbound::edge_plan {

struct Rates {
  double trace = 0;
  /// w |M b|^2: how fast the trace falls with the candidate's share.
  Array<double> slopes = {};
  /// w b'Mb.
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

/// From every column of M.
Rates exact_rates(const Context& context, Inverse& inverse);

/// Estimates rates from multivectors of random vectors. Each multivector has a number, and the same number
/// gives the same vectors for any shares.
class Sampler {
 public:
  explicit Sampler(const Context& context)
      : context_(context), multivector_(std::int64_t{context.choice.node_count} * kProductColumns) {}

  /// A number that has not been used.
  std::uint32_t fresh() { return ++used_; }

  /// Solves for one multivector of signs, and gives its estimate of the trace.
  double solve_signs(Inverse& inverse, std::uint32_t number);
  /// One candidate's slope, by the mean over some columns of that multivector.
  [[nodiscard]] double slope(std::int64_t candidate, int first = 0, int count = kProductColumns) const;

  /// The trace and the slopes from fresh multivectors.
  Rates slopes(Inverse& inverse, int multivectors);
  Array<double> leverages(Inverse& inverse, const Chosen& chosen, int multivectors);

 private:
  void draw_edge_noise(const Chosen& chosen, std::uint32_t number);

  const Context& context_;
  Array<double> multivector_;
  std::uint32_t used_ = 0;
};

}  // namespace syncbound::edge_plan
