#include <dlfcn.h>
#include <petscsf.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>

#include "cluster/petsc/objects.hpp"
#include "syncbound/error.hpp"

namespace syncbound::petsc {
namespace {

std::string first_message;
bool has_failed = false;

PetscErrorCode keep_message(MPI_Comm /*ranks*/, int /*line*/, const char* /*function*/, const char* /*file*/,
                            PetscErrorCode code, PetscErrorType type, const char* message,
                            void* /*context*/) {
  if (type == PETSC_ERROR_INITIAL && message != nullptr) first_message = message;
  return code;
}

class StarForest final : public Halo {
 public:
  StarForest(std::span<const std::int64_t> starts, std::span<const Position> wanted) {
    int rank = 0;
    MPI_Comm_rank(PETSC_COMM_WORLD, &rank);
    std::vector<PetscSFNode> owners(wanted.size());
    std::ranges::transform(wanted, owners.begin(), [&](std::int64_t position) {
      const auto owner = std::ranges::upper_bound(starts, position) - starts.begin() - 1;
      return PetscSFNode{static_cast<PetscInt>(owner), static_cast<PetscInt>(position - starts[owner])};
    });
    call(PetscSFCreate(PETSC_COMM_WORLD, forest_.anew()));
    call(PetscSFSetGraph(forest_, static_cast<PetscInt>(starts[rank + 1] - starts[rank]),
                         static_cast<PetscInt>(owners.size()), nullptr, PETSC_COPY_VALUES, owners.data(),
                         PETSC_COPY_VALUES));
    call(PetscSFSetFromOptions(forest_));
    call(PetscSFSetUp(forest_));
  }

  void fetch(const double* own, double* copies) const override {
    call(PetscSFBcastBegin(forest_, MPI_DOUBLE, own, copies, MPI_REPLACE));
    call(PetscSFBcastEnd(forest_, MPI_DOUBLE, own, copies, MPI_REPLACE));
  }

  void push(const double* copies, double* own, Combine how) const override {
    MPI_Op operation = how == Combine::sum ? MPI_SUM : (how == Combine::least ? MPI_MIN : MPI_MAX);
    call(PetscSFReduceBegin(forest_, MPI_DOUBLE, copies, own, operation));
    call(PetscSFReduceEnd(forest_, MPI_DOUBLE, copies, own, operation));
  }

 private:
  Owned<PetscSF, PetscSFDestroy> forest_;
};

/// In memory that the PETSc object which gets it will free.
template <class Value>
PetscInt* indices(std::size_t count, const Value& value) {
  PetscInt* array = nullptr;
  call(PetscMalloc1(count, &array));
  for (std::size_t k = 0; k < count; ++k) array[k] = static_cast<PetscInt>(value(k));
  return array;
}

/// PT-Scotch adds its weights up in 32 bits.
PetscInt* whole_weights(std::span<const double> weights) {
  double total = std::reduce(weights.begin(), weights.end());
  MPI_Allreduce(MPI_IN_PLACE, &total, 1, MPI_DOUBLE, MPI_SUM, PETSC_COMM_WORLD);
  const double unit = std::max(1.0, std::ceil(total / 0x1p29));
  return indices(weights.size(), [&](std::size_t k) { return std::ceil(weights[k] / unit); });
}

/// Debian 12 links its PETSc of 64-bit indices to a PT-Scotch of 32, which then reads nonsense.
void check_partitioner() {
  PetscBool is_given = PETSC_FALSE;
  call(PetscOptionsHasName(nullptr, nullptr, "-mat_partitioning_type", &is_given));
  const auto index_bytes = reinterpret_cast<int (*)()>(dlsym(RTLD_DEFAULT, "SCOTCH_numSizeof"));
  if (is_given == PETSC_TRUE || index_bytes == nullptr || index_bytes() == sizeof(PetscInt)) return;
  throw Error(Error::Kind::device,
              "this PETSc and its PT-Scotch have indices of different sizes; build them to match, or pass "
              "-mat_partitioning_type current and accept larger halos");
}

class OpenLibrary final : public Library {
 public:
  explicit OpenLibrary(const std::vector<std::string>& options) {
    // PETSc's handlers would print a page for each rank that the launcher stops.
    words_ = {"syncbound-mpi", "-no_signal_handler"};
    words_.insert(words_.end(), options.begin(), options.end());
    for (std::string& word : words_) pointers_.push_back(word.data());
    pointers_.push_back(nullptr);
    int count = static_cast<int>(words_.size());
    char** arguments = pointers_.data();
    call(PetscPushErrorHandler(keep_message, nullptr));
    call(PetscInitialize(&count, &arguments, nullptr, nullptr));
    // Standard output has the result.
    PETSC_STDOUT = stderr;
    check_solver_options();
    check_partitioner();
  }
  OpenLibrary(const OpenLibrary&) = delete;
  OpenLibrary& operator=(const OpenLibrary&) = delete;
  ~OpenLibrary() override {
    if (!is_abandoned()) static_cast<void>(PetscFinalize());
  }

  [[nodiscard]] std::unique_ptr<Halo> halo(std::span<const std::int64_t> starts,
                                           std::span<const Position> wanted) const override {
    return std::make_unique<StarForest>(starts, wanted);
  }

  [[nodiscard]] std::vector<int> partition(const Rows& rows, std::span<const double> loads) const override {
    const Positions positions(rows);
    Owned<Mat, MatDestroy> graph;
    call(MatCreateMPIAdj(
        PETSC_COMM_WORLD, positions.count(), static_cast<PetscInt>(rows.starts.back()),
        indices(rows.offsets.size(), [&](std::size_t k) { return rows.offsets[k]; }),
        indices(rows.columns.size(), [&](std::size_t k) { return positions(rows.columns[k]); }),
        whole_weights(rows.weights), graph.anew()));
    Owned<MatPartitioning, MatPartitioningDestroy> partitioner;
    call(MatPartitioningCreate(PETSC_COMM_WORLD, partitioner.anew()));
    call(MatPartitioningSetAdjacency(partitioner, graph));
    call(MatPartitioningSetVertexWeights(partitioner, whole_weights(loads)));
    call(MatPartitioningSetUseEdgeWeights(partitioner, PETSC_TRUE));
    call(MatPartitioningSetType(partitioner, MATPARTITIONINGPTSCOTCH));
    call(MatPartitioningSetFromOptions(partitioner));
    Owned<IS, ISDestroy> result;
    call(MatPartitioningApply(partitioner, result.anew()));
    const PetscInt* parts = nullptr;
    call(ISGetIndices(result, &parts));
    std::vector<int> ranks(parts, parts + positions.count());
    call(ISRestoreIndices(result, &parts));
    return ranks;
  }

  [[nodiscard]] std::unique_ptr<Solver> solver(const Rows& rows) const override { return make_solver(rows); }

  [[nodiscard]] std::int64_t greatest_index() const override { return PETSC_MAX_INT; }

  [[nodiscard]] std::string given_preconditioner() const override {
    std::array<char, 64> type{};
    call(PetscOptionsGetString(nullptr, nullptr, "-pc_type", type.data(), type.size(), nullptr));
    return type.data();
  }

  [[nodiscard]] std::vector<std::string> unused_options() const override {
    PetscInt count = 0;
    char** names = nullptr;
    char** values = nullptr;
    call(PetscOptionsLeftGet(nullptr, &count, &names, &values));
    std::vector<std::string> unused(names, names + count);
    call(PetscOptionsLeftRestore(nullptr, &count, &names, &values));
    // These are read as PETSc ends.
    std::erase_if(unused, [](const std::string& name) {
      return name.starts_with("log_") || name.starts_with("options_") || name.ends_with("_view");
    });
    return unused;
  }

 private:
  std::vector<std::string> words_;
  std::vector<char*> pointers_;
};

}  // namespace

void call(PetscErrorCode code) {
  if (code == 0) return;
  has_failed = true;
  const char* general = nullptr;
  static_cast<void>(PetscErrorMessage(code, &general, nullptr));
  std::string message = std::exchange(first_message, {});
  if (message.find_first_not_of(' ') == std::string::npos)
    message = general != nullptr ? general : "error " + std::to_string(code);
  std::ranges::replace(message, '\n', ' ');
  if (code == PETSC_ERR_MEM)
    throw Error(Error::Kind::memory, "PETSc is out of memory; use more ranks or machines");
  const bool is_by_option = code == PETSC_ERR_ARG_UNKNOWN_TYPE || code == PETSC_ERR_SUP ||
                            code == PETSC_ERR_ARG_OUTOFRANGE || code == PETSC_ERR_USER;
  if (is_by_option) throw Error(Error::Kind::input, "PETSc cannot work with its options: " + message);
  throw Error(Error::Kind::device, "PETSc failed: " + message);
}

bool is_abandoned() { return has_failed || std::uncaught_exceptions() > 0; }

void set_default(const char* name, const char* value) {
  PetscBool is_given = PETSC_FALSE;
  call(PetscOptionsHasName(nullptr, nullptr, name, &is_given));
  if (is_given == PETSC_FALSE) call(PetscOptionsSetValue(nullptr, name, value));
}

}  // namespace syncbound::petsc

const syncbound::petsc::Module* syncbound_petsc_module() {
  namespace petsc = syncbound::petsc;
  static const petsc::Module module{
      SYNCBOUND_VERSION, [](const std::vector<std::string>& options) -> std::unique_ptr<petsc::Library> {
        return std::make_unique<petsc::OpenLibrary>(options);
      }};
  return &module;
}
