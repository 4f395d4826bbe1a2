#pragma once

#include <array>
#include <mutex>
#include <span>
#include <unordered_map>

#include "base/array.hpp"
#include "io/text/numbers.hpp"
#include "syncbound/measurements.hpp"

namespace syncbound {

/// Nodes are numbered in the order of their names, integers first, so that the order of a file's lines has no
/// effect.
struct detail::NameTable {
  Array<std::uint64_t> integers;
  std::vector<std::string> texts;
  /// A caller's own names are all in `texts`, in any order. This then has the nodes in the order of their
  /// names.
  std::vector<Node> by_text;

  static NodeNames wrap(std::shared_ptr<const NameTable> table) {
    NodeNames names;
    names.table_ = std::move(table);
    return names;
  }
  static const NameTable& of(const NodeNames& names) { return *names.table_; }
  /// Whether `names` are more than positions, and no copy of `known`.
  static bool are_others(const NodeNames& names, const NodeNames& known) {
    return names.table_ != nullptr && names.table_ != known.table_;
  }
};

/// A name that is an integer stands for itself. Any other has the top bit set, above a number from a
/// NameInterner.
using NameKey = std::uint64_t;
inline constexpr NameKey kTextBit = NameKey{1} << 63U;

/// Turns names into keys, from many threads at once.
class NameInterner {
 public:
  NameKey key(std::string_view name) {
    const auto integer = canonical_integer(name);
    return integer ? *integer : text_key(name);
  }

  /// Forgets the text names that are not among these. No key may be asked for afterwards.
  void keep_only(std::vector<NameKey> keys);
  /// Moves out every text name with its key.
  std::vector<std::pair<std::string, NameKey>> take_texts();

 private:
  NameKey text_key(std::string_view name);

  struct alignas(64) Shard {
    std::mutex mutex;
    std::unordered_map<std::string, NameKey> keys;
  };
  std::array<Shard, 256> shards_;
};

/// The node of each key.
class NodeNumbering {
 public:
  /// `key_lists` hold every integer that is a node.
  NodeNumbering(const std::vector<std::span<const NameKey>>& key_lists, NameInterner& interner);

  [[nodiscard]] Node node(NameKey key) const {
    if (key >= kTextBit) return text_nodes_[key - kTextBit];
    if (is_range_) return static_cast<Node>(key - least_);
    return integer_nodes_.empty() ? search(key) : integer_nodes_[key - least_];
  }
  [[nodiscard]] Node count() const {
    return static_cast<Node>(table_->integers.size() + table_->texts.size());
  }
  [[nodiscard]] NodeNames names() const { return detail::NameTable::wrap(table_); }

 private:
  void number_integers(const std::vector<std::span<const NameKey>>& key_lists);
  [[nodiscard]] Node search(NameKey key) const;

  std::shared_ptr<detail::NameTable> table_ = std::make_shared<detail::NameTable>();
  NameKey least_ = kTextBit;
  bool is_range_ = false;
  Array<Node> integer_nodes_;
  Array<Node> text_nodes_;
};

/// Says so if two names may be one that is spelt in two ways, such as 7 and 7.0, or gate and Gate.
std::optional<std::string> spelling_warning(const detail::NameTable& names);

/// Names for nodes that a format numbers from `first`.
NodeNames consecutive_names(std::uint64_t first, Node count);

/// Throws a ContentError unless a graph can have this many nodes.
Node checked_node_count(std::int64_t count);

}  // namespace syncbound
