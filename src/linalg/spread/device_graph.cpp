#include "linalg/spread/device_graph.hpp"

namespace syncbound {

template <class T>
void DeviceHalo<T>::fetch(std::int64_t size, const T* x, const std::function<void()>& meanwhile) const {
  const std::int64_t sent = (halo_.layout.own() - halo_.interior) * size;
  const std::int64_t received = std::ssize(halo_.ghosts) * size;
  T* const border = const_cast<T*>(x) + halo_.interior * size;
  const bool is_staged = !backend_.traits().shares_host_memory;
  staged_.resize(is_staged ? sent + received : 0);
  T* const on_host = is_staged ? staged_.data() : border;
  if (is_staged && sent > 0) backend_.download(on_host, border, sizeof(T) * sent);
  halo_.exchange->start_fetch(on_host, on_host + sent, sizeof(T) * size);
  if (meanwhile) meanwhile();
  halo_.exchange->end_fetch(on_host, on_host + sent, sizeof(T) * size);
  if (is_staged && received > 0) backend_.upload(border + sent, on_host + sent, sizeof(T) * received);
}

template <class T>
void DeviceHalo<T>::push(std::int64_t size, T* x) const {
  const std::int64_t own = (halo_.layout.own() - halo_.interior) * size;
  T* const border = x + halo_.interior * size;
  staged_.resize(own + halo_.ghosts.size() * size);
  if (!staged_.empty()) backend_.download(staged_.data(), border, sizeof(T) * staged_.size());
  Array<double> sums(staged_.begin(), staged_.end());
  halo_.exchange->push(sums.data() + own, sums.data(), static_cast<int>(size), Combine::sum);
  std::transform(sums.data(), sums.data() + own, staged_.begin(),
                 [](double sum) { return static_cast<T>(sum); });
  if (own > 0) backend_.upload(border, staged_.data(), sizeof(T) * own);
}

template <class T>
DeviceGraph<T>::DeviceGraph(Backend& backend, const SparseMatrix& host, DeviceArray<T> values, int unknowns)
    : backend_(backend), rows_(host.rows()), unknowns_(unknowns) {
  const std::int64_t record = values.size() / std::max<std::int64_t>(1, host.entries());
  whole_ = DeviceMatrix<T>(backend, host, std::move(values), unknowns);
  if (!host.halo) return;
  halo_.emplace(backend, *host.halo);
  labels_ = DeviceArray<GlobalRow>::copy_of(
      backend,
      tabulate<GlobalRow>(host.column_count(), [&](Node column) { return host.global_row(column); }));
  // A smaller interior hides too little to be worth a second copy of the border's columns.
  if (host.halo->interior <= rows_ / 2) return;
  split_ = host.halo->interior;
  const std::int64_t first = host.offsets[split_];
  values_before_split_ = first * record;
  interior_ = view();
  interior_plan_ = backend.plan(split_, interior_.offsets, host.longest_row(), unknowns);
  interior_.plan = interior_plan_.get();
  interior_sums_ = DeviceArray<double>(backend, 2LL * kernels::kMaxWidth);
  border_pattern_.offsets = tabulate<std::int64_t>(
      rows_ - split_ + 1, [&](std::int64_t k) { return host.offsets[split_ + k] - first; });
  border_pattern_.columns = tabulate<Node>(host.entries() - first,
                                           [&](std::int64_t k) { return host.columns[first + k] - split_; });
  border_ = DeviceMatrix<T>(backend, border_pattern_, {}, unknowns);
}

template <class T>
void DeviceGraph<T>::run(int width, const T* x, double* sums, const Product& product) const {
  if (!halo_ || x == nullptr) return backend_.run({rows_, width}, product(view(), 0, sums));
  Backend& local = SpreadBackend::local(backend_);
  halo_->fetch(std::int64_t{width} * unknowns_, x, [&] {
    if (split_ > 0) local.run({split_, width}, product(interior_, 0, interior_sums_.data()));
  });
  kernels::Sparse<T> border = split_ > 0 ? border_.view() : view();
  border.values = starting_at(view().values, values_before_split_);
  if (rows_ > split_) local.run({rows_ - split_, width}, product(border, split_, sums));
  if (sums != nullptr)
    SpreadBackend::of(backend_)->add_up<double>(sums, 2LL * width,
                                                {interior_sums_.data(), rows_ > split_ ? sums : nullptr});
}

template class DeviceHalo<float>;
template class DeviceHalo<double>;
template class DeviceGraph<float>;
template class DeviceGraph<double>;

}  // namespace syncbound
