#include "model/outliers/stranding.hpp"

#include <cmath>

#include "base/intervals.hpp"
#include "base/resources.hpp"
#include "model/outliers/contraction.hpp"
#include "model/outliers/core.hpp"

namespace syncbound {
namespace {

using namespace outliers;

class StrandingEstimator {
 public:
  StrandingEstimator(const OutlierRows& rows, const Network& network, double least_useful)
      : rows_(rows),
        network_(network),
        is_anchored_(network.counts.anchors + network.counts.soft_anchors > 0),
        least_useful_(std::clamp(least_useful, 1e-30, 0.01)),
        node_counts_(is_anchored_ ? 1 : network.volumes.size(), is_anchored_ ? HUGE_VAL : 0.0),
        roles_(rows.node_count) {
    for (Node node = 0; node < rows.node_count; ++node) {
      const Place place = network.places[node];
      const bool is_free = place.part >= 0 && network.parts[place.part].counted;
      roles_[node] = is_free ? Role::free : (place.part == Place::kAnchor ? Role::held : Role::left_out);
      free_nodes_ += is_free ? 1 : 0;
      node_counts_[problem_of(node)] += is_free ? 1 : 0;
    }
    for (const Prior& prior : network.priors) {
      if (roles_[prior.node] == Role::free) roles_[prior.node] = Role::held;
    }
  }

  Estimate run(const Execution& execution) {
    if (free_nodes_ == 0) return {};
    const double mean_degree = add_single_nodes();
    // A cut that strands half of the nodes matters up to this rate.
    const double rate = -std::log(2 * least_useful_);
    std::vector<ClusterGraph> graphs = cluster_graphs(find_core(rows_, mean_degree, rate));
    // Wider cuts matter only if there are many, and then every draw sees some.
    const double useful_rate = rate + 3;
    for (std::size_t index = 0; index < graphs.size(); ++index) {
      if (!graphs[index].links.empty())
        problems_.emplace_back(std::move(graphs[index]), node_counts_[index], useful_rate);
    }
    return sample(execution);
  }

 private:
  enum class Role : char { left_out, held, free };

  [[nodiscard]] Node problem_of(Node node) const {
    return is_anchored_ ? 0 : network_.places[node].component;
  }

  /// A node is alone with the product of its measurements' outlier probabilities. Returns their mean rate.
  double add_single_nodes() {
    const Array<double> alone = all_fail(rows_, [&](std::int64_t begin, std::int64_t end, const auto& add) {
      const auto add_row = [&](std::int64_t row) {
        add(rows_.source[row], rows_.outlier[row]);
        add(rows_.target[row], rows_.outlier[row]);
      };
      // A sorted file has long runs of one node, whose products would wait for one another.
      constexpr std::int64_t kStreams = 4;
      const std::int64_t length = (end - begin) / kStreams;
      for (std::int64_t step = 0; step < length; ++step) {
        for (std::int64_t stream = 0; stream < kStreams; ++stream) add_row(begin + stream * length + step);
      }
      for (std::int64_t row = begin + kStreams * length; row < end; ++row) add_row(row);
    });
    known_ = parallel_sum(rows_.node_count, [&](std::int64_t node) {
      const double count = stranded_in(1, node_counts_[problem_of(static_cast<Node>(node))]);
      return roles_[node] == Role::free ? count * alone[node] : 0;
    });
    constexpr double kLargestRate = 345;
    return parallel_sum(rows_.node_count,
                        [&](std::int64_t node) { return std::min(-std::log(alone[node]), kLargestRate); }) /
           rows_.node_count;
  }

  /// One for each problem. The anchors are one cluster, and so is the core.
  std::vector<ClusterGraph> cluster_graphs(Array<char> core) {
    core.resize(rows_.node_count, 0);
    std::vector<ClusterGraph> graphs(node_counts_.size());
    if (is_anchored_) graphs.front().sizes.push_back(HUGE_VAL);
    // The core's links to the anchors stay links, unless it holds one.
    Node core_cluster = -1;
    Node core_problem = -1;
    for (Node node = 0; node < rows_.node_count; ++node) {
      if (core[node] != 0 && roles_[node] == Role::held) core_cluster = 0;
    }
    Array<Node> clusters(rows_.node_count);
    for (Node node = 0; node < rows_.node_count; ++node) {
      clusters[node] = roles_[node] == Role::held ? 0 : -1;
      if (roles_[node] != Role::free) continue;
      std::vector<double>& sizes = graphs[problem_of(node)].sizes;
      if (core[node] == 0 || core_cluster < 0) sizes.push_back(0);
      if (core[node] != 0 && core_cluster < 0) core_cluster = static_cast<Node>(sizes.size() - 1);
      if (core[node] != 0) core_problem = problem_of(node);
      ++sizes[clusters[node] = core[node] != 0 ? core_cluster : static_cast<Node>(sizes.size() - 1)];
    }

    constexpr std::int64_t kRun = 1 << 16;
    std::vector<std::vector<std::int64_t>> outside(ceil_div(rows_.size(), kRun));
    parallel_ranges(
        std::ranges::count(core, 0) > 0 ? rows_.size() : 0, kRun, [&](std::int64_t begin, std::int64_t end) {
          for (std::int64_t row = begin; row < end; ++row) {
            if ((core[rows_.source[row]] & core[rows_.target[row]]) == 0 && rows_.outlier[row] < 1)
              outside[begin / kRun].push_back(row);
          }
        });
    double core_cut = 0;
    for (const std::int64_t row : outside | std::views::join) {
      const Node source = rows_.source[row];
      const Node target = rows_.target[row];
      const Link link{clusters[source], clusters[target],
                      std::min(-std::log(double{rows_.outlier[row]}), kCertainRate)};
      if (link.first < 0 || link.first == link.second) continue;
      graphs[problem_of(source)].links.push_back(link);
      if (core[source] != core[target]) core_cut += link.rate;
    }
    // The core is a new cluster, as after a step.
    if (core_problem >= 0 && graphs[core_problem].sizes[core_cluster] > 1)
      known_ += stranded_in(graphs[core_problem].sizes[core_cluster], node_counts_[core_problem]) *
                std::exp(-core_cut);
    return graphs;
  }

  [[nodiscard]] Contraction::Draw draw(std::uint64_t seed) const {
    Contraction::Draw total{known_, 1};
    for (std::size_t index = 0; index < problems_.size(); ++index) {
      const Contraction::Draw part = problems_[index].draw(seed * problems_.size() + index);
      total = {total.stranded + part.stranded, total.work + part.work};
    }
    return total;
  }

  [[nodiscard]] Estimate sample(const Execution& execution) const {
    constexpr double kTolerance = 0.04;
    constexpr std::int64_t kBatch = 4;
    // In links visited: about 10 ms, and about 20 s on two cores. A draw of a large graph is many in one.
    constexpr double kLeastWork = 3e5;
    constexpr double kMostWork = 6e8;
    constexpr double kEnoughDraws = 2000;
    double count = 0;
    double sum = 0;
    double squares = 0;
    double work = 0;
    for (std::int64_t batch = kBatch;;
         batch = std::clamp<std::int64_t>(static_cast<std::int64_t>(count) / 4, kBatch, 256)) {
      std::vector<Contraction::Draw> draws(batch);
      parallel_tasks(batch, [&](std::int64_t k) { draws[k] = draw(static_cast<std::uint64_t>(count) + k); });
      for (const Contraction::Draw& one : draws) {
        const double share = one.stranded / free_nodes_;
        if (count > 0) squares += std::pow(share - sum / count, 2) * count / (count + 1);
        ++count;
        sum += share;
        work += one.work;
      }
      const double spread = student_quantile(count - 1) * std::sqrt(squares / (count - 1) / count);
      const Estimate share{std::clamp(sum / count, 0.0, 1.0), spread};
      const bool is_settled = spread <= kTolerance * std::max(share.value, least_useful_ / 2);
      if ((is_settled && (work >= kLeastWork || count >= kEnoughDraws)) || work >= kMostWork) return share;
      report_progress(execution, "outliers", work / kMostWork);
    }
  }

  const OutlierRows& rows_;
  const Network& network_;
  bool is_anchored_;
  double least_useful_;
  /// For each problem: all that reaches an anchor, or else each component.
  std::vector<double> node_counts_;
  Array<Role> roles_;
  double free_nodes_ = 0;
  /// The stranded nodes that have a closed form.
  double known_ = 0;
  std::vector<Contraction> problems_;
};

}  // namespace

Estimate stranded_share(const OutlierRows& rows, const Network& network, double least_useful,
                        const Execution& execution) {
  return StrandingEstimator(rows, network, least_useful).run(execution);
}

}  // namespace syncbound
