#include "linalg/direct/exact_plan.hpp"
#include "base/resources.hpp"
#include "linalg/direct/dissection.hpp"
#include "linalg/direct/ordering.hpp"

namespace syncbound {
namespace {

// Rates of two cores at 2 GHz, where the dense product alone was measured at 4e10. They are constants, so
// that the speed of a machine does not affect a choice.
constexpr double kFlopsPerSecond = 5e10;
constexpr double kSecondsPerFactorEntry = 2.5e-8;
constexpr double kMinimumDegreeSecondsPerEntry = 2e-7;
constexpr double kMeshSecondsPerEntry = 9e-8;
constexpr double kDissectionSecondsPerEntry = 1.2e-6;

constexpr std::string_view kAdvice = "use `method = estimate`, or a machine with more memory";

bool is_large_mesh(const Part& part) {
  // Minimum degree takes about 20 ms for so many.
  constexpr std::int64_t kLeastEntries = 250'000;
  return part.laplacian.entries() > kLeastEntries && is_mesh(part);
}

SparseMatrix leading_block(const SparseMatrix& graph, Node count) {
  const auto inside = [&](std::int64_t entry) { return graph.columns[entry] < count; };
  SparseMatrix block = SparseMatrix::with_lengths(
      count, [&](std::int64_t row) { return std::ranges::count_if(graph.row(row), inside); });
  parallel_for(count, [&](std::int64_t row) {
    std::int64_t slot = block.offsets[row];
    for (const std::int64_t entry : graph.row(row)) {
      if (inside(entry)) block.columns[slot++] = graph.columns[entry];
    }
  });
  return block;
}

/// Ordering a large expander takes minutes. Where wide breadth-first levels suggest one, growing pieces of
/// the graph are ordered first. Memory grows at least in proportion to the cycles, and on an expander far
/// faster.
void screen_pieces(const Part& part, const Execution& execution, int unknowns) {
  const double available = available_memory(execution);
  const double breadth = static_cast<double>(part.breadth) * unknowns;
  if (sizeof(double) * breadth * breadth < 4 * available) return;
  // Ordering so many rows of an expander takes a fraction of a second.
  constexpr Node kFirstPiece = 1 << 15;
  for (std::int64_t count = kFirstPiece; count < part.laplacian.rows() / 2; count += count / 2) {
    report_progress(execution, "ordering", 0);
    const SparseMatrix piece = leading_block(part.laplacian, static_cast<Node>(count));
    const double bytes = SupernodeTree(analyse(piece, minimum_degree_order(piece)), unknowns).peak_bytes();
    const double scaled =
        bytes * cycle_count(part.laplacian) / std::max<double>(cycle_count(piece), piece.rows());
    // A piece may be denser than the rest.
    constexpr double kBenefitOfDoubt = 3;
    if (scaled > kBenefitOfDoubt * available) {
      require_memory(execution, scaled, "the exact method, judging by a piece of the graph,", kAdvice);
    }
  }
}

/// What the exact method may cost, judged without an ordering. A breadth-first level is a separator, and so
/// is one end of each link outside a spanning tree.
double guess_exact_seconds(const Part& part, int unknowns) {
  const Laplacian& graph = part.laplacian;
  const double separator =
      unknowns * (is_dense(graph) ? graph.rows() : std::min<double>(part.breadth, cycle_count(graph)));
  if (is_dense(graph)) return dense_seconds(separator);
  // The rest of the factor costs about as much as the ordering, and as the separator.
  return 2 * (planning_seconds(part) + dense_seconds(separator));
}

}  // namespace

double ExactPlan::seconds() const {
  return flops() / kFlopsPerSecond +
         kSecondsPerFactorEntry * tree.factor_entries() * std::pow(supernodes.unknowns(), 2);
}

std::string describe(const ExactPlan& plan, const SparseMatrix& graph) {
  return is_dense(graph)
             ? "dense Cholesky"
             : fmt::format("sparse Cholesky with selected inversion ({:.2g} flops)", plan.flops());
}

double cycle_count(const SparseMatrix& graph) {
  return std::max(1.0, graph.total_entries() / 2 - graph.total_rows());
}

bool is_dense(const SparseMatrix& graph) {
  // Inverting that order takes 5 microseconds. With a quarter of its entries, a graph fills in whatever the
  // order.
  constexpr std::int64_t kAlwaysDense = 64;
  const std::int64_t count = graph.rows();
  return count <= kAlwaysDense || graph.entries() > count * count / 4;
}

bool is_mesh(const Part& part) {
  // An expander has most of its rows in one breadth-first level, and a tree has two entries a row.
  constexpr Node kLeastLevels = 20;
  const Laplacian& graph = part.laplacian;
  return part.breadth < graph.rows() / kLeastLevels && graph.entries() > 3LL * graph.rows();
}

double dense_seconds(double order) { return order * order * order / kFlopsPerSecond; }

double planning_seconds(const Part& part) {
  const Laplacian& graph = part.laplacian;
  if (is_dense(graph)) return 0;
  const double rows = graph.rows();
  if (is_mesh(part)) return kMeshSecondsPerEntry * (static_cast<double>(graph.entries()) + 4 * rows);
  // Minimum degree spends almost nothing on chains and trees.
  const double cycles = cycle_count(graph);
  return kMinimumDegreeSecondsPerEntry * (2 * cycles + rows + std::min(5 * rows, 1.5 * cycles));
}

ExactPlan plan_exact(const Part& part, const Execution& execution, double useful_seconds, int unknowns) {
  const Laplacian& graph = part.laplacian;
  if (graph.rows() > std::numeric_limits<Node>::max() / unknowns)
    fail_input("the graph has {} nodes of {} unknowns each, and the limit is 2^31 unknowns", graph.rows(),
               unknowns);
  EliminationTree tree;
  if (is_dense(graph)) {
    tree = dense_tree(graph.rows());
  } else if (graph.entries() > kMaxOrderedEntries) {
    tree = analyse(graph, natural_order(graph.rows()));
  } else {
    screen_pieces(part, execution, unknowns);
    report_progress(execution, "ordering", 0);
    const bool dissects = is_large_mesh(part);
    const Dissection first = dissects ? dissect_in_parallel(graph) : Dissection{minimum_degree_order(graph)};
    tree = analyse(graph, first.order, first.leaves);
    const bool has_small_separators = part.breadth < graph.rows() / 8;
    const double slow_ordering = kDissectionSecondsPerEntry * static_cast<double>(graph.entries());
    // METIS is tried if it pays by saving half of the arithmetic, or a quarter after our own dissection.
    const double arithmetic = 3 * tree.flops() * std::pow(unknowns, 3) / kFlopsPerSecond;
    const double least_left = arithmetic / (dissects ? 2 : 10);
    if (has_small_separators && arithmetic > (dissects ? 4 : 2) * slow_ordering &&
        slow_ordering + least_left < useful_seconds) {
      report_progress(execution, "ordering", 0.25);
      EliminationTree dissected = analyse(graph, dissection_order(graph));
      if (dissected.flops() < tree.flops()) tree = std::move(dissected);
    }
  }
  ExactPlan plan(std::move(tree), unknowns);
  require_memory(execution, plan.supernodes.peak_bytes(), "the exact method", kAdvice);
  return plan;
}

std::optional<ExactPlan> plan_exact_within(const Part& part, double seconds, const Execution& execution,
                                           int unknowns, bool always_orders) {
  // An ordering that is then rejected wastes about a tenth, since the graphs that it fails on take three
  // times as long as the usual. On a mesh the guess can be trusted, and large separators take long to find.
  constexpr double kCheapShare = 0.03;
  const bool ordering_is_cheap = !is_mesh(part) && planning_seconds(part) < kCheapShare * seconds;
  if (!always_orders && !ordering_is_cheap && guess_exact_seconds(part, unknowns) > seconds)
    return std::nullopt;
  try {
    ExactPlan plan = plan_exact(part, execution, seconds, unknowns);
    if (plan.seconds() <= seconds) return plan;
  } catch (const Error& error) {
    if (error.kind() != Error::Kind::memory) throw;
  }
  return std::nullopt;
}

}  // namespace syncbound
