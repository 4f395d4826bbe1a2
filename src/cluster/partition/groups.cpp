#include "cluster/partition/groups.hpp"

namespace syncbound::partition {
namespace {

/// Copies of the values at some positions, of which many may be the same.
class Copies {
 public:
  template <class PositionOf>
  Copies(const Job& job, const Layout& layout, std::int64_t count, const PositionOf& position)
      : slots_(count) {
    DistinctPositions distinct;
    for (std::int64_t k = 0; k < count; ++k) slots_[k] = distinct.number(static_cast<Position>(position(k)));
    const Array<Position> wanted = std::move(distinct).list();
    values_.resize(wanted.size());
    halo_ = job.petsc.halo(layout.starts(), wanted);
  }

  void fetch(const Array<double>& own) { halo_->fetch(own.data(), values_.data()); }
  void lower(Array<double>& own) const { halo_->push(values_.data(), own.data(), Combine::least); }
  double& operator[](std::int64_t k) { return values_[slots_[k]]; }

 private:
  Array<Node> slots_;
  Array<double> values_;
  std::unique_ptr<petsc::Halo> halo_;
};

}  // namespace

Groups::Groups(const Job& job, const Layout& rows, std::span<const Position> leaders) : slots_(rows.own()) {
  Array<double> own_numbers(rows.own());
  std::int64_t count = 0;
  for (Node row = 0; row < rows.own(); ++row) {
    own_numbers[row] = static_cast<double>(count);
    count += leaders[row] == rows.position(row) ? 1 : 0;
  }
  layout_ = {job.ranks, count};
  for (double& number : own_numbers) number += layout_.position(0);
  DistinctPositions distinct;
  for (Node row = 0; row < rows.own(); ++row) slots_[row] = distinct.number(leaders[row]);
  numbers_ = std::move(distinct).list();
  Array<double> fetched(numbers_.size());
  job.petsc.halo(rows.starts(), numbers_)->fetch(own_numbers.data(), fetched.data());
  std::ranges::transform(fetched, numbers_.begin(),
                         [](double number) { return static_cast<Position>(number); });
  owners_ = job.petsc.halo(layout_.starts(), numbers_);
}

Array<double> Groups::to_owners(const Array<double>& of_slots, Combine how) const {
  Array<double> of_groups = filled(layout_.own(), neutral(how));
  owners_->push(of_slots.data(), of_groups.data(), how);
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
  const Layout& layout = graph.layout;
  const Array<Node> roots = std::move(sets).roots();
  Array<double> parents = graph.with_ghosts([&](Node row) { return layout.position(roots[row]); });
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
          tabulate<Position>(graph.rows(), [&](std::int64_t row) { return parents[roots[row]]; })};
}

SpreadGraph contracted(const Job& job, const SpreadGraph& graph, const Groups& groups,
                       const std::function<double(Node, std::int64_t)>& weight) {
  struct Link {
    Position row;
    Position column;
    double weight;
  };
  // This rank's slots keep their numbers, and the groups that only its ghosts are in follow.
  DistinctPositions distinct;
  for (Node slot = 0; slot < groups.slots(); ++slot) distinct.number(groups.number(slot));
  Array<Node> slots(graph.rows() + graph.ghosts.size());
  {
    const Array<double> numbers =
        graph.with_ghosts([&](Node row) { return groups.number(groups.slot(row)); });
    for (Node k = 0; k < std::ssize(slots); ++k)
      slots[k] = k < graph.rows() ? groups.slot(k) : distinct.number(static_cast<Position>(numbers[k]));
  }
  const Array<Position> numbers = std::move(distinct).list();
  Array<Node> first_row(groups.slots(), -1);
  Array<Node> next_row(graph.rows());
  for (Node row = graph.rows() - 1; row >= 0; --row)
    next_row[row] = std::exchange(first_row[slots[row]], row);

  Array<Link> links;
  Array<std::int64_t> latest(numbers.size(), -1);
  for (Node slot = 0; slot < groups.slots(); ++slot) {
    const std::int64_t first_link = std::ssize(links);
    for (Node row = first_row[slot]; row >= 0; row = next_row[row]) {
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
  SpreadGraph result{groups.layout()};
  links = job.ranks.route<Link>([&](const auto& send) {
    for (const Link& link : links) send(result.layout.owner(link.row), link);
  });
  fill_rows(job, std::move(links), result, [&](std::span<Link> parallel) {
    double sum = 0;
    for (const Link& link : parallel) sum += link.weight;
    result.links.values.push_back(sum);
  });
  return result;
}

}  // namespace syncbound::partition
