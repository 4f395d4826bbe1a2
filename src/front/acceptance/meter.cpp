#include "front/acceptance/meter.hpp"

#include <algorithm>

#include "front/acceptance/stopwatch.hpp"

namespace syncbound::acceptance {
namespace {

using namespace kernels;

/// What an operation reads and writes beside its matrix.
struct Arrays {
  const char* name;
  int blocks = 0;
  /// Those with one number for each row.
  int vectors = 0;
  double other_bytes = 0;
};

template <class... Pointers>
int present(Pointers... pointers) {
  return ((pointers != nullptr ? 1 : 0) + ...);
}

template <class T>
struct ArraysOf {
  Arrays operator()(const Apply<T>& /*op*/) const { return {"Apply", 2, 1}; }
  Arrays operator()(const Smooth<T>& op) const { return {"Smooth", present(op.x, op.b, op.y), 2}; }
  Arrays operator()(const FirstResidual<T>& /*op*/) const { return {"FirstResidual", 2, 2}; }
  Arrays operator()(const Energy<T>& /*op*/) const { return {"Energy", 2, 1}; }
  Arrays operator()(const EdgeSquares<T>& op) const {
    return {"EdgeSquares", 1, 0, 16 * static_cast<double>(op.matrix.entries)};
  }
  Arrays operator()(const Transfer<T>& op) const {
    return {"Transfer", present(op.b, op.y), present(op.scale)};
  }
  Arrays operator()(const EdgeNoise<T>& /*op*/) const { return {"EdgeNoise", 1, 1}; }
  Arrays operator()(const NodeNoise<T>& op) const { return {"NodeNoise", 1, present(op.precision)}; }
  Arrays operator()(const Impulses<T>& /*op*/) const { return {"Impulses", 1}; }
  Arrays operator()(const ScaleRows<T>& /*op*/) const { return {"ScaleRows", 2, 1}; }
  Arrays operator()(const AddScaled<T>& op) const {
    return {"AddScaled", present(op.a, op.b, op.y), present(op.scale)};
  }
  Arrays operator()(const Dots<T>& op) const {
    return {"Dots", present(op.x, op.a == op.x ? nullptr : op.a, op.b == op.x ? nullptr : op.b)};
  }
  Arrays operator()(const Shift<T>& /*op*/) const { return {"Shift", 2}; }
  Arrays operator()(const Turn<T>& /*op*/) const { return {"Turn", 3}; }
  Arrays operator()(const Advance<T>& op) const {
    return {"Advance", present(op.p, op.old_x, op.x) + 3 * present(op.r)};
  }
  Arrays operator()(const Mix<T>& op) const { return {"Mix", present(op.x, op.base, op.y)}; }
  Arrays operator()(const DenseApply<T>& /*op*/) const { return {"DenseApply", 2, 0, 8 * rows * rows}; }
  Arrays operator()(const RowSquares<T>& /*op*/) const { return {"RowSquares", 1, 0, 16 * rows}; }
  Arrays operator()(const DiagonalSamples<T>& /*op*/) const { return {"DiagonalSamples", 3, 0, 8 * rows}; }
  Arrays operator()(const Gram<T>& op) const { return {"Gram", op.x == op.y ? 1 : 2}; }
  Arrays operator()(const BlockProduct<T>& op) const {
    const BlockKind kind = op.blocks.kind;
    const double link = 4 + sizeof(T) * (kind == BlockKind::lines ? 1 : record_size(kind));
    return {op.x != nullptr ? "BlockProduct" : "BlockProduct, diagonal",
            unknowns_of(kind) * present(op.x, op.b, op.y), record_size(kind) * present(op.scale),
            op.x != nullptr ? link * static_cast<double>(op.blocks.links.entries) + 12 * rows : 0};
  }
  Arrays operator()(const BlockNoise<T>& op) const { return {"BlockNoise", unknowns_of(op.blocks.kind)}; }
  Arrays operator()(const ColumnOp auto& /*op*/) const { return {"scalars"}; }

  double rows;
};

}  // namespace

Meter::Meter(Backend& backend, Mode mode, std::int64_t nodes)
    : backend_(backend), mode_(mode), nodes_(nodes), flag_(DeviceArray<char>::zeros(backend, 1)) {}

std::unique_ptr<Backend> Meter::watched_backend() {
  return std::make_unique<WatchedBackend>(
      backend_, [this](const auto& make, const BackendCall& call) { watch(make, call); },
      mode_ == Mode::undisturbed);
}

double Meter::seconds() const {
  double sum = 0;
  for (const auto& [name, cost] : costs_) sum += cost.seconds;
  return sum;
}

std::vector<KernelCost> Meter::costs() const {
  std::vector<KernelCost> costs;
  costs.reserve(costs_.size());
  for (const auto& [name, cost] : costs_) costs.push_back(cost);
  std::ranges::sort(costs, std::greater(), &KernelCost::seconds);
  return costs;
}

void Meter::wait() const {
  if (mode_ == Mode::each_kernel) static_cast<void>(flag_.first(1));
}

void Meter::watch(const std::function<void()>& make, const BackendCall& call) {
  // The thread that uploads the Laplacian works beside the job, which does not wait for it.
  if (std::this_thread::get_id() != thread_) return make();
  KernelCost own{std::string(call.name)};
  if (mode_ == Mode::each_kernel && call.single != nullptr) own = cost_of(call.shape, *call.single);
  if (mode_ == Mode::each_kernel && call.wide != nullptr) own = cost_of(call.shape, *call.wide);
  const Stopwatch watch;
  make();
  wait();
  KernelCost& sum = costs_[own.name];
  sum = {own.name, sum.calls + 1, sum.seconds + watch.seconds(), sum.bytes + own.bytes};
}

std::int64_t Meter::count_columns(const std::int32_t* columns, std::int64_t entries) {
  std::int64_t& count = column_counts_[{columns, entries}];
  if (count == 0 && entries > 0) {
    std::vector<std::int32_t> copy(entries);
    backend_.download(copy.data(), columns, copy.size() * sizeof(std::int32_t));
    count = std::ranges::max(copy) + 1;
  }
  return count;
}

template <class T>
KernelCost Meter::cost_of(Shape shape, const Operation<T>& operation) {
  const auto rows = static_cast<double>(shape.rows);
  const Arrays arrays = std::visit(ArraysOf<T>{rows}, operation);
  double bytes = sizeof(T) * rows * (arrays.blocks * shape.width + arrays.vectors) + arrays.other_bytes;
  const auto matrix_bytes = [&]<class Op>(const Op& op) -> double {
    if constexpr (SparseOp<Op>) return (4 + sizeof(T)) * static_cast<double>(op.matrix.entries) + 8 * rows;
    return 0;
  };
  bytes += std::visit(matrix_bytes, operation);
  std::int64_t longest = shape.rows;
  if (const auto* const transfer = std::get_if<Transfer<T>>(&operation)) {
    const std::int64_t gathered = count_columns(transfer->matrix.columns, transfer->matrix.entries);
    bytes += sizeof(T) * static_cast<double>(gathered * shape.width);
    longest = std::max(longest, gathered);
  }
  const bool is_coarse = arrays.blocks > 0 && 2 * longest < nodes_;
  return {.name = std::string(arrays.name) + (is_coarse ? ", coarse" : ""), .bytes = bytes};
}

}  // namespace syncbound::acceptance
