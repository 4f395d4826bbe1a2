#include "linalg/krylov/conjugate_gradients.hpp"

namespace syncbound {

template <class T>
ConjugateGradients<T>::ConjugateGradients(Backend& backend, const Operator<T>& laplacian, int max_width,
                                          Preconditioner preconditioner)
    : backend_(backend),
      laplacian_(&laplacian),
      preconditioner_(std::move(preconditioner)),
      pool_(backend, laplacian.room() * max_width, 4),
      coefficients_(backend, 3LL * max_width),
      sums_(backend, 2LL * max_width),
      states_(backend, max_width),
      statuses_(backend, max_width) {}

template <class T>
void ConjugateGradients<T>::precondition(const Iteration& iteration, bool first) {
  using namespace kernels;
  const Shape shape{rows(), iteration.width};
  const T* const r = first ? iteration.b : iteration.r.get();
  T* const z = first ? iteration.p.get() : iteration.z.get();

  // z = B r;  rho = r.z;  beta = -z.q / p.q
  preconditioner_(shape.width, r, z);
  backend_.run(shape, Dots<T>{z, r, first ? nullptr : iteration.q.get(), sums_.data()});
  backend_.run(shape, ChooseTurn<T>{first, iteration.rule, sums_.data(), states_.data(), statuses_.data(),
                                    coefficients_.data(), iteration.first_energies});
}

template <class T>
void ConjugateGradients<T>::descend(const Iteration& iteration, double* history, bool last) {
  using namespace kernels;
  const Shape shape{rows(), iteration.width};
  const bool first = iteration.step == 0;
  const T* const r = first ? iteration.b : iteration.r.get();
  T* const p = iteration.p.get();
  T* const q = iteration.q.get();

  // p = z + beta p
  if (!first) backend_.run(shape, Turn<T>{iteration.z.get(), coefficients_.data(), p});

  // q = L p;  alpha = rho / p.q;  x += alpha p;  r -= alpha q
  laplacian_->multiply(shape.width, p, q, sums_.data());
  backend_.run(shape, ChooseStep<T>{iteration.rule, sums_.data(), states_.data(), statuses_.data(),
                                    coefficients_.data(), history});
  backend_.run(shape, Advance<T>{coefficients_.data(), p, q, first ? nullptr : iteration.x, r, iteration.x,
                                 last ? nullptr : iteration.r.get(), sums_.data()});
}

template <class T>
void ConjugateGradients<T>::judge(const Iteration& iteration) {
  const kernels::Judge judge{iteration.rule, sums_.data(), states_.data(), statuses_.data()};
  backend_.run({rows(), iteration.width}, kernels::Operation<T>(judge));
}

template class ConjugateGradients<float>;
template class ConjugateGradients<double>;

}  // namespace syncbound
