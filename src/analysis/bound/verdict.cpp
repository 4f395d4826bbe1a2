#include "analysis/bound/verdict.hpp"

#include "base/fail.hpp"
#include "model/stated_noise.hpp"
#include "syncbound/noise.hpp"

namespace syncbound {

void add_model_caveats(const Model& model, std::vector<Caveat>& caveats, std::vector<std::string>& warnings) {
  // The model has warned of this one.
  if (!model.has_scale) caveats.push_back(Caveat::no_scale);
  const bool has_particles = assumes(model.assumptions, Assumption::in_plane_angles) ||
                             model.has_common_lines ||
                             assumes(model.assumptions, Assumption::whole_rotations);
  if (!has_particles || !assumes(model.assumptions, Assumption::independent_pairs)) return;
  caveats.push_back(Caveat::shared_noise);
  warnings.emplace_back(
      "one image's noise enters all of its pairs and cancels around every cycle, so the true error can be "
      "several "
      "times the bound; state it with `node_sigma_deg`, or give 0 if there is none");
}

void add_caveats(const Model& model, const NodeBound& weakest, Bound& bound) {
  const auto add = [&](Caveat caveat, std::string warning) {
    bound.caveats.push_back(caveat);
    bound.warnings.push_back(std::move(warning));
  };
  const double guess = random_guess_mse(model.dim);
  add_model_caveats(model, bound.caveats, bound.warnings);

  if (weakest.mse > guess / kValidSnr) {
    add(Caveat::weak_nodes,
        fmt::format("some nodes are measured too weakly for their bounds to hold: {} has {}{}, and the limit "
                    "is {}; measure them better, or leave them out",
                    quote(model.names.name(weakest.node)),
                    bound.method == Method::estimate ? "at least " : "",
                    model.has_scale ? fmt::format("{:.3g}°", rms_angle_deg(weakest.mse))
                                    : fmt::format("an MSE of {:.3g}", weakest.mse),
                    model.has_scale ? fmt::format("{:.3g}°", rms_angle_deg(guess / kValidSnr))
                                    : fmt::format("{:.3g}", guess / kValidSnr)));
  } else if (bound.graph.unreachable_nodes > 0) {
    add(Caveat::weak_nodes,
        "nodes that reach no anchor have no finite bound; anchor them, or leave them out");
  }

  if (!bound.undetermined.empty()) {
    constexpr std::size_t kMostNames = 10;
    std::string names;
    for (const Node node :
         std::span(bound.undetermined).first(std::min(kMostNames, bound.undetermined.size())))
      names += (names.empty() ? "" : ", ") + quote(model.names.name(node));
    add(Caveat::undetermined,
        fmt::format("{} can move in a way that no measurement sees, and the totals leave out what is not "
                    "determined: {}{}; add measurements or priors about the missing axes",
                    counted(std::ssize(bound.undetermined), "node"), names,
                    bound.undetermined.size() > kMostNames
                        ? " and more, which the table of nodes gives as inf"
                        : ""));
  }

  if (model.stranded_share) {
    bound.stranded_share = model.stranded_share->value;
    bound.mse_floor = guess * model.stranded_share->value;
  }
  if (bound.mse_floor.value_or(0) > kNoticeableFloor * bound.mse.value) {
    const double spread = model.stranded_share->half_width / model.stranded_share->value;
    add(Caveat::outlier_floor,
        fmt::format(
            "outliers are expected to cut off {:.3g}% of the nodes{}, which can then only be guessed. The "
            "bound does not see that, and it alone gives {:.3g}° RMS; measure more pairs for each node",
            100 * *bound.stranded_share,
            spread > 0.1 ? fmt::format(" (known only to within {:.0f}% of that)", 100 * spread) : "",
            rms_angle_deg(*bound.mse_floor)));
  }

  if (model.dim == 3 && bound.model == ModelKind::isotropic &&
      bound.mse_curved.value_or(Estimate{}).value < bound.mse.value / 2) {
    add(Caveat::curvature,
        "the curvature term takes more than half off the bound, so some errors are too large for either "
        "figure to hold; look at the worst nodes");
  }
}

}  // namespace syncbound
