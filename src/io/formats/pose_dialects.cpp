#include "io/formats/pose_dialects.hpp"

#include <cmath>
#include <unordered_map>

#include "base/median.hpp"
#include "io/tables/rotations.hpp"

namespace syncbound {
namespace {

using Edges = std::vector<const PoseGraphPiece::Disputed*>;

constexpr std::array<std::string_view, 4> kNoiseNames{"toro", "information", "covariance",
                                                      "sqrt-information"};

/// GTSAM reads a covariance there, and iSAM the square root of the information. One of the two readings
/// usually gives a noise of more than a radian on every edge.
PoseNoise odometry_noise(const Edges& edges) {
  if (std::ranges::all_of(edges, [](const auto* edge) { return edge->entries[5] < 0.5; }))
    return PoseNoise::covariance;
  if (std::ranges::all_of(edges, [](const auto* edge) { return edge->entries[5] > 2; }))
    return PoseNoise::sqrt_information;
  fail_content(
      "the entries of ODOMETRY could be a covariance, as GTSAM reads them, or the square root of the "
      "information, as iSAM does; decide with `pose_noise = covariance` or `pose_noise = sqrt-information`");
}

/// Seldom is the matrix positive semidefinite in both orders.
bool is_in_toro_order(const Edges& edges) {
  std::int64_t against_toro = 0;
  std::int64_t against_rows = 0;
  bool differ = false;
  for (const auto* edge : edges) {
    const AngularPrecision toro = angular_precision(*edge->record, edge->entries, PoseNoise::toro);
    const AngularPrecision rows = angular_precision(*edge->record, edge->entries, PoseNoise::information);
    against_toro += toro.is_possible && toro.value > 0 ? 0 : 1;
    against_rows += rows.is_possible && rows.value > 0 ? 0 : 1;
    differ = differ || toro.value != rows.value;
  }
  if (differ && against_toro == against_rows) {
    fail_content(
        "the entries of {} fit TORO's order, in which the fourth is the angle's, as well as row order, in "
        "which the last is; decide with `pose_noise = toro` or `pose_noise = information`",
        edges.front()->record->tag);
  }
  return against_toro <= against_rows;
}

/// The rotations along a spanning forest, from which the other edges show how well their cycles close.
class Forest {
 public:
  explicit Forest(const Edges& edges) {
    for (const auto* edge : edges) {
      for (const NameKey end : edge->ends) poses_[end].edges.push_back(edge);
    }
    for (const auto* edge : edges) grow_from(edge->ends[0]);
  }

  /// The squared angle by which the edge's cycle fails to close, over what this reading expects. Nothing for
  /// an edge of the forest.
  [[nodiscard]] std::optional<double> misfit(const PoseGraphPiece::Disputed& edge, PoseNoise noise) const {
    const Pose* first = &poses_.at(edge.ends[0]);
    const Pose* second = &poses_.at(edge.ends[1]);
    if (first->way_up == &edge || second->way_up == &edge) return std::nullopt;
    const Quaternion gap =
        product_of(inverse_of(first->rotation), product_of(edge.rotation, second->rotation));
    const auto variance = [&](const PoseGraphPiece::Disputed& own) {
      return own.record->dim * (own.record->dim - 1) / 2.0 /
             angular_precision(*own.record, own.entries, noise).value;
    };
    double expected = variance(edge);
    for (; first != second; first = first->parent) {
      if (first->depth < second->depth) std::swap(first, second);
      expected += variance(*first->way_up);
    }
    const double ratio =
        std::pow(2 * std::atan2(std::hypot(gap[1], gap[2], gap[3]), std::abs(gap[0])), 2) / expected;
    return std::isfinite(ratio) ? std::optional(ratio) : std::nullopt;
  }

 private:
  struct Pose {
    Edges edges;
    Quaternion rotation{1, 0, 0, 0};
    std::int64_t depth = -1;
    const Pose* parent = nullptr;
    const PoseGraphPiece::Disputed* way_up = nullptr;
  };

  void grow_from(NameKey root) {
    if (poses_[root].depth >= 0) return;
    poses_[root].depth = 0;
    for (std::deque queue{root}; !queue.empty(); queue.pop_front()) {
      const Pose& pose = poses_[queue.front()];
      for (const auto* edge : pose.edges) {
        const bool is_source = edge->ends[0] == queue.front();
        Pose& next = poses_[edge->ends[is_source ? 1 : 0]];
        if (next.depth >= 0) continue;
        next.rotation = product_of(is_source ? inverse_of(edge->rotation) : edge->rotation, pose.rotation);
        std::tie(next.depth, next.parent, next.way_up) = std::tuple{pose.depth + 1, &pose, edge};
        queue.push_back(edge->ends[is_source ? 1 : 0]);
      }
    }
  }

  std::unordered_map<NameKey, Pose> poses_;
};

/// The reading under which the cycles close as they should, if the other is far off.
std::optional<PoseNoise> noise_by_cycles(const Edges& edges) {
  constexpr std::size_t kEnoughCycles = 200;
  constexpr std::size_t kLeastCycles = 8;
  const Forest forest(edges);
  const auto factors_off = [&](PoseNoise noise) {
    std::vector<double> ratios;
    for (auto edge = edges.begin(); edge != edges.end() && ratios.size() < kEnoughCycles; ++edge) {
      if (const std::optional<double> ratio = forest.misfit(**edge, noise)) ratios.push_back(*ratio);
    }
    // The medians of chi-squared with one and with three degrees of freedom, over their means.
    const double usual = edges.front()->record->dim == 2 ? 0.455 : 0.789;
    return ratios.size() < kLeastCycles ? HUGE_VAL
                                        : std::exp(std::abs(std::log(median_of(std::move(ratios)) / usual)));
  };
  const double as_information = factors_off(PoseNoise::information);
  const double as_root = factors_off(PoseNoise::sqrt_information);
  // The variance may be so far off by chance, and by a rough declaration.
  constexpr double kNear = 3;
  if (std::min(as_information, as_root) > kNear ||
      std::max(as_information / as_root, as_root / as_information) < kNear)
    return std::nullopt;
  return as_root < as_information ? PoseNoise::sqrt_information : PoseNoise::information;
}

/// iSAM's own files hold the root of the information in row order, and others' the information.
PoseNoise row_order_noise(const Edges& edges, Measurements& remarks) {
  const std::string_view tag = edges.front()->record->tag;
  const auto precision = [](const auto* edge, PoseNoise noise) {
    return angular_precision(*edge->record, edge->entries, noise);
  };
  if (std::ranges::all_of(edges, [&](const auto* edge) {
        return precision(edge, PoseNoise::information).value ==
               precision(edge, PoseNoise::sqrt_information).value;
      }))
    return PoseNoise::information;
  const std::optional<PoseNoise> settled = noise_by_cycles(edges);
  if (settled == PoseNoise::sqrt_information) {
    remarks.warnings.push_back(
        fmt::format("the entries of {} are taken for the square root of the information, as iSAM writes it, "
                    "since only then do the "
                    "cycles close as they should; `pose_noise = information` overrides that",
                    tag));
  } else if (!settled) {
    remarks.warnings.push_back(
        fmt::format("the entries of {} are in row order, and are taken for the information; if they are its "
                    "square root, as iSAM's own loader has it, or a covariance, say so with `pose_noise`",
                    tag));
  }
  return settled.value_or(PoseNoise::information);
}

PoseNoise guess_noise(const Edges& edges, Measurements& remarks) {
  const PoseRecord& record = *edges.front()->record;
  if (record.tag == "ODOMETRY") return odometry_noise(edges);
  return record.dim == 2 && is_in_toro_order(edges) ? PoseNoise::toro : row_order_noise(edges, remarks);
}

}  // namespace

std::optional<PoseNoise> named_noise(std::string_view name) {
  if (name == "auto") return std::nullopt;
  const auto* const found = std::ranges::find(kNoiseNames, name);
  if (found == kNoiseNames.end())
    fail_input("`pose_noise` is {}; it must be auto, toro, information, covariance or sqrt-information",
               quote(name));
  return static_cast<PoseNoise>(found - kNoiseNames.begin());
}

std::string dialect_note(const PoseRecord& record, PoseNoise noise) {
  return fmt::format("the entries of {} are read as with `pose_noise = {}`", record.tag,
                     kNoiseNames[static_cast<std::size_t>(noise)]);
}

void settle_disputes(const Input& input, std::optional<PoseNoise> named, std::deque<PoseGraphPiece>& pieces,
                     Measurements& remarks) {
  std::map<const PoseRecord*, Edges> by_record;
  for (const PoseGraphPiece& piece : pieces) {
    for (const auto& edge : piece.disputed) by_record[edge.record].push_back(&edge);
  }
  std::map<const PoseRecord*, PoseNoise> noises;
  for (const auto& [record, edges] : by_record) {
    const PoseNoise noise = noises[record] = named ? *named : guess_noise(edges, remarks);
    remarks.notes.push_back(dialect_note(*record, noise));
  }
  for (PoseGraphPiece& piece : pieces) {
    for (const auto& edge : piece.disputed) {
      input.at_line(piece.first_line + edge.line,
                    [&] { piece.set_noise(edge.row, *edge.record, edge.entries, noises[edge.record]); });
    }
  }
}

}  // namespace syncbound
