#include "inverse/sampling/local_system.hpp"

#include "inverse/known/deflation.hpp"
#include "inverse/sampling/local_sums.hpp"

namespace syncbound {
namespace {

/// A limit on memory, of 512 bytes or more for each node. The standard workloads need no more than 16.
constexpr int kMostModes = 128;

template <class T>
class LocalSystem final : public System {
 public:
  LocalSystem(const PreparedSolver<T>& prepared, const CoarseSpace* space, std::uint64_t seed,
              std::uint32_t part_index, const Team& team)
      : solver_(*prepared.solver),
        backend_(solver_.backend()),
        space_(space),
        coarse_(space != nullptr ? std::make_unique<CoarseProjection<T>>(backend_, *space, solver_.width())
                                 : nullptr),
        max_iterations_(prepared.max_iterations),
        seed_(seed),
        part_index_(part_index),
        team_(team),
        rounding_(team.agreed(solver_.rounding() + (space != nullptr ? space->rounding() : 0))),
        pool_(backend_, solver_.room() * solver_.width(), 0),
        deflation_(solver_, std::min(prepared.spare_multivectors, kMostModes / solver_.width()),
                   coarse_.get()),
        known_trace_(team.agreed(deflation_.trace())) {}

  [[nodiscard]] int width() const override { return solver_.width(); }
  [[nodiscard]] const Ranks& owners() const override { return solver_.owners(); }
  void set_progress(std::string_view stage, double fraction) override {
    solver_.set_progress(stage, fraction);
  }

  MultiVectorPtr draw(Probe probe, std::int64_t first_sample) override {
    Scratch<T> b = pool_.borrow();
    if (probe == Probe::signs) {
      draw_signs(first_sample, b.get());
    } else {
      solver_.laplacian().draw_noise(width(), sign_stream(seed_, part_index_, Purpose::nodes, first_sample),
                                     b.get());
    }
    solver_.center(b.get());
    if (probe == Probe::signs) deflation_.remove_from(b.get());
    return multivector_of(std::move(b));
  }

  MultiVectorPtr impulses(std::span<const NodePair> pairs) override {
    std::vector<Node> ends;
    for (const NodePair pair : pairs) ends.insert(ends.end(), {pair.source, pair.target});
    const int columns = solver_.width_for(std::ssize(pairs));
    ends.resize(2UL * columns, -1);
    const auto device_ends = DeviceArray<Node>::copy_of(backend_, ends);
    auto b = std::make_unique<LocalMultiVector<T>>(pool_.borrow());
    b->width = columns;
    backend_.run({solver_.rows(), columns}, kernels::Impulses<T>{device_ends.data(), data(*b)});
    solver_.center(data(*b), columns);
    return b;
  }

  Solution solve(const MultiVector& b, const Accuracy& accuracy) override {
    Scratch<T> x = pool_.borrow();
    Scratch<T> overshot{};
    SolveReport report =
        solver_.solve(static_cast<const LocalMultiVector<T>&>(b).width.value_or(width()), data(b), x.get(),
                      accuracy, accuracy.with_overshoot ? &overshot : nullptr);
    return {multivector_of(std::move(x)), std::move(report),
            overshot ? multivector_of(std::move(overshot)) : nullptr};
  }

  [[nodiscard]] double rounding() const override { return rounding_; }

  MultiVectorPtr shared(int owner, MultiVectorPtr multivector) override {
    if (!multivector) multivector = multivector_of(pool_.borrow());
    share(owner, data(*multivector));
    return multivector;
  }

  std::vector<double> products(const MultiVector& x) override {
    std::vector<double> gram = Subspace<T>(solver_).gram(data(x), data(x));
    team_.share<double>(0, gram);
    return gram;
  }

  double mean(double sum, std::int64_t count) override {
    return team_.agreed(owners().sum(sum) /
                        static_cast<double>(std::max<std::int64_t>(owners().count(count), 1)));
  }

  void scale_rows(MultiVector& x, std::span<const double> factors) override {
    const auto scale = DeviceArray<T>::view_of(backend_, factors);
    solver_.run(kernels::ScaleRows<T>{scale.data(), data(x), data(x)});
  }

  MultiVectorPtr diagonal_samples(const MultiVector& x, std::int64_t first_sample) override {
    Scratch<T> z = solver_.scratch();
    draw_signs(first_sample, z.get());
    solver_.run(kernels::DiagonalSamples<T>{deflation_.diagonal().data(), z.get(), data(x), z.get()});
    return multivector_of(std::move(z));
  }

  std::unique_ptr<VarianceSums> start_sums(const BoundOptions& options) override {
    return std::make_unique<LocalSums<T>>(solver_, known_part(options), deflation_, team_, options.edges);
  }

  double guess_sampled_share(const BoundOptions& options) override {
    return known_part(options).sampled_share();
  }

  bool improve_split(const BoundOptions& options) override {
    if (space_ == nullptr || options.edges || std::exchange(has_tried_blocks_, true)) return false;
    std::unique_ptr<KnownPart<T>> other = make_known_part<T>({solver_, nullptr, nullptr, options});
    const Array<double>& present = known_part(options).variances();
    const double gain = solver_.host().sum_over_rows([&](std::int64_t row) {
      return (other->variances()[row] - present[row]) /
             (std::abs(other->variances()[row]) + std::abs(present[row]));
    });
    if (!team_.all(gain > 0)) return false;
    known_part_ = std::move(other);
    return true;
  }

  void remove_known(MultiVector& x) override { deflation_.project_once(data(x)); }
  [[nodiscard]] double known_trace() const override { return known_trace_; }
  [[nodiscard]] int known_modes() const override { return deflation_.rank(); }
  [[nodiscard]] bool can_learn_modes() const override { return !is_exhausted_ && deflation_.can_grow(); }

  bool learn_modes(MultiVector& x) override {
    // The first rank finds them for all, since the others' solves might end a step apart.
    int added = -deflation_.rank();
    if (team_.rank == 0) deflation_.grow(data(x), pool_.borrow().get(), max_iterations_);
    added = team_.agreed(added + deflation_.rank());
    is_exhausted_ = added == 0;
    if (is_exhausted_) return false;
    DeviceArray<T> received = team_.rank == 0 ? DeviceArray<T>() : solver_.make_multivector();
    share(0, team_.rank == 0 ? deflation_.multivectors().back().data() : received.data());
    if (team_.rank > 0) deflation_.adopt(std::move(received), added);
    known_trace_ = team_.agreed(deflation_.trace());
    return true;
  }

 private:
  static T* data(const MultiVector& multivector) { return LocalMultiVector<T>::data(multivector); }
  static MultiVectorPtr multivector_of(Scratch<T> loan) {
    return std::make_unique<LocalMultiVector<T>>(std::move(loan));
  }

  const KnownPart<T>& known_part(const BoundOptions& options) {
    if (!known_part_) known_part_ = make_known_part<T>({solver_, space_, coarse_.get(), options});
    return *known_part_;
  }

  void draw_signs(std::int64_t first_sample, T* z) {
    solver_.laplacian().draw_signs(width(), sign_stream(seed_, part_index_, Purpose::trace, first_sample), z);
  }

  void share(int owner, T* multivector) {
    const std::size_t count = solver_.rows() * solver_.width();
    if (team_.size == 1 || backend_.traits().shares_host_memory)
      return team_.share(owner, std::span(multivector, count));
    Array<T> host(count);
    if (team_.rank == owner) backend_.download(host.data(), multivector, sizeof(T) * count);
    team_.share<T>(owner, host);
    if (team_.rank != owner) backend_.upload(multivector, host.data(), sizeof(T) * count);
  }

  KrylovSolver<T>& solver_;
  Backend& backend_;
  const CoarseSpace* space_;
  std::unique_ptr<CoarseProjection<T>> coarse_;
  int max_iterations_;
  std::uint64_t seed_;
  std::uint32_t part_index_;
  const Team& team_;
  double rounding_;
  /// For the multivectors that live through a solve.
  ScratchPool<T> pool_;
  Deflation<T> deflation_;
  double known_trace_;
  bool is_exhausted_ = false;
  bool has_tried_blocks_ = false;
  std::unique_ptr<KnownPart<T>> known_part_;
};

}  // namespace

template <class T>
std::unique_ptr<System> make_local_system(const PreparedSolver<T>& prepared, const CoarseSpace* space,
                                          std::uint64_t seed, std::uint32_t part_index, const Team& team) {
  return std::make_unique<LocalSystem<T>>(prepared, space, seed, part_index, team);
}

template std::unique_ptr<System> make_local_system(const PreparedSolver<float>&, const CoarseSpace*,
                                                   std::uint64_t, std::uint32_t, const Team&);
template std::unique_ptr<System> make_local_system(const PreparedSolver<double>&, const CoarseSpace*,
                                                   std::uint64_t, std::uint32_t, const Team&);

}  // namespace syncbound
