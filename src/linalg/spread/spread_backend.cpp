#include "linalg/spread/spread_backend.hpp"

namespace syncbound {

SpreadBackend::SpreadBackend(Backend& local, const Ranks& ranks)
    : WatchedBackend(local,
                     [this](const std::function<void()>& make, const BackendCall& call) {
                       if (call.single != nullptr) return run_here(call.shape, *call.single);
                       call.wide != nullptr ? run_here(call.shape, *call.wide) : make();
                     }),
      local_(local),
      ranks_(ranks) {}

template <class T>
void SpreadBackend::run_here(kernels::Shape shape, const kernels::Operation<T>& operation) {
  const auto run_one = [&]<class Op>(const Op& op) {
    const bool has_work = shape.rows > 0 || kernels::ColumnOp<Op>;
    if (has_work) local_.run(shape, operation);
    if constexpr (std::is_same_v<Op, kernels::Gram<T>>) {
      add_up<T>(op.result, std::int64_t{shape.width} * shape.width, {has_work ? op.result : nullptr});
    } else if constexpr (!kernels::ColumnOp<Op> && requires { op.sums; }) {
      add_up<double>(op.sums, std::int64_t{Op::kSums} * shape.width, {has_work ? op.sums : nullptr});
    }
  };
  std::visit(run_one, operation);
}

double SpreadBackend::total(std::int64_t count, const kernels::SampledShare& share) {
  return ranks_.sum(count > 0 ? local_.total(count, share) : 0);
}

Backend& agreed_backend(DeviceChoice& devices, const Ranks& ranks, double cpu_seconds) {
  Backend& own = devices.for_job(cpu_seconds);
  return ranks.all(!own.traits().shares_host_memory) ? own : devices.for_job(0);
}

}  // namespace syncbound
