#include "cluster/graph/groups.hpp"

#include "cluster/graph/distinct_rows.hpp"
#include "graph/row_builder.hpp"
#include "graph/spread/rows.hpp"

namespace syncbound::partition {
namespace {

std::unique_ptr<Exchange> connect(const Job& job, const Layout& layout, std::span<const GlobalRow> wanted) {
  return job.ranks.connect(layout.own(), tabulate<RemoteRow>(std::ssize(wanted), [&](std::int64_t k) {
                             return layout.find(wanted[k]);
                           }));
}

/// Copies of the values at some rows, of which many may be the same.
class Copies {
 public:
  template <class RowOf>
  Copies(const Job& job, const Layout& layout, std::int64_t count, const RowOf& global_row) : slots_(count) {
    DistinctRows distinct;
    for (std::int64_t k = 0; k < count; ++k)
      slots_[k] = distinct.number(static_cast<GlobalRow>(global_row(k)));
    const Array<GlobalRow> wanted = std::move(distinct).list();
    values_.resize(wanted.size());
    halo_ = connect(job, layout, wanted);
  }

  void fetch(const Array<double>& own) { halo_->fetch(own.data(), values_.data()); }
  void lower(Array<double>& own) const { halo_->push(values_.data(), own.data(), 1, Combine::least); }
  double& operator[](std::int64_t k) { return values_[slots_[k]]; }

 private:
  Array<Node> slots_;
  Array<double> values_;
  std::unique_ptr<Exchange> halo_;
};

}  // namespace

Groups::Groups(const Job& job, const Layout& rows, std::span<const GlobalRow> leaders) : slots_(rows.own()) {
  Array<double> own_numbers(rows.own());
  std::int64_t count = 0;
  for (Node row = 0; row < rows.own(); ++row) {
    own_numbers[row] = static_cast<double>(count);
    count += leaders[row] == rows.global_row(row) ? 1 : 0;
  }
  layout_ = {job.ranks, count};
  for (double& number : own_numbers) number += layout_.global_row(0);
  DistinctRows distinct;
  for (Node row = 0; row < rows.own(); ++row) slots_[row] = distinct.number(leaders[row]);
  numbers_ = std::move(distinct).list();
  Array<double> fetched(numbers_.size());
  connect(job, rows, numbers_)->fetch(own_numbers.data(), fetched.data());
  std::ranges::transform(fetched, numbers_.begin(),
                         [](double number) { return static_cast<GlobalRow>(number); });
  owners_ = connect(job, layout_, numbers_);
}

Array<double> Groups::to_owners(const Array<double>& of_slots, Combine how) const {
  Array<double> of_groups = filled(layout_.own(), neutral(how));
  owners_->push(of_slots.data(), of_groups.data(), 1, how);
  return of_groups;
}

Array<double> Groups::to_slots(const Array<double>& of_groups) const {
  Array<double> of_slots(slots());
  owners_->fetch(of_groups.data(), of_slots.data());
  return of_slots;
}

// Each set points to the lowest that it knows to be in its component. Hooking a set's parent too, and jumping
// to the grandparent, takes about log N rounds (Zhang, Azad and Hu, FastSV, 2020).
Groups join_across_ranks(const Job& job, const SpreadGraph& graph, DisjointSets sets,
                         std::vector<NodePair> crossings) {
  const Layout& layout = graph.layout();
  const Array<Node> roots = std::move(sets).roots();
  Array<double> parents = graph.with_ghosts([&](Node row) { return layout.global_row(roots[row]); });
  Copies beyond(job, layout, std::ssize(crossings),
                [&](std::int64_t k) { return parents[crossings[k].target]; });
  Array<char> is_open(graph.rows(), 0);
  for (NodePair& crossing : crossings) is_open[crossing.source = roots[crossing.source]] = 1;
  const Array<Node> open = indices_where(graph.rows(), [&](Node row) { return is_open[row] != 0; });
  for (bool is_settled = false; !is_settled;) {
    const Array<double> before =
        tabulate<double>(std::ssize(open), [&](std::int64_t k) { return parents[open[k]]; });
    beyond.fetch(parents);
    for (std::int64_t k = 0; k < std::ssize(crossings); ++k)
      parents[crossings[k].source] = std::min(parents[crossings[k].source], beyond[k]);
    Copies above(job, layout, std::ssize(open), [&](std::int64_t k) { return before[k]; });
    above.fetch(parents);
    for (std::int64_t k = 0; k < std::ssize(open); ++k) above[k] = std::min(above[k], parents[open[k]]);
    above.lower(parents);
    above.fetch(parents);
    is_settled = true;
    for (std::int64_t k = 0; k < std::ssize(open); ++k) {
      parents[open[k]] = std::min(parents[open[k]], above[k]);
      is_settled = is_settled && parents[open[k]] == before[k];
    }
    is_settled = job.ranks.all(is_settled);
  }
  return {job, layout,
          tabulate<GlobalRow>(graph.rows(), [&](std::int64_t row) { return parents[roots[row]]; })};
}

SpreadGraph contracted(const Job& job, const SpreadGraph& graph, const Groups& groups,
                       const std::function<double(Node, std::int64_t)>& weight) {
  struct Link {
    GlobalRow row;
    GlobalRow column;
    double weight;
  };
  // This rank's slots keep their numbers, and the groups that only its ghosts are in follow.
  DistinctRows distinct;
  for (Node slot = 0; slot < groups.slots(); ++slot) distinct.number(groups.number(slot));
  Array<Node> slots(graph.links.column_count());
  {
    const Array<GlobalRow> numbers =
        graph.with_ghosts<GlobalRow>([&](Node row) { return groups.number(groups.slot(row)); });
    for (Node k = 0; k < std::ssize(slots); ++k)
      slots[k] = k < graph.rows() ? groups.slot(k) : distinct.number(numbers[k]);
  }
  const Array<GlobalRow> numbers = std::move(distinct).list();
  const SparseMatrix members =
      transpose(SparseMatrix::of_ones({slots.begin(), slots.begin() + graph.rows()}), groups.slots());

  Array<Link> links;
  Array<std::int64_t> latest(numbers.size(), -1);
  for (Node slot = 0; slot < groups.slots(); ++slot) {
    const std::int64_t first_link = std::ssize(links);
    for (const std::int64_t member : members.row(slot)) {
      const Node row = members.columns[member];
      graph.links.prefetch_columns(std::span(members.columns).subspan(member));
      for (const std::int64_t entry : graph.links.row(row)) {
        const Node other = slots[graph.links.columns[entry]];
        const double value = other == slot ? 0 : weight(row, entry);
        if (!(value > 0)) continue;
        if (latest[other] < first_link) {
          latest[other] = std::ssize(links);
          links.push_back({numbers[slot], numbers[other], 0});
        }
        links[latest[other]].weight += value;
      }
    }
  }
  const Layout& layout = groups.layout();
  links = job.ranks.route<Link>([&](const auto& send) {
    for (const Link& link : links) send(layout.owner(link.row), link);
  });
  // Each link is a row of its own, until those of a group are merged.
  SparseMatrix pieces = SparseMatrix::of_ones(
      tabulate<Node>(std::ssize(links), [&](std::int64_t k) { return links[k].column; }));
  std::ranges::transform(links, pieces.values.begin(), &Link::weight);
  Array<GlobalRow> ghosts = number_columns(layout, {pieces.columns});
  SpreadGraph result{merge_rows(
      pieces, tabulate<Node>(std::ssize(links), [&](std::int64_t k) { return layout.row(links[k].row); }),
      layout.own(), layout.own() + static_cast<Node>(ghosts.size()))};
  result.links.halo = std::make_shared<Halo>(job.ranks, layout, std::move(ghosts), 0, result.links.entries());
  return result;
}

}  // namespace syncbound::partition
