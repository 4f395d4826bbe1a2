#include "io/tables/names.hpp"

#include <bit>
#include <limits>
#include <numeric>

#include "base/parallel_arrays.hpp"
#include "io/text/input.hpp"

namespace syncbound {
namespace {

/// How a name in scientific notation, as in 1.000e+03, stands for an integer.
struct ScientificName {
  std::optional<std::uint64_t> integer;
  /// Whether it was rounded to fewer digits than it has, as in 6.98959E+18.
  bool has_lost_digits = false;

  explicit ScientificName(std::string_view name) {
    const std::size_t mark = name.find_first_of("eEdD");
    if (mark == std::string_view::npos || name.substr(mark + 1, 1) != "+" || !is_number(name)) return;
    const std::uint64_t exponent = whole_number(name.substr(mark + 2)).value_or(0);
    // R writes 100000 as 1e+05, while six or more digits are what a fixed precision leaves.
    constexpr std::size_t kFixedPrecision = 7;
    has_lost_digits = exponent >= 16 || (mark < exponent + 2 && (exponent >= 11 || mark >= kFixedPrecision));
    if (!has_lost_digits) integer = whole_number(name);
  }
};

Array<NameKey> sorted_integers(const std::vector<std::span<const NameKey>>& key_lists) {
  std::vector<Array<NameKey>> sets(key_lists.size());
  parallel_tasks(std::ssize(sets), [&](std::int64_t index) {
    Array<NameKey> keys(key_lists[index].begin(), key_lists[index].end());
    std::ranges::sort(keys);
    sets[index].assign(keys.begin(), std::unique(keys.begin(), std::ranges::lower_bound(keys, kTextBit)));
  });
  for (std::int64_t step = 1; step < std::ssize(sets); step *= 2) {
    parallel_tasks(ceil_div(std::ssize(sets) - step, 2 * step), [&](std::int64_t pair) {
      const Array<NameKey> first = std::move(sets[2 * step * pair]);
      const Array<NameKey> second = std::move(sets[2 * step * pair + step]);
      Array<NameKey> both(first.size() + second.size());
      both.erase(std::ranges::set_union(first, second, both.begin()).out, both.end());
      sets[2 * step * pair] = std::move(both);
    });
  }
  return std::move(sets.front());
}

}  // namespace

NodeNames::NodeNames(std::vector<std::string> names) {
  const auto table = std::make_shared<detail::NameTable>();
  table->texts = std::move(names);
  table->by_text.resize(table->texts.size());
  std::iota(table->by_text.begin(), table->by_text.end(), 0);
  const auto text_of = [&](Node node) -> const std::string& { return table->texts[node]; };
  std::ranges::sort(table->by_text, {}, text_of);
  if (const auto twin = std::ranges::adjacent_find(table->by_text, {}, text_of); twin != table->by_text.end())
    fail_input("two nodes are named {}; give each a name of its own", quote(text_of(*twin)));
  table_ = table;
}

std::string NodeNames::name(Node node) const {
  if (!table_) return std::to_string(node);
  const std::size_t integers = table_->integers.size();
  const auto index = static_cast<std::size_t>(node);
  if (index >= integers + table_->texts.size()) fail_input("node {} has no name", node);
  return index < integers ? std::to_string(table_->integers[index]) : table_->texts[index - integers];
}

std::optional<Node> NodeNames::find(std::string_view name) const {
  const auto integer = canonical_integer(name);
  if (!table_) {
    if (integer && *integer <= std::numeric_limits<Node>::max()) return static_cast<Node>(*integer);
    return std::nullopt;
  }
  if (!table_->by_text.empty()) {
    const auto found = std::ranges::equal_range(
        table_->by_text, name, {}, [&](Node node) { return std::string_view(table_->texts[node]); });
    return found.empty() ? std::nullopt : std::optional(found.front());
  }
  const auto position = [](const auto& names, const auto& wanted,
                           std::ptrdiff_t first) -> std::optional<Node> {
    const auto found = std::ranges::lower_bound(names, wanted);
    if (found == names.end() || *found != wanted) return std::nullopt;
    return static_cast<Node>(first + (found - names.begin()));
  };
  return integer ? position(table_->integers, *integer, 0)
                 : position(table_->texts, to_utf8(name), std::ssize(table_->integers));
}

NameKey NameInterner::text_key(std::string_view name) {
  constexpr std::size_t kMaxNameBytes = 1024;
  if (name.empty()) fail_content("a node's name is missing");
  if (name.size() > kMaxNameBytes)
    fail_content("the name {} is longer than the limit of 1024 bytes", quote(name));
  if (is_digit(name.front()) || name.front() == '-') {
    const ScientificName scientific(name);
    if (scientific.integer) return *scientific.integer;
    if (scientific.has_lost_digits) {
      fail_content(
          "the name {} is a long integer that has lost digits, so nodes may have merged; export the names as "
          "text",
          quote(name));
    }
  }
  std::string text = to_utf8(name);
  const std::size_t index = (std::hash<std::string>{}(text) >> 20U) % shards_.size();
  Shard& shard = shards_[index];
  const std::scoped_lock lock(shard.mutex);
  return shard.keys.try_emplace(std::move(text), kTextBit | (shard.keys.size() * shards_.size() + index))
      .first->second;
}

void NameInterner::keep_only(std::vector<NameKey> keys) {
  std::ranges::sort(keys);
  for (Shard& shard : shards_)
    std::erase_if(shard.keys,
                  [&](const auto& entry) { return !std::ranges::binary_search(keys, entry.second); });
}

std::vector<std::pair<std::string, NameKey>> NameInterner::take_texts() {
  std::vector<std::pair<std::string, NameKey>> texts;
  for (Shard& shard : shards_) {
    while (!shard.keys.empty()) {
      auto entry = shard.keys.extract(shard.keys.begin());
      texts.emplace_back(std::move(entry.key()), entry.mapped());
    }
  }
  return texts;
}

NodeNumbering::NodeNumbering(const std::vector<std::span<const NameKey>>& key_lists, NameInterner& interner) {
  number_integers(key_lists);
  auto texts = interner.take_texts();
  checked_node_count(std::ssize(table_->integers) + std::ssize(texts));
  std::ranges::sort(texts);
  for (auto& [text, key] : texts) {
    if (key - kTextBit >= text_nodes_.size()) text_nodes_.resize(2 * (key - kTextBit) + 1);
    text_nodes_[key - kTextBit] = count();
    table_->texts.push_back(std::move(text));
  }
}

void NodeNumbering::number_integers(const std::vector<std::span<const NameKey>>& key_lists) {
  NameKey greatest = 0;
  std::size_t occurrences = 0;
  std::mutex mutex;
  parallel_tasks(std::ssize(key_lists), [&](std::int64_t index) {
    NameKey low = kTextBit;
    NameKey high = 0;
    for (const NameKey key : key_lists[index]) {
      low = std::min(low, key);
      high = std::max(high, key < kTextBit ? key : 0);
    }
    const std::scoped_lock lock(mutex);
    least_ = std::min(least_, low);
    greatest = std::max(greatest, high);
    occurrences += key_lists[index].size();
  });
  if (least_ == kTextBit) return;
  const NameKey span = greatest - least_ + 1;
  if (span > 4 * occurrences) {
    table_->integers = sorted_integers(key_lists);
    return;
  }

  // Each task marks a set of its own, since threads would fight over the cache lines of a shared one.
  constexpr int kMaxSets = 8;
  const std::int64_t set_count =
      std::min<std::int64_t>({kMaxSets, omp_get_max_threads(), std::ssize(key_lists)});
  std::vector<std::vector<std::uint64_t>> sets(set_count);
  parallel_tasks(set_count, [&, least = least_](std::int64_t set) {
    sets[set].resize(span / 64 + 1);
    std::uint64_t* const words = sets[set].data();
    for (std::size_t index = set; index < key_lists.size(); index += set_count) {
      for (const NameKey key : key_lists[index]) {
        if (key < kTextBit) words[(key - least) / 64] |= std::uint64_t{1} << ((key - least) % 64);
      }
    }
  });
  std::vector<std::uint64_t>& present = sets.front();
  for (const auto& set : sets) std::ranges::transform(set, present, present.begin(), std::bit_or());
  Array<std::uint64_t>& integers = table_->integers;
  parallel_scan(
      std::ssize(present), [&](std::int64_t word) { return std::popcount(present[word]); },
      [&](std::int64_t count) { integers.resize(count); },
      [&](std::int64_t word, std::int64_t place) {
        for (std::uint64_t bits = present[word]; bits != 0; bits &= bits - 1)
          integers[place++] = least_ + 64 * word + std::countr_zero(bits);
      });
  is_range_ = integers.size() == span;
  if (is_range_) return;
  integer_nodes_.resize(span);
  parallel_for(std::ssize(integers),
               [&](std::int64_t node) { integer_nodes_[integers[node] - least_] = static_cast<Node>(node); });
}

Node NodeNumbering::search(NameKey key) const {
  return static_cast<Node>(std::ranges::lower_bound(table_->integers, key) - table_->integers.begin());
}

std::optional<std::string> spelling_warning(const detail::NameTable& names) {
  const auto warning = [](std::string_view first, std::string_view second) {
    return fmt::format(
        "{} and {} are different nodes, because names are exact text; spell them alike if they are one",
        quote(first), quote(second));
  };
  const std::vector<std::string>& texts = names.texts;
  for (const std::string& text : texts) {
    const auto number = lookalike_integer(text);
    if (number && std::ranges::binary_search(names.integers, *number))
      return warning(text, std::to_string(*number));
  }
  std::vector<std::pair<std::size_t, std::size_t>> hashes(texts.size());
  parallel_for(std::ssize(texts),
               [&](std::int64_t k) { hashes[k] = {std::hash<std::string>{}(appearance(texts[k])), k}; });
  std::ranges::sort(hashes);
  const auto twin = std::ranges::adjacent_find(hashes, {}, &std::pair<std::size_t, std::size_t>::first);
  if (twin == hashes.end()) return std::nullopt;
  return warning(texts[twin[0].second], texts[twin[1].second]);
}

NodeNames consecutive_names(std::uint64_t first, Node count) {
  auto table = std::make_shared<detail::NameTable>();
  table->integers.resize(count);
  std::iota(table->integers.begin(), table->integers.end(), first);
  return detail::NameTable::wrap(std::move(table));
}

Node checked_node_count(std::int64_t count) {
  constexpr std::int64_t kMaxNodes = 2'000'000'000;
  if (count > kMaxNodes) fail_content("{} nodes are more than the limit of {}", count, kMaxNodes);
  return static_cast<Node>(count);
}

}  // namespace syncbound
