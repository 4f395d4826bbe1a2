#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "base/exchange.hpp"

// All that syncbound-mpi asks of PETSc. It is a module that is loaded at run time, so that nothing else links
// PETSc or the GPL libraries that come with it. All ranks make every call together. A failure is thrown as an
// Error.
namespace syncbound::petsc {

/// One rank's rows of a symmetric graph.
struct Rows {
  std::int64_t total = 0;
  std::span<const std::int64_t> offsets;
  /// Among the rows of all ranks.
  std::span<const std::int32_t> columns;
  std::span<const double> weights;
};

class Library {
 public:
  virtual ~Library() = default;

  [[nodiscard]] virtual std::unique_ptr<Exchange> connect(std::int32_t rows,
                                                          std::span<const RemoteRow> wanted) const = 0;
  /// A rank for each row, with even sums of the loads and a light cut. No rank may be without links.
  [[nodiscard]] virtual std::vector<int> partition(const Rows& rows, std::span<const double> loads) const = 0;
  [[nodiscard]] virtual std::vector<std::string> unused_options() const = 0;
  /// It waits for all ranks, so it is for a job that has succeeded. No exchange may be left.
  virtual void close() = 0;
};

struct Module {
  const char* version;
  /// Once, after MPI has started. `options` are words as on PETSc's command line.
  std::unique_ptr<Library> (*open)(const std::vector<std::string>& options);
};

}  // namespace syncbound::petsc

extern "C" __attribute__((visibility("default"))) const syncbound::petsc::Module* syncbound_petsc_module();
