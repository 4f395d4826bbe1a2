#pragma once

#include <cstring>
#include <memory>
#include <numeric>
#include <string>

#include "base/array.hpp"
#include "base/team.hpp"

namespace syncbound {

/// How many items go to each rank, or come from it.
using Counts = std::vector<std::int64_t>;

/// A team whose members also exchange what only one of them has. This base class is one rank alone.
class Ranks : public Team {
 public:
  /// What each rank has for this one.
  [[nodiscard]] virtual Counts exchange_counts(const Counts& sent) const { return sent; }
  /// Both hold items of `bytes` each, in the order of the ranks. With `to_all`, each rank gets all of
  /// `items`.
  virtual void exchange_items(const void* items, const Counts& sent, void* inbox, const Counts& /*received*/,
                              std::size_t bytes, bool /*to_all*/) const {
    if (sent.front() > 0) std::memcpy(inbox, items, sent.front() * bytes);
  }
  /// Between so many rows of this rank, and copies of those that it wants. It needs a team that `partitions`.
  [[nodiscard]] virtual std::unique_ptr<Exchange> connect(std::int32_t /*rows*/,
                                                          std::span<const RemoteRow> /*wanted*/) const {
    return nullptr;
  }

  /// The lowest rank on which the condition holds, or else `size`.
  [[nodiscard]] int first_with(bool condition) const {
    return static_cast<int>(least(condition ? rank : size));
  }

  template <class T>
  [[nodiscard]] Array<T> exchange(const T* items, const Counts& sent, Counts* received = nullptr,
                                  bool to_all = false) const {
    static_assert(std::is_trivially_copyable_v<T>);
    const Counts arriving = exchange_counts(sent);
    Array<T> inbox(std::reduce(arriving.begin(), arriving.end()));
    exchange_items(items, sent, inbox.data(), arriving, sizeof(T), to_all);
    if (received != nullptr) *received = arriving;
    return inbox;
  }

  /// The items that all ranks send here, by rank and then as they were sent. produce(send) is called twice,
  /// and calls send(rank, item).
  template <class T, class Produce>
  [[nodiscard]] Array<T> route(const Produce& produce, Counts* received = nullptr) const {
    Counts sent(size);
    produce([&](int to, const T& /*item*/) { ++sent[to]; });
    Counts next(size);
    std::exclusive_scan(sent.begin(), sent.end(), next.begin(), std::int64_t{0});
    Array<T> outbox(next.back() + sent.back());
    produce([&](int to, const T& item) { outbox[next[to]++] = item; });
    if (size > 1) return exchange(outbox.data(), sent, received);
    if (received != nullptr) *received = sent;
    return outbox;
  }

  /// The same for texts, with send(rank, text). `received` counts them.
  template <class Produce>
  [[nodiscard]] std::vector<std::string> route_texts(const Produce& produce,
                                                     Counts* received = nullptr) const {
    const Array<std::uint32_t> lengths = route<std::uint32_t>(
        [&](const auto& send) {
          produce([&](int to, std::string_view text) { send(to, static_cast<std::uint32_t>(text.size())); });
        },
        received);
    return cut(lengths, route<char>([&](const auto& send) {
                 produce([&](int to, std::string_view text) {
                   for (const char c : text) send(to, c);
                 });
               }));
  }

  /// Every rank's items, in the order of the ranks.
  template <class Items>
  [[nodiscard]] auto gather(const Items& own) const {
    return exchange(std::data(own), Counts(size, std::ssize(own)), nullptr, true);
  }

  [[nodiscard]] std::vector<std::string> gather_texts(const std::vector<std::string>& own) const {
    std::vector<std::uint32_t> lengths;
    lengths.reserve(own.size());
    std::string joined;
    for (const std::string& text : own) {
      lengths.push_back(static_cast<std::uint32_t>(text.size()));
      joined += text;
    }
    const Array<std::uint32_t> all_lengths = gather(lengths);
    return cut(all_lengths, gather(joined));
  }

 private:
  static std::vector<std::string> cut(const Array<std::uint32_t>& lengths, const Array<char>& joined) {
    std::vector<std::string> texts(lengths.size());
    const char* at = joined.data();
    for (std::size_t k = 0; k < texts.size(); at += lengths[k++]) texts[k].assign(at, at + lengths[k]);
    return texts;
  }
};

inline const Ranks& lone_rank() {
  static const Ranks alone;
  return alone;
}

}  // namespace syncbound
