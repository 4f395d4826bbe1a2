#include "inverse/sampling/sample_stream.hpp"

namespace syncbound {

void SampleStream::start(Probe probe, std::int64_t first_sample, const Accuracy& accuracy) {
  probe_ = probe;
  accuracy_ = accuracy;
  next_sample_ = first_sample;
  owner_ = 0;
  own_ = {};
  current_ = {};
}

Solution& SampleStream::next() {
  const int width = system_.width();
  // A multivector with its overshoot decides how the next ones are solved, so none is solved ahead of it.
  const int solvers = accuracy_.with_overshoot ? 1 : team_.size;
  current_ = {};
  if (owner_ == 0 && team_.rank < solvers)
    own_ = system_.solve(*system_.draw(probe_, next_sample_ + team_.rank * width), accuracy_);
  if (team_.rank == owner_) current_ = std::move(own_);

  current_.x = system_.shared(owner_, std::move(current_.x));
  if (accuracy_.with_overshoot) current_.overshot = system_.shared(owner_, std::move(current_.overshot));
  SolveReport& report = current_.report;
  for (std::vector<double>* column : {&report.energies, &report.errors}) {
    column->resize(width);
    team_.share<double>(owner_, *column);
  }
  for (bool* flag : {&report.converged, &report.is_certain}) team_.share(owner_, std::span(flag, 1));
  team_.share(owner_, std::span(&report.iterations, 1));

  next_sample_ += width;
  owner_ = (owner_ + 1) % solvers;
  return current_;
}

}  // namespace syncbound
