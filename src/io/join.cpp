#include "io/join.hpp"

#include <cmath>
#include <numeric>
#include <set>

#include "base/fail.hpp"
#include "base/parallel_arrays.hpp"
#include "graph/keep_rows.hpp"
#include "io/tables/names.hpp"

namespace syncbound {
namespace {

bool has_rows(const FileContent& file) { return !file.graph.source.empty(); }

std::string_view noise_of(const Measurements& graph) {
  if (!graph.information.empty())
    return graph.information_is_in_world ? "information matrices in the world's axes"
                                         : "the information matrices of poses";
  return !graph.kappa.empty() ? "a kappa or sigma for each measurement"
                              : (!graph.weight.empty() ? "weights" : "no noise");
}

void check_alike(const FileContent& first, const FileContent& other, const ReadOptions& options) {
  if (first.graph.dim != other.graph.dim) {
    fail_input("{} has rotations in SO({}), and {} in SO({}); the files of one graph must agree",
               literal(first.name), first.graph.dim, literal(other.name), other.graph.dim);
  }
  if (!options.noise_given && noise_of(first.graph) != noise_of(other.graph)) {
    fail_input(
        "{} has {}, and {} has {}; give them the same kind of noise, name their columns with `columns`, or "
        "give "
        "one level for all with `kappa` or `sigma_deg`",
        literal(first.name), noise_of(first.graph), literal(other.name), noise_of(other.graph));
  }
}

/// Without its ends, which have no common numbers yet. It takes the file's noise in before any is filled in
/// or dropped.
Print print_of(const FileContent& file, std::size_t row) {
  Print print = file.prints.empty() ? 0 : file.prints[row];
  for (const auto* column : {&file.graph.weight, &file.graph.kappa, &file.graph.inlier}) {
    if (!column->empty()) print = with_numbers(print, {&(*column)[row], 1});
  }
  if (!file.graph.information.empty()) print = with_numbers(print, file.graph.information[row]);
  return file.graph.rotations.empty() ? print : with_numbers(print, file.graph.rotations[row]);
}

struct Entry {
  Node source;
  Node target;
  Print print;
  std::int64_t row;

  [[nodiscard]] bool is_copy_of(const Entry& other) const {
    return source == other.source && target == other.target && print == other.print;
  }
  auto operator<=>(const Entry&) const = default;
};

/// Copies follow each other, in the order of the rows.
std::vector<Entry> sorted_entries(const Measurements& graph, std::span<const Print> prints) {
  std::vector<Entry> entries(prints.size());
  for (std::int64_t row = 0; row < std::ssize(entries); ++row)
    entries[row] = {graph.source[row], graph.target[row], prints[row], row};
  std::ranges::sort(entries);
  return entries;
}

class Joiner {
 public:
  Joiner(std::vector<FileContent> files, const ReadOptions& options)
      : files_(std::move(files)), options_(options) {}

  Measurements join() {
    agree_on_dimension();
    const auto first = std::ranges::find_if(files_, has_rows);
    if (first == files_.end()) fail_input("there is no measurement in any of the {} files", files_.size());
    for (const FileContent& file : files_) {
      if (has_rows(file)) check_alike(*first, file, options_);
      add_remarks(file, whole_);
    }
    whole_.dim = first->graph.dim;
    whole_.information_is_in_world = first->graph.information_is_in_world;
    number_nodes();
    for (std::size_t index = 0; index < files_.size(); ++index) add_nodes(files_[index], nodes_[index]);
    if (std::ranges::any_of(whole_.positions, [](const auto& position) { return std::isnan(position[0]); }))
      whole_.positions.clear();
    add_rows();
    drop_copies();
    return std::move(whole_);
  }

 private:
  /// A table with no rotations says nothing of it, and goes with the others.
  void agree_on_dimension() {
    const bool is_planar =
        std::ranges::any_of(files_, [](const FileContent& file) { return file.graph.dim == 2; });
    for (FileContent& file : files_) {
      const bool is_stated = !file.graph.rotations.empty() ||
                             std::ranges::count(file.graph.assumptions, Assumption::rotations_alone) > 0;
      if (is_planar && !is_stated) file.graph.dim = 2;
    }
  }

  void number_nodes() {
    const auto interner = std::make_unique<NameInterner>();
    std::vector<std::vector<NameKey>> keys;
    for (const FileContent& file : files_) {
      std::vector<NameKey>& own = keys.emplace_back(file.graph.node_count);
      parallel_for(std::ssize(own), [&](std::int64_t node) {
        own[node] = interner->key(file.graph.names.name(static_cast<Node>(node)));
      });
    }
    const NodeNumbering numbering({keys.begin(), keys.end()}, *interner);
    for (const std::vector<NameKey>& own : keys)
      nodes_.push_back(
          tabulate<Node>(std::ssize(own), [&](std::int64_t node) { return numbering.node(own[node]); }));
    whole_.node_count = numbering.count();
    whole_.names = numbering.names();
    const std::optional<std::string> warning = spelling_warning(detail::NameTable::of(whole_.names));
    const auto has_it = [&](const std::string& given) { return given.ends_with(*warning); };
    if (warning && std::ranges::none_of(whole_.warnings, has_it)) whole_.warnings.push_back(*warning);
  }

  void add_nodes(const FileContent& file, const Array<Node>& nodes) {
    for (const Node anchor : file.graph.anchors) whole_.anchors.push_back(nodes[anchor]);
    const std::vector<SoftAnchor> earlier = whole_.soft_anchors;
    for (const auto& [own, kappa] : file.graph.soft_anchors) {
      const auto is_same = [node = nodes[own], value = kappa](const SoftAnchor& prior) {
        return prior.node == node && prior.kappa == value;
      };
      if (std::ranges::none_of(earlier, is_same)) whole_.soft_anchors.push_back({nodes[own], kappa});
    }
    std::set<Print> own_priors;
    for (PosePrior prior : file.graph.priors) {
      NodePose& pose = prior.measured;
      pose.node = nodes[pose.node];
      const Print print = with_numbers(
          with_numbers(with_numbers(with_bits(0, pose.node), pose.rotation), pose.position.value_or(Point{})),
          prior.information);
      if (!prior_prints_.contains(print)) whole_.priors.push_back(prior);
      own_priors.insert(print);
    }
    prior_prints_.merge(own_priors);
    for (const auto list : {&Measurements::poses, &Measurements::prior_poses}) {
      std::vector<NodePose> poses = file.graph.*list;
      for (NodePose& pose : poses) pose.node = nodes[pose.node];
      // Those of an earlier file count, as its positions do.
      (whole_.*list).insert((whole_.*list).begin(), poses.begin(), poses.end());
    }
    if (!file.graph.positions.empty()) whole_.positions.resize(whole_.node_count, {NAN, NAN, NAN});
    for (std::size_t own = 0; own < file.graph.positions.size(); ++own) {
      const auto& position = file.graph.positions[own];
      auto& known = whole_.positions[nodes[own]];
      if (std::isnan(known[0])) known = position;
      if (std::isnan(position[0]) || known == position || std::exchange(has_twins_, true)) continue;
      whole_.warnings.push_back(
          fmt::format("the vertex {} has another pose in {} than in an earlier file, and counts as one node; "
                      "if each file numbers "
                      "its own poses, give them different ids",
                      quote(whole_.names.name(nodes[own])), literal(file.name)));
    }
  }

  void add_rows() {
    const auto any_has = [&](auto column) {
      return std::ranges::any_of(files_,
                                 [&](const FileContent& file) { return !(file.graph.*column).empty(); });
    };
    const bool has_inliers = any_has(&Measurements::inlier);
    const bool has_protection = any_has(&Measurements::is_protected);
    // Only beside one level for all can the kinds differ. The values then only tell rows apart.
    const bool has_kappas = any_has(&Measurements::kappa);
    const bool has_values = has_kappas || any_has(&Measurements::weight);
    std::vector<Repeats> rules;
    for (std::size_t index = 0; index < files_.size(); ++index) {
      Measurements& graph = files_[index].graph;
      const std::size_t count = graph.source.size();
      first_rows_.push_back(std::ssize(prints_));
      for (std::size_t row = 0; row < count; ++row) prints_.push_back(print_of(files_[index], row));
      if (count > 0) rules.push_back(graph.repeats);
      for (Node& node : graph.source) node = nodes_[index][node];
      for (Node& node : graph.target) node = nodes_[index][node];
      if (has_kappas && graph.kappa.empty()) std::swap(graph.kappa, graph.weight);
      if (has_values) (has_kappas ? graph.kappa : graph.weight).resize(count, 1);
      if (has_inliers) graph.inlier.resize(count, 1);
      if (has_protection) graph.is_protected.resize(count);
      for_each_column([&](auto column) {
        (whole_.*column).insert((whole_.*column).end(), (graph.*column).begin(), (graph.*column).end());
      });
      files_[index] = {};
    }
    if (whole_.translations.size() < whole_.source.size()) whole_.translations.clear();
    if (whole_.rotations.size() < whole_.source.size()) whole_.rotations.clear();
    whole_.repeats = rules.front();
    if (std::ranges::count(rules, whole_.repeats) == std::ssize(rules)) return;
    whole_.repeats = Repeats::mirror;
    whole_.notes.emplace_back(
        "a row that is another reversed, with the same noise, counts once in every file");
  }

  void drop_copies() {
    const std::vector<Entry> entries = sorted_entries(whole_, prints_);
    const auto file_of = [&](const Entry& entry) { return std::ranges::upper_bound(first_rows_, entry.row); };
    Array<char> is_kept = filled<char>(std::ssize(entries), 1);
    std::int64_t kept = 0;
    std::int64_t in_file = 0;
    for (std::size_t k = 0; k < entries.size(); ++k) {
      const bool is_copy = k > 0 && entries[k].is_copy_of(entries[k - 1]);
      if (!is_copy) kept = 0;
      in_file = is_copy && file_of(entries[k]) == file_of(entries[k - 1]) ? in_file + 1 : 1;
      is_kept[entries[k].row] = in_file > kept ? 1 : 0;
      kept = std::max(kept, in_file);
    }
    keep_rows(whole_,
              indices_where(std::ssize(entries), [&](std::int64_t row) { return is_kept[row] != 0; }));
    std::string note = fmt::format("joined from {} files", files_.size());
    if (const std::int64_t copies = std::ssize(entries) - std::ssize(whole_.source); copies > 0)
      note += fmt::format("; {} counted once with the same line of another file", counted(copies, "line"));
    whole_.notes.push_back(note);
  }

  std::vector<FileContent> files_;
  const ReadOptions& options_;
  Measurements whole_;
  /// For each file, the whole graph's number of each of its nodes, and of its first row.
  std::vector<Array<Node>> nodes_;
  std::vector<std::int64_t> first_rows_;
  std::vector<Print> prints_;
  /// Of the earlier files.
  std::set<Print> prior_prints_;
  bool has_twins_ = false;
};

}  // namespace

void add_remarks(const FileContent& file, Measurements& whole) {
  const Measurements& graph = file.graph;
  if (whole.format.find(graph.format) == std::string::npos)
    whole.format += (whole.format.empty() ? "" : " and ") + graph.format;
  for (const auto remarks : {&Measurements::notes, &Measurements::warnings}) {
    for (const std::string& remark : graph.*remarks) {
      const auto is_said = [&](const std::string& said) { return said.ends_with(": " + remark); };
      if (std::ranges::none_of(whole.*remarks, is_said))
        (whole.*remarks).push_back(fmt::format("{}: {}", literal(printable(file.name)), remark));
    }
  }
  whole.assumptions.insert(whole.assumptions.end(), graph.assumptions.begin(), graph.assumptions.end());
}

Measurements join_files(std::vector<FileContent> files, const ReadOptions& options) {
  return Joiner(std::move(files), options).join();
}

void warn_of_copies(FileContent& file) {
  Measurements& graph = file.graph;
  const std::vector<Entry> entries = sorted_entries(graph, file.prints);
  const auto first = std::ranges::adjacent_find(entries, &Entry::is_copy_of);
  if (first == entries.end()) return;
  const std::int64_t copies =
      std::transform_reduce(first + 1, entries.end(), first, std::int64_t{0}, std::plus(),
                            [](const Entry& a, const Entry& b) { return a.is_copy_of(b) ? 1 : 0; });
  graph.warnings.push_back(
      fmt::format("{} identical to an earlier one, as for {} and {}, counted as independent; if robots' "
                  "files were joined, give "
                  "them as separate files, and each shared line counts once",
                  counted(copies, "line"), quote(graph.names.name(first->source)),
                  quote(graph.names.name(first->target))));
}

}  // namespace syncbound
