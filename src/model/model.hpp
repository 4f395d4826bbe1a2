#pragma once

#include "base/device/device_choice.hpp"
#include "graph/assemble.hpp"
#include "graph/network.hpp"
#include "model/formulas.hpp"
#include "model/noise/noise_batch.hpp"
#include "model/stated_noise.hpp"

namespace syncbound {

/// A weighted graph, and what the user should know about how it was made.
struct Model {
  Network network;
  int dim = 3;
  NodeNames names;
  std::string format;
  std::vector<std::string> notes;
  std::vector<std::string> warnings;
  std::vector<std::array<double, 3>> positions;
  bool positions_are_directions = false;
  /// False where no noise was given.
  bool has_scale = true;
  std::optional<Estimate> stranded_share = {};
  std::vector<Assumption> assumptions = {};
  /// What a node's own error adds to its bound.
  double own_mse = 0;
  /// How many of the notes and warnings are about the input, and come before those about the components.
  std::size_t input_notes = 0;
  std::size_t input_warnings = 0;
  bool has_common_lines = false;

  [[nodiscard]] Formulas formulas() const { return Formulas(dim, own_mse); }
};

void check_node(Node node, Node count, std::string_view role);
void check_degrees(const Model& model);
/// The checks for every model, and those with the isotropic model's own.
void check_rows(const Measurements& input, const ModelOptions& options);
void check_measurements(const Measurements& input, const ModelOptions& options);

NoiseColumn inliers_of(const Measurements& input, const ModelOptions& options);
bool has_kappa(const Measurements& input, const ModelOptions& options);
bool has_scale(const Measurements& input, const ModelOptions& options);

struct RowWeights {
  /// As in WeightedRows. Where `values` is empty, the measurements' own weights serve.
  Array<double> values = {};
  std::optional<double> uniform;
  /// The probability that a row is an outlier, or nothing where none can be or is known to be.
  Array<float> outliers = {};

  [[nodiscard]] WeightedRows beside(const Measurements& input) const {
    return {input.node_count, input.source,
            input.target,     values.empty() ? std::span<const double>(input.weight) : values,
            uniform,          input.repeats};
  }
};

/// It takes the kappas and inlier probabilities out of the measurements, and adds to their notes and
/// warnings.
RowWeights weigh_rows(Measurements& input, const ModelOptions& options, DeviceChoice& devices,
                      const Execution& execution);
std::vector<Prior> weigh_priors(const Measurements& input, DeviceChoice& devices, const Execution& execution);

/// Adds the notes and warnings that the network's counts call for.
void describe_components(Model& model);

/// Squares of the bounds must stay within the range of a double.
inline bool is_usable_degree(double degree) { return degree == 0 || (degree >= 1e-100 && degree <= 1e100); }
[[noreturn]] void fail_on_degree(std::string_view name, double degree);

/// A share of stranded nodes below which there is no caveat. M_ii is at least about 1 / D_i, and
/// `inverse_degrees` is the sum of those.
double least_useful_share(const Model& model, double inverse_degrees);

/// Only the weighing and the assembly of measurements that have been checked.
Assembly assemble_measurements(Measurements measurements, ModelOptions options, DeviceChoice& devices,
                               const Execution& execution);

/// What OutlierRows refers to.
struct FallibleRows {
  std::vector<Node> source;
  std::vector<Node> target;
  Array<float> outliers;
};

/// Checks the measurements, weighs them and assembles the graph. Where `fallible` is not null, it receives
/// the rows in place of the model's stranded share.
Model build_model(Measurements measurements, ModelOptions options, DeviceChoice& devices,
                  const Execution& execution, FallibleRows* fallible = nullptr);

/// Sets that share for a graph whose concentrations are known.
void find_stranded_share(Model& model, const FallibleRows& rows, const ModelOptions& options,
                         const Execution& execution);

}  // namespace syncbound
