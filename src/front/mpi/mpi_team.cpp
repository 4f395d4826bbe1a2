#include "front/mpi/mpi_team.hpp"

#include <fmt/core.h>
#include <mpi.h>

#include <array>
#include <thread>

#include "cluster/mpi/petsc_loader.hpp"
#include "syncbound/error.hpp"

namespace syncbound::cli {
namespace {

constexpr std::int64_t kCodes = 8;
constexpr std::size_t kLargestMessage = std::size_t{1} << 30U;

/// A broadcast's purpose is positive.
enum Purpose : std::int64_t {
  kCounts = -1,
  kItems = -2,
  kConnection = -3,
  kConclusion = -4,
  kFirstCombination = -5
};

/// The greatest of each over all ranks.
struct Meeting {
  /// 0, or an exit code with a number that is highest for the lowest rank.
  std::int64_t failure;
  std::int64_t purpose;
  std::int64_t negated_purpose;
};

/// Calls `on_delay` if the others have not come within these seconds. It must not return.
Meeting attend(std::int64_t failure, std::int64_t purpose, double seconds = 0,
               const std::function<void()>& on_delay = {}) {
  std::array values{failure, purpose, -purpose};
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Iallreduce(MPI_IN_PLACE, values.data(), values.size(), MPI_INT64_T, MPI_MAX, MPI_COMM_WORLD, &request);
  const double deadline = MPI_Wtime() + seconds;
  for (int is_done = 0; on_delay && is_done == 0;) {
    if (MPI_Wtime() > deadline) on_delay();
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
    MPI_Request_get_status(request, &is_done, MPI_STATUS_IGNORE);
  }
  MPI_Wait(&request, MPI_STATUS_IGNORE);
  return {values[0], values[1], values[2]};
}

}  // namespace

MpiTeam::MpiTeam(int& argc, char**& argv) {
  int provided = 0;
  MPI_Init_thread(&argc, &argv, MPI_THREAD_FUNNELED, &provided);
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &size);
  MPI_Comm machine = MPI_COMM_NULL;
  MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, rank, MPI_INFO_NULL, &machine);
  MPI_Comm_rank(machine, &local_rank);
  MPI_Comm_size(machine, &local_size);
  MPI_Comm_free(&machine);
}

MpiTeam::~MpiTeam() {
  // The launcher kills the rest as soon as one rank exits with an error, which must not cut the output short.
  std::fflush(nullptr);
  MPI_Barrier(MPI_COMM_WORLD);
  MPI_Finalize();
}

void MpiTeam::meet(std::int64_t purpose) {
  const Meeting meeting = attend(0, purpose);
  if (meeting.failure > 0) throw PeerFailure{static_cast<ExitCode>(meeting.failure % kCodes)};
  if (meeting.purpose != -meeting.negated_purpose) {
    throw Error(Error::Kind::device,
                "the ranks are out of step; give them all the same program, flags and files, and as much "
                "free memory");
  }
}

void MpiTeam::broadcast(int owner, std::span<std::byte> bytes) const {
  meet((std::ssize(bytes) + 1) * size + owner);
  for (std::size_t sent = 0; sent < bytes.size(); sent += kLargestMessage) {
    MPI_Bcast(&bytes[sent], static_cast<int>(std::min(kLargestMessage, bytes.size() - sent)), MPI_BYTE, owner,
              MPI_COMM_WORLD);
  }
}

const petsc::Library& MpiTeam::start_partitioning(const std::vector<std::string>& petsc_options) const {
  partitions = true;
  petsc_ = open_petsc(petsc_options);
  return *petsc_;
}

std::unique_ptr<Exchange> MpiTeam::connect(std::int32_t rows, std::span<const RemoteRow> wanted) const {
  meet(kConnection);
  return petsc_->connect(rows, wanted);
}

void MpiTeam::conclude() const {
  meet(kConclusion);
  if (petsc_) petsc_->close();
}

void MpiTeam::combine(std::span<double> values, Combine how) const {
  meet(kFirstCombination - static_cast<int>(how) - 3 * std::ssize(values));
  constexpr std::size_t kMostValues = kLargestMessage / sizeof(double);
  for (std::size_t done = 0; done < values.size(); done += kMostValues) {
    MPI_Allreduce(MPI_IN_PLACE, &values[done], static_cast<int>(std::min(kMostValues, values.size() - done)),
                  MPI_DOUBLE, how == Combine::sum ? MPI_SUM : (how == Combine::least ? MPI_MIN : MPI_MAX),
                  MPI_COMM_WORLD);
  }
}

Counts MpiTeam::exchange_counts(const Counts& sent) const {
  Counts received(size);
  meet(kCounts);
  MPI_Alltoall(sent.data(), 1, MPI_INT64_T, received.data(), 1, MPI_INT64_T, MPI_COMM_WORLD);
  return received;
}

void MpiTeam::exchange_items(const void* items, const Counts& sent, void* inbox, const Counts& received,
                             std::size_t bytes, bool to_all) const {
  meet(kItems);
  std::vector<MPI_Request> requests;
  const auto post = [&](auto* start, std::size_t length, int other, const auto& begin_message) {
    for (std::size_t done = 0; done < length; done += kLargestMessage) {
      begin_message(start + done, static_cast<int>(std::min(kLargestMessage, length - done)), MPI_BYTE, other,
                    0, MPI_COMM_WORLD, &requests.emplace_back());
    }
  };
  auto* in = static_cast<std::byte*>(inbox);
  const auto* out = static_cast<const std::byte*>(items);
  for (int other = 0; other < size; ++other) {
    post(in, received[other] * bytes, other, MPI_Irecv);
    in += received[other] * bytes;
  }
  for (int other = 0; other < size; ++other) {
    post(out, sent[other] * bytes, other, MPI_Isend);
    if (!to_all) out += sent[other] * bytes;
  }
  MPI_Waitall(static_cast<int>(requests.size()), requests.data(), MPI_STATUSES_IGNORE);
}

ExitCode MpiTeam::fail(const Failure& failure) const {
  const auto print = [&] {
    print_error(size > 1 ? fmt::format("rank {} of {}: {}", rank, size, failure.message) : failure.message);
  };
  const std::function<void()> abort_job = [&] {
    print();
    MPI_Abort(MPI_COMM_WORLD, static_cast<int>(failure.code));
  };
  // Higher ranks wait longer, so that the job is gone before a second one speaks.
  const double seconds = 5 + 3 * std::log2(rank + 1);
  const std::int64_t own = (size - rank) * kCodes + static_cast<int>(failure.code);
  const std::int64_t first = attend(own, 0, seconds, partitions ? abort_job : nullptr).failure;
  if (first == own) print();
  return static_cast<ExitCode>(first % kCodes);
}

}  // namespace syncbound::cli
