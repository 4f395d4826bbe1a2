#pragma once

#include <map>
#include "inverse/engine.hpp"

namespace syncbound {

/// An engine for many questions, which remembers its last answers.
class KeptEngine : public Engine {
 public:
  using Engine::Engine;

  /// What solve() gives.
  std::shared_ptr<const Solved> recall(std::size_t part, const PartRequest& request);

 private:
  struct Memory {
    PartRequest request;
    std::shared_ptr<const Solved> solved;
  };
  /// By the part, and by whether its nodes were asked for.
  std::map<std::pair<std::size_t, bool>, Memory> memories_;
};

}  // namespace syncbound
