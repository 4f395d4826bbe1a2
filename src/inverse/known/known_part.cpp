#include "inverse/known/known_part.hpp"

#include "base/resources.hpp"
#include "base/team.hpp"
#include "inverse/known/neighbourhoods.hpp"
#include "inverse/known/series.hpp"

namespace syncbound {
namespace {

template <class T>
bool all_have_jacobi(const KrylovSolver<T>& solver) {
  return team_of(solver.execution()).all(solver.has_jacobi());
}

/// y = (D^-1 A)^steps x, the end of a short random walk.
template <class T>
class WalkPart : public KnownPart<T> {
 public:
  static bool suits(const KnownPartJob<T>& /*job*/) { return true; }

  explicit WalkPart(const KnownPartJob<T>& job) : WalkPart(job, mean_steps(job.solver.host(), job.options)) {}

  void remainder(const T* x, T* y) const override {
    const Scratch<T> mean = solver_.scratch();
    solver_.laplacian().neighbour_mean(solver_.width(), x, steps_ == 2 ? mean.get() : y);
    if (steps_ == 2) solver_.laplacian().neighbour_mean(solver_.width(), mean.get(), y);
  }

  [[nodiscard]] double sampled_share() const override {
    return all_have_jacobi(solver_) ? guess_sampled_share(solver_.host(), steps_) : 1;
  }

 protected:
  WalkPart(const KnownPartJob<T>& job, int steps)
      : KnownPart<T>(steps == 2 ? series_variances(job.solver.host())
                                : local_variances(job.solver.host(), nullptr, job.options.edges)),
        solver_(job.solver),
        steps_(steps) {}

  KrylovSolver<T>& solver_;
  int steps_;
};

/// The same walk, less the smooth part K of M that a coarse space explains on a mesh.
template <class T>
class CoarsePart final : public WalkPart<T> {
 public:
  static bool suits(const KnownPartJob<T>& job) { return job.coarse != nullptr; }

  explicit CoarsePart(const KnownPartJob<T>& job)
      : WalkPart<T>(job), coarse_(*job.coarse), with_edges_(job.options.edges) {
    Array<double>& known = this->variances_;
    parallel_for(std::ssize(known), [&](std::int64_t k) { known[k] += job.space->explained()[k]; });
  }

  // L x, in place of b, also takes the solver's error out of the smooth modes.
  void remainder(const T* x, T* y) const override {
    KrylovSolver<T>& solver = this->solver_;
    const LaplacianOperator<T>& laplacian = solver.laplacian();
    const int width = solver.width();
    const Scratch<T> product = solver.scratch();
    const Scratch<T> mean = solver.scratch();
    solver.multiply(x, product.get());
    if (with_edges_) {
      // y = D^-1 A (x - K L x)
      coarse_.add(width, x, -1, product.get(), mean.get());
      return laplacian.neighbour_mean(width, mean.get(), y);
    }
    // y = (D^-1 A)^steps x - K L x
    laplacian.subtract_divided(width, x, product.get(), this->steps_ == 2 ? mean.get() : y);
    if (this->steps_ == 2) laplacian.neighbour_mean(width, mean.get(), y);
    coarse_.add(width, y, -1, product.get(), y);
  }

  // It leaves of a mesh about what one step leaves of an expander.
  [[nodiscard]] double sampled_share() const override { return guess_sampled_share(this->solver_.host(), 1); }

 private:
  CoarseProjection<T>& coarse_;
  bool with_edges_;
};

/// y = x - S L x with the S of neighbourhood_inverse, for where a walk is slow, as among hubs and tight
/// pairs.
template <class T>
class NeighbourhoodPart final : public KnownPart<T> {
 public:
  static bool suits(const KnownPartJob<T>& job) {
    const KrylovSolver<T>& solver = job.solver;
    if (job.options.edges || all_have_jacobi(solver)) return false;
    const double room =
        std::min(available_memory(solver.execution()), static_cast<double>(solver.backend().free_memory()));
    const auto rows = static_cast<double>(solver.rows());
    return rows >= kLeastRowsForNeighbourhoods &&
           team_of(solver.execution()).all(kNeighbourhoodBytesPerRow * rows < room / 2);
  }

  explicit NeighbourhoodPart(const KnownPartJob<T>& job)
      : NeighbourhoodPart(job.solver, neighbourhood_inverse(job.solver.host())) {}

  void remainder(const T* x, T* y) const override {
    const Scratch<T> product = solver_.scratch();
    solver_.multiply(x, product.get());
    solver_.run(kernels::Transfer<T>{negated_.view(), product.get(), nullptr, x, y});
  }

  [[nodiscard]] double sampled_share() const override { return 1; }

 private:
  NeighbourhoodPart(KrylovSolver<T>& solver, SparseMatrix groups)
      : KnownPart<T>(local_variances(solver.host(), &groups, false)),
        solver_(solver),
        host_(std::move(groups)) {
    parallel_for(host_.entries(), [&](std::int64_t entry) { host_.values[entry] *= -1; });
    negated_ = DeviceMatrix<T>(solver.backend(), host_);
  }

  KrylovSolver<T>& solver_;
  /// -S.
  SparseMatrix host_;
  DeviceMatrix<T> negated_;
};

template <class Kind, class T>
std::unique_ptr<KnownPart<T>> try_kind(const KnownPartJob<T>& job) {
  return Kind::suits(job) ? std::make_unique<Kind>(job) : nullptr;
}

}  // namespace

template <class T>
std::unique_ptr<KnownPart<T>> make_known_part(const KnownPartJob<T>& job) {
  // The last kind suits every job.
  const std::array kinds{try_kind<CoarsePart<T>, T>, try_kind<NeighbourhoodPart<T>, T>,
                         try_kind<WalkPart<T>, T>};
  std::unique_ptr<KnownPart<T>> part;
  for (auto kind = kinds.begin(); !part; ++kind) part = (*kind)(job);
  return part;
}

template std::unique_ptr<KnownPart<float>> make_known_part(const KnownPartJob<float>&);
template std::unique_ptr<KnownPart<double>> make_known_part(const KnownPartJob<double>&);

}  // namespace syncbound
