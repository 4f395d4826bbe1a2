#include <dlfcn.h>
#include <petscmat.h>
#include <petscsf.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <exception>
#include <map>
#include <numeric>
#include <utility>

#include "cluster/petsc/module.hpp"
#include "syncbound/error.hpp"

namespace syncbound::petsc {
namespace {

static_assert(std::is_same_v<PetscReal, double>, "PETSc must be built for double precision");

std::string first_message;
bool has_failed = false;

PetscErrorCode keep_message(MPI_Comm /*ranks*/, int /*line*/, const char* /*function*/, const char* /*file*/,
                            PetscErrorCode code, PetscErrorType type, const char* message,
                            void* /*context*/) {
  if (type == PETSC_ERROR_INITIAL && message != nullptr) first_message = message;
  return code;
}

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

template <class Object, PetscErrorCode (*Destroy)(Object*)>
class Owned {
 public:
  Owned() = default;
  Owned(const Owned&) = delete;
  Owned& operator=(const Owned&) = delete;
  // Destroying an object may wait for all ranks, and after a failure the others may never come.
  ~Owned() {
    if (object_ != nullptr && !has_failed && std::uncaught_exceptions() == 0)
      static_cast<void>(Destroy(&object_));
  }

  operator Object() const { return object_; }
  /// For the function that makes it.
  Object* anew() { return &object_; }

 private:
  Object object_ = nullptr;
};

/// So many numbers side by side. PETSc packs a row of them in one step.
MPI_Datatype row_of(MPI_Datatype number, std::size_t count) {
  static std::map<std::pair<MPI_Datatype, std::size_t>, MPI_Datatype> known;
  const auto [entry, is_new] = known.try_emplace({number, count}, number);
  if (is_new && count > 1) {
    MPI_Type_contiguous(static_cast<int>(count), number, &entry->second);
    MPI_Type_commit(&entry->second);
  }
  return entry->second;
}

class StarForest final : public Exchange {
 public:
  StarForest(std::int32_t rows, std::span<const RemoteRow> wanted) {
    std::vector<PetscSFNode> owners(wanted.size());
    std::ranges::transform(wanted, owners.begin(),
                           [](RemoteRow remote) { return PetscSFNode{remote.rank, remote.row}; });
    call(PetscSFCreate(PETSC_COMM_WORLD, forest_.anew()));
    call(PetscSFSetGraph(forest_, rows, static_cast<PetscInt>(owners.size()), nullptr, PETSC_COPY_VALUES,
                         owners.data(), PETSC_COPY_VALUES));
    call(PetscSFSetFromOptions(forest_));
    call(PetscSFSetUp(forest_));
  }

  void start_fetch(const void* own, void* copies, std::size_t bytes) const override {
    call(PetscSFBcastBegin(forest_, row_of(MPI_INT, bytes / sizeof(int)), own, copies, MPI_REPLACE));
  }
  void end_fetch(const void* own, void* copies, std::size_t bytes) const override {
    call(PetscSFBcastEnd(forest_, row_of(MPI_INT, bytes / sizeof(int)), own, copies, MPI_REPLACE));
  }

  void push(const double* copies, double* own, int width, Combine how) const override {
    MPI_Op operation = how == Combine::sum ? MPI_SUM : (how == Combine::least ? MPI_MIN : MPI_MAX);
    call(PetscSFReduceBegin(forest_, row_of(MPI_DOUBLE, width), copies, own, operation));
    call(PetscSFReduceEnd(forest_, row_of(MPI_DOUBLE, width), copies, own, operation));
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
    check_partitioner();
  }

  void close() override { static_cast<void>(PetscFinalize()); }

  [[nodiscard]] std::unique_ptr<Exchange> connect(std::int32_t rows,
                                                  std::span<const RemoteRow> wanted) const override {
    return std::make_unique<StarForest>(rows, wanted);
  }

  [[nodiscard]] std::vector<int> partition(const Rows& rows, std::span<const double> loads) const override {
    const auto count = static_cast<PetscInt>(loads.size());
    Owned<Mat, MatDestroy> graph;
    call(MatCreateMPIAdj(PETSC_COMM_WORLD, count, static_cast<PetscInt>(rows.total),
                         indices(rows.offsets.size(), [&](std::size_t k) { return rows.offsets[k]; }),
                         indices(rows.columns.size(), [&](std::size_t k) { return rows.columns[k]; }),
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
    std::vector<int> ranks(parts, parts + count);
    call(ISRestoreIndices(result, &parts));
    return ranks;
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

}  // namespace syncbound::petsc

const syncbound::petsc::Module* syncbound_petsc_module() {
  namespace petsc = syncbound::petsc;
  static const petsc::Module module{
      SYNCBOUND_VERSION, [](const std::vector<std::string>& options) -> std::unique_ptr<petsc::Library> {
        return std::make_unique<petsc::OpenLibrary>(options);
      }};
  return &module;
}
