#pragma once

#include "base/device/device_array.hpp"
#include "base/device/device_choice.hpp"
#include "base/device/watched_backend.hpp"
#include "base/ranks/ranks.hpp"

namespace syncbound {

/// A back end for multivectors whose rows are spread over ranks. The sums of its operations are those over
/// all ranks, so an algorithm runs on it as it is. All ranks must run the same operations.
class SpreadBackend final : public WatchedBackend {
 public:
  SpreadBackend(Backend& local, const Ranks& ranks);

  /// Null for any other back end.
  static SpreadBackend* of(Backend& backend) { return dynamic_cast<SpreadBackend*>(&backend); }
  /// The one that works on this rank alone.
  static Backend& local(Backend& backend) { return of(backend) != nullptr ? of(backend)->local_ : backend; }

  double total(std::int64_t count, const kernels::SampledShare& share) override;

  /// Gives `result` the sums over all ranks of these arrays of the back end. A null one is zero.
  template <class T>
  void add_up(T* result, std::int64_t count, std::initializer_list<const T*> terms) const {
    Array<double> sums(count, 0.0);
    Array<T> staged(count);
    for (const T* const term : terms) {
      if (term == nullptr || count == 0) continue;
      local_.download(staged.data(), term, sizeof(T) * count);
      for (std::int64_t k = 0; k < count; ++k) sums[k] += staged[k];
    }
    ranks_.combine(sums, Combine::sum);
    std::ranges::transform(sums, staged.begin(), [](double sum) { return static_cast<T>(sum); });
    if (count > 0) local_.upload(result, staged.data(), sizeof(T) * count);
  }

 private:
  template <class T>
  void run_here(kernels::Shape shape, const kernels::Operation<T>& operation);

  Backend& local_;
  const Ranks& ranks_;
};

/// As DeviceChoice::for_job, but a GPU only if all of these ranks have one.
Backend& agreed_backend(DeviceChoice& devices, const Ranks& ranks, double cpu_seconds);

}  // namespace syncbound
