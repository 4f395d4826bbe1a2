#pragma once

#include "backend.hpp"

namespace syncbound {

/// A call of a back end that a GPU would serve.
struct BackendCall {
  std::string_view name;
  kernels::Shape shape = {};
  /// One of these is set for a call of `run`.
  const kernels::Operation<float>* single = nullptr;
  const kernels::Operation<double>* wide = nullptr;
};

/// Hands everything on to another back end, and lets a watcher make each call.
class WatchedBackend : public kernels::Backend {
 public:
  using Watcher = std::function<void(const std::function<void()>& make, const BackendCall& call)>;

  /// If it `replays`, a recording is one call, as without a watcher. Otherwise its operations are seen each
  /// time.
  WatchedBackend(Backend& inner, Watcher watcher, bool replays = false)
      : inner_(inner), watcher_(std::move(watcher)), replays_(replays) {}

  [[nodiscard]] const kernels::BackendTraits& traits() const override { return inner_.traits(); }
  std::int64_t free_memory() override { return inner_.free_memory(); }
  void* allocate(std::size_t bytes) override { return inner_.allocate(bytes); }
  void release(void* memory) noexcept override { inner_.release(memory); }
  void clear(void* memory, std::size_t bytes) override {
    watcher_([&] { inner_.clear(memory, bytes); }, {"clear"});
  }
  void upload(void* memory, const void* host, std::size_t bytes) override {
    watcher_([&] { inner_.upload(memory, host, bytes); }, {"upload"});
  }
  void download(void* host, const void* memory, std::size_t bytes) override {
    watcher_([&] { inner_.download(host, memory, bytes); }, {"download"});
  }
  std::unique_ptr<kernels::SparsePlan> plan(std::int64_t rows, const std::int64_t* offsets,
                                            std::int64_t longest_row, int unknowns) override {
    return inner_.plan(rows, offsets, longest_row, unknowns);
  }
  void run(kernels::Shape shape, const kernels::Operation<float>& operation) override {
    watcher_([&] { inner_.run(shape, operation); }, {"run", shape, &operation});
  }
  void run(kernels::Shape shape, const kernels::Operation<double>& operation) override {
    watcher_([&] { inner_.run(shape, operation); }, {"run", shape, nullptr, &operation});
  }
  std::function<void()> record(const std::function<void()>& operations) override {
    if (!replays_) return operations;
    return [this, replay = inner_.record(operations)] { watcher_(replay, {"replay"}); };
  }
  void weigh(const kernels::WeightBatch& batch) override {
    watcher_([&] { inner_.weigh(batch); }, {"weigh"});
  }
  double total(std::int64_t count, const kernels::SampledShare& share) override {
    double sum = 0;
    watcher_([&] { sum = inner_.total(count, share); }, {"total"});
    return sum;
  }
  std::unique_ptr<kernels::DenseFactor> factor_dense(std::int64_t order,
                                                     const kernels::Sparse<double>& adjacency,
                                                     const double* diagonal) override {
    return inner_.factor_dense(order, adjacency, diagonal);
  }

 private:
  Backend& inner_;
  Watcher watcher_;
  bool replays_;
};

}  // namespace syncbound
