#include "inverse/known/known_part.hpp"

#include "base/team.hpp"
#include "inverse/known/blocks.hpp"
#include "inverse/known/series.hpp"

namespace syncbound {
namespace {

template <class T>
bool all_have_jacobi(const KrylovSolver<T>& solver) {
  return team_of(solver.execution()).all(has_no_aggregates(solver.levels()));
}

/// y = (D^-1 A)^steps x, the end of a short random walk.
template <class T>
class WalkPart : public KnownPart<T> {
 public:
  static std::unique_ptr<KnownPart<T>> make(const KnownPartJob<T>& job) {
    return std::make_unique<WalkPart>(job);
  }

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
                                : local_variances(job.solver.host(), job.options.edges)),
        solver_(job.solver),
        steps_(steps) {}

  KrylovSolver<T>& solver_;
  int steps_;
};

/// The same walk, less the smooth part K of M that a coarse space explains on a mesh.
template <class T>
class CoarsePart final : public WalkPart<T> {
 public:
  static std::unique_ptr<KnownPart<T>> make(const KnownPartJob<T>& job) {
    return job.coarse != nullptr ? std::make_unique<CoarsePart>(job) : nullptr;
  }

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

/// y = S N x for large blocks, where a walk is slow: along chains, and in clusters and among hubs.
template <class T>
class BlockPart final : public KnownPart<T> {
 public:
  static std::unique_ptr<KnownPart<T>> make(const KnownPartJob<T>& job) {
    KrylovSolver<T>& solver = job.solver;
    if (job.options.edges || all_have_jacobi(solver) ||
        !team_of(solver.execution()).all(!samples_stay_on_device(solver.backend(), job.options)))
      return nullptr;
    std::unique_ptr<Blocks> blocks = Blocks::build(solver.levels(), solver.execution());
    if (!team_of(solver.execution()).all(blocks != nullptr)) return nullptr;
    return std::make_unique<BlockPart>(solver, std::move(blocks));
  }

  BlockPart(KrylovSolver<T>& solver, std::unique_ptr<Blocks> blocks)
      : KnownPart<T>(blocks->variances(solver.host(), solver.execution())),
        solver_(solver),
        blocks_(std::move(blocks)),
        between_(solver.backend(), blocks_->between()) {}

  void remainder(const T* x, T* y) const override {
    solver_.laplacian().fetch_ghosts(solver_.width(), x);
    solver_.run(kernels::Transfer<T>{between_.view(), x, nullptr, nullptr, y});
    Backend& backend = solver_.backend();
    const std::int64_t size = solver_.rows() * solver_.width();
    Array<T> staged(backend.traits().shares_host_memory ? 0 : size);
    if (!staged.empty()) backend.download(staged.data(), y, sizeof(T) * size);
    blocks_->solve(std::span(staged.empty() ? y : staged.data(), size));
    if (!staged.empty()) backend.upload(y, staged.data(), sizeof(T) * size);
  }

  [[nodiscard]] double sampled_share() const override { return 1; }

 private:
  KrylovSolver<T>& solver_;
  std::unique_ptr<Blocks> blocks_;
  DeviceMatrix<T> between_;
};

}  // namespace

bool samples_stay_on_device(const Backend& backend, const BoundOptions& options) {
  const BoundOptions usual;
  return !backend.traits().shares_host_memory && 2 * options.tolerance >= usual.tolerance &&
         2 * options.node_tolerance >= usual.node_tolerance;
}

template <class T>
std::unique_ptr<KnownPart<T>> make_known_part(const KnownPartJob<T>& job) {
  // The last kind suits every job.
  const std::array kinds{CoarsePart<T>::make, BlockPart<T>::make, WalkPart<T>::make};
  std::unique_ptr<KnownPart<T>> part;
  for (auto kind = kinds.begin(); !part; ++kind) part = (*kind)(job);
  return part;
}

template std::unique_ptr<KnownPart<float>> make_known_part(const KnownPartJob<float>&);
template std::unique_ptr<KnownPart<double>> make_known_part(const KnownPartJob<double>&);

}  // namespace syncbound
