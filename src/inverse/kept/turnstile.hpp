#pragma once

#include <atomic>
#include <chrono>
#include <thread>

#include "base/fail.hpp"
#include "base/resources.hpp"

namespace syncbound {

/// Lets one thread in at a time. Unlike with a mutex, a wait can be cancelled, and a thread that is already
/// inside gets an error.
class Turnstile {
  struct Leave {
    void operator()(Turnstile* turnstile) const { turnstile->inside_ = std::thread::id(); }
  };

 public:
  using Turn = std::unique_ptr<Turnstile, Leave>;

  [[nodiscard]] Turn enter(const Execution& execution) {
    const std::thread::id self = std::this_thread::get_id();
    for (std::thread::id other; !inside_.compare_exchange_strong(other, self); other = {}) {
      if (other == self) fail_input("a progress callback cannot use a problem whose work it is reporting");
      report_progress(execution, "waiting", 0);
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    return Turn(this);
  }

 private:
  std::atomic<std::thread::id> inside_;
};

}  // namespace syncbound
