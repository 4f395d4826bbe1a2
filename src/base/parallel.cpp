#include "base/parallel.hpp"

#include "base/fail.hpp"

namespace syncbound {

ThreadScope::ThreadScope(int threads) {
  constexpr int kMaxThreads = 1024;
  if (threads < 0 || threads > kMaxThreads) {
    fail_input("`threads` is {}; it must be from 1 to {}, or 0 for all cores", threads, kMaxThreads);
  }
  if (threads > 0) omp_set_num_threads(threads);
}

}  // namespace syncbound
