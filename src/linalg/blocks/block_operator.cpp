#include "linalg/blocks/block_operator.hpp"

#include "base/poses/information.hpp"

namespace syncbound {
namespace {

using kernels::BlockKind;

BlockKind block_kind_of(const BlockLaplacian& matrix) {
  if (!matrix.views().empty()) return BlockKind::lines;
  const int size = matrix.axes().size();
  return size == 1 ? BlockKind::single : (size == 3 ? BlockKind::planar : BlockKind::spatial);
}

/// `count` records. For each row, fill(row, write) calls write(index, root, lever).
template <class T, class Fill>
DeviceArray<T> make_records(Backend& backend, const BlockLaplacian& matrix, std::int64_t count,
                            const Fill& fill) {
  const Axes& axes = matrix.axes();
  const int size = record_size(block_kind_of(matrix));
  return DeviceArray<T>::written_by(backend, count * size, [&](T* records) {
    const auto write = [&](std::int64_t index, const Matrix6& root, const Vector3& lever) {
      std::array<double, record_size(BlockKind::spatial)> record{};
      axes.pack(root, record.data());
      std::copy_n(lever.data(), axes.positions(), &record[axes.triangle()]);
      std::copy_n(record.begin(), size, records + index * size);
    };
    parallel_for(
        matrix.pattern().rows(), [&](std::int64_t row) { fill(static_cast<Node>(row), write); },
        kMatrixGrain);
  });
}

template <class T>
DeviceArray<T> link_records(Backend& backend, const BlockLaplacian& matrix) {
  const SparseMatrix& pattern = matrix.pattern();
  if (!matrix.views().empty()) {
    return DeviceArray<T>::written_by(backend, pattern.entries(), [&](T* roots) {
      parallel_for(pattern.entries(),
                   [&](std::int64_t k) { roots[k] = static_cast<T>(std::sqrt(pattern.values[k])); });
    });
  }
  return make_records<T>(backend, matrix, pattern.entries(), [&](Node row, const auto& write) {
    for (const std::int64_t entry : pattern.row(row)) {
      const Node other = pattern.columns[entry];
      const Vector3 lever = matrix.position(row) - matrix.position(other);
      const Matrix6 root = upper_root(matrix.information(row, entry));
      write(entry, other < row ? root : times_carry(root, -lever), lever);
    }
  });
}

}  // namespace

template <class T>
BlockOperator<T>::BlockOperator(Backend& backend, const BlockLaplacian& host,
                                std::span<const double> inverse_diagonal)
    : Operator<T>(host.pattern(), host.axes().size()),
      backend_(backend),
      nodes_(host.pattern().rows()),
      links_(backend, host.pattern(), link_records<T>(backend, host), host.axes().size()),
      views_(DeviceArray<T>::copy_of(
          backend, tabulate<T>(4 * std::ssize(host.views()),
                               [&](std::int64_t k) { return k % 4 < 3 ? host.views()[k / 4][k % 4] : 0; }))),
      prior_numbers_(DeviceArray<Node>::view_of(backend, host.prior_numbers())),
      priors_(make_records<T>(backend, host, host.prior_count(),
                              [&](Node row, const auto& write) {
                                if (host.has_prior(row))
                                  write(host.prior_numbers()[row], upper_root(host.prior(row)),
                                        Vector3::Zero());
                              })),
      scale_(make_records<T>(backend, host, nodes_,
                             [&](Node row, const auto& write) {
                               const double* const packed =
                                   &inverse_diagonal[std::int64_t{row} * host.axes().triangle()];
                               write(row, upper_root(host.axes().unpack(packed)), Vector3::Zero());
                             })),
      blocks_{block_kind_of(host), links_.view(), views_.data(), prior_numbers_.data(), priors_.data()} {}

template <class T>
double BlockOperator<T>::bytes(const BlockLaplacian& host, const kernels::BackendTraits& traits) {
  const double record = sizeof(T) * record_size(block_kind_of(host));
  const double link = (host.views().empty() ? record : double{sizeof(T)}) +
                      (traits.shares_host_memory ? 0 : double{sizeof(Node)});
  return link * static_cast<double>(host.pattern().entries()) +
         (record + 40) * static_cast<double>(host.pattern().rows() + host.prior_count());
}

template <class T>
void BlockOperator<T>::run_product(int width, const kernels::BlockProduct<T>& product) const {
  links_.run(width, product.x, nullptr,
             [&](const kernels::Sparse<T>& links, std::int64_t first, double* /*sums*/) {
               const std::int64_t before = first * unknowns_of(blocks_.kind) * width;
               return kernels::BlockProduct<T>{{blocks_.kind, links, starting_at(blocks_.views, 4 * first),
                                                blocks_.prior_numbers + first, blocks_.priors},
                                               starting_at(product.x, before),
                                               product.y + before,
                                               starting_at(product.b, before),
                                               starting_at(product.scale, first * record_size(blocks_.kind)),
                                               product.damping};
             });
}

template <class T>
void BlockOperator<T>::multiply(int width, const T* x, T* y, double* sums) const {
  run_product(width, {blocks_, x, y});
  backend_.run({this->rows(), width}, kernels::Dots<T>{x, y, x, sums});
}

template <class T>
void BlockOperator<T>::energies(int width, const T* x, const T* b, double* sums, T* scratch) const {
  run_product(width, {blocks_, x, scratch});
  backend_.run({this->rows(), width}, kernels::Dots<T>{x, b, scratch, sums});
}

template class BlockOperator<float>;
template class BlockOperator<double>;

}  // namespace syncbound
