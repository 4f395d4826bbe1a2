#pragma once

#include <memory>

#include "base/parallel.hpp"
#include "front/requests/request.hpp"

namespace syncbound::requests {

/// A Problem of C or Python. It has no threads and no progress of its own, so that each call can bring them.
struct KeptProblem {
  Problem problem;
  /// A request to it starts from these.
  Settings made_with;
  /// Their number and their names, and nothing else.
  Measurements nodes;
};

/// Gives this thread a call's number of threads, and kept problems its progress.
class CallScope {
 public:
  explicit CallScope(const Execution& execution);
  CallScope(const CallScope&) = delete;
  CallScope& operator=(const CallScope&) = delete;
  ~CallScope();

 private:
  ThreadScope threads_;
  const Execution* outer_;
};

KeptProblem keep(Request& given);
KeptProblem changed(const KeptProblem& kept, Changes changes, const Execution& execution);
/// From the tables `remove`, `add` and `anchors`, and from any files of measurements to add.
Changes changes_of(const Request& given, const std::vector<std::string>& paths);

/// Throws if the request to a kept problem asks for another graph or model.
void require_same_model(Request& given);

/// The kept problem, or else one for this call alone. `with_nodes` sees the graph before any long work.
std::shared_ptr<Problem> problem_of(Request& given,
                                    const std::function<void(const Measurements&)>& with_nodes = {});

}  // namespace syncbound::requests
