#include "inverse/known/conditioning.hpp"

#include "base/resources.hpp"
#include "base/team.hpp"
#include "inverse/known/neighbourhoods.hpp"
#include "inverse/known/series.hpp"

namespace syncbound {

template <class T>
Conditioning<T>::Conditioning(BlockSolver<T>& solver, const CoarseSpace* space, CoarseProjection<T>* coarse,
                              const BoundOptions& options)
    : solver_(solver),
      coarse_(coarse),
      with_edges_(options.edges),
      steps_(suits_groups(options) ? 0 : mean_steps(solver.host(), options)) {
  const Laplacian& laplacian = solver.host();
  if (steps_ == 2) {
    known_ = series_variances(laplacian);
  } else if (steps_ == 0) {
    SparseMatrix& groups = host_minus_groups_ = neighbourhood_inverse(laplacian);
    known_ = local_variances(laplacian, &groups, false);
    parallel_for(groups.entries(), [&](std::int64_t entry) { groups.values[entry] *= -1; });
    minus_groups_ = DeviceMatrix<T>(solver.backend(), groups);
  } else {
    known_ = local_variances(laplacian, nullptr, options.edges);
  }
  if (space != nullptr)
    parallel_for(std::ssize(known_), [&](std::int64_t k) { known_[k] += space->explained()[k]; });
}

template <class T>
bool Conditioning<T>::suits_groups(const BoundOptions& options) const {
  const Team& team = team_of(solver_.execution());
  if (coarse_ != nullptr || options.edges || team.all(solver_.has_jacobi())) return false;
  const double room =
      std::min(available_memory(solver_.execution()), static_cast<double>(solver_.backend().free_memory()));
  const auto rows = static_cast<double>(solver_.rows());
  return rows >= kLeastRowsForNeighbourhoods && team.all(kNeighbourhoodBytesPerRow * rows < room / 2);
}

template <class T>
void Conditioning<T>::apply(const T* x, T* y) const {
  using namespace kernels;
  const Scratch<T> product = solver_.scratch();
  const Scratch<T> mean = solver_.scratch();
  if (with_edges_ && coarse_ != nullptr) {
    solver_.multiply(x, product.get());
    coarse_->add(solver_.width(), x, -1, product.get(), mean.get());
    return solver_.neighbour_mean(mean.get(), y);
  }
  T* const first = steps_ == 2 ? mean.get() : y;
  if (steps_ > 0 && coarse_ == nullptr) {
    solver_.neighbour_mean(x, first);
  } else {
    solver_.multiply(x, product.get());
    if (steps_ == 0) return solver_.run(Transfer<T>{minus_groups_.view(), product.get(), nullptr, x, y});
    solver_.run(AddScaled<T>{x, -1, product.get(), first, solver_.inverse_degrees()});
  }
  if (steps_ == 2) solver_.neighbour_mean(first, y);
  // L x, in place of b, also takes the solver's error out of the smooth modes.
  if (coarse_ != nullptr) coarse_->add(solver_.width(), y, -1, product.get(), y);
}

template <class T>
double Conditioning<T>::guess_sampled_share() const {
  // A coarse space leaves of a mesh about what one step leaves of an expander.
  if (coarse_ != nullptr) return syncbound::guess_sampled_share(solver_.host(), 1);
  return team_of(solver_.execution()).all(solver_.has_jacobi())
             ? syncbound::guess_sampled_share(solver_.host(), steps_)
             : 1;
}

template class Conditioning<float>;
template class Conditioning<double>;

}  // namespace syncbound
