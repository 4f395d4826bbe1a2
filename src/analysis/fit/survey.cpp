#include "analysis/fit/survey.hpp"

#include <numeric>

#include "base/median.hpp"
#include "graph/assemble.hpp"
#include "graph/components.hpp"

namespace syncbound::fitting {
namespace {

class SurveyBuilder {
 public:
  explicit SurveyBuilder(const Measurements& graph) : graph_(graph) {
    survey_.scene.dim = graph.dim;
    survey_.links = filled<std::int64_t>(std::ssize(graph.source), -1);
  }

  Survey build(bool largest_component) {
    number_nodes(largest_component);
    std::vector<Entry> entries = sorted_entries();
    for (auto first = entries.begin(); first != entries.end();) {
      const auto last = std::ranges::upper_bound(first, entries.end(), first->pair, {}, &Entry::pair);
      add_pair({first, last});
      first = last;
    }
    relate_kappas();
    survey_.handicaps = filled(std::ssize(survey_.rows), 0.0);
    survey_.is_protected = filled<char>(std::ssize(survey_.rows), 0);
    for (std::size_t row = 0; row < graph_.is_protected.size(); ++row) {
      if (graph_.is_protected[row] != 0 && survey_.links[row] >= 0)
        survey_.is_protected[survey_.links[row]] = 1;
    }
    return std::move(survey_);
  }

 private:
  struct Entry {
    std::pair<Node, Node> pair;
    std::int64_t row;
  };

  [[nodiscard]] double kappa(std::int64_t row) const {
    return graph_.kappa.empty() || row < 0 ? 1 : graph_.kappa[row];
  }

  void number_nodes(bool largest_component) {
    const std::optional<double> unit = graph_.kappa.empty() ? std::optional(1.0) : std::nullopt;
    const Components found = find_components(
        assemble({graph_.node_count, graph_.source, graph_.target, graph_.kappa, unit, Repeats::sum})
            .adjacency);
    const auto largest = std::ranges::max_element(found.list, {}, &Component::size);
    survey_.places = filled<Node>(graph_.node_count, -1);
    survey_.components.resize(graph_.node_count);
    for (auto component = found.list.begin(); component != found.list.end(); ++component) {
      const bool is_kept = !largest_component || component == largest;
      if (is_kept) roots_.push_back(survey_.scene.node_count);
      for (const Node node : std::span(found.order).subspan(component->begin, component->size())) {
        survey_.components[node] = static_cast<Node>(component - found.list.begin());
        if (is_kept) survey_.places[node] = survey_.scene.node_count++;
      }
    }
  }

  [[nodiscard]] std::vector<Entry> sorted_entries() const {
    std::vector<Entry> entries;
    entries.reserve(graph_.source.size() + roots_.size());
    for (std::size_t k = 1; k < roots_.size(); ++k) entries.push_back({{0, roots_[k]}, -1});
    for (std::int64_t row = 0; row < std::ssize(graph_.source); ++row) {
      const auto [low, high] =
          std::minmax(survey_.places[graph_.source[row]], survey_.places[graph_.target[row]]);
      if (low >= 0 && low != high && kappa(row) > 0) entries.push_back({{low, high}, row});
    }
    std::ranges::sort(entries, {}, [](const Entry& entry) { return std::pair{entry.pair, entry.row}; });
    return entries;
  }

  [[nodiscard]] Rotation oriented(const Entry& entry) const {
    if (entry.row < 0) return Rotation::Identity();
    const Rotation rotation = to_rotation(graph_.rotations[entry.row]);
    return survey_.places[graph_.source[entry.row]] == entry.pair.first ? rotation : rotation.conjugate();
  }

  /// A second draw never gives the same rotation, so such a row is a copy, whatever the rule for repeats.
  void add_pair(std::span<Entry> entries) {
    // The square of an angle that six printed digits may leave.
    constexpr double kSameDeficit = 1e-11;
    // Copies lie close together in this order, which bounds the search for them.
    constexpr std::int64_t kNearby = 8;
    const bool is_once = graph_.repeats == Repeats::once;
    if (entries.size() > 1) {
      std::ranges::stable_sort(entries, std::greater(), [&](const Entry& entry) {
        return is_once ? kappa(entry.row) : std::abs(oriented(entry).w());
      });
    }
    const std::int64_t first = std::ssize(survey_.measured);
    for (const Entry& entry : entries) {
      const Rotation rotation = oriented(entry);
      const std::int64_t end = std::ssize(survey_.measured);
      std::int64_t link = std::max(first, end - kNearby);
      while (link < end &&
             estimators::trace_deficit(survey_.measured[link].conjugate() * rotation) > kSameDeficit)
        ++link;
      if (link < end) {
        ++survey_.copies;
      } else if (is_once && end > first) {
        continue;
      } else {
        survey_.scene.links.push_back({entry.pair.first, entry.pair.second, 1, 1, 1});
        survey_.measured.push_back(rotation);
        survey_.rows.push_back(entry.row);
      }
      if (entry.row >= 0) survey_.links[entry.row] = link;
    }
  }

  void relate_kappas() {
    std::vector<double> kappas;
    for (const std::int64_t row : survey_.rows) {
      if (row >= 0 && !graph_.kappa.empty()) kappas.push_back(graph_.kappa[row]);
    }
    if (!kappas.empty()) survey_.typical_kappa = median_of(std::move(kappas));
    survey_.relative_kappas = tabulate<double>(std::ssize(survey_.rows), [&](std::int64_t link) {
      return survey_.rows[link] < 0 ? 1 : kappa(survey_.rows[link]) / survey_.typical_kappa.value_or(1);
    });
  }

  const Measurements& graph_;
  Survey survey_;
  /// The first node of each component.
  std::vector<Node> roots_;
};

}  // namespace

Survey survey_of(const Measurements& graph, bool largest_component) {
  return SurveyBuilder(graph).build(largest_component);
}

}  // namespace syncbound::fitting
