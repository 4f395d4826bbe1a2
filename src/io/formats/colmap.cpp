#include <sqlite3.h>

#include <cmath>
#include <cstring>
#include <filesystem>
#include <map>
#include <unordered_map>

#include "io/formats/formats.hpp"
#include "io/tables/edge_rows.hpp"
#include "io/tables/rotations.hpp"

namespace syncbound {
namespace {

class Database {
 public:
  explicit Database(const std::string& path) {
    std::string uri = "file:";
    for (const unsigned char byte : std::filesystem::absolute(path).string())
      uri += byte == '/' ? "/" : fmt::format("%{:02X}", byte);
    // Even a reader makes files beside a database in WAL mode. With no log to replay, "immutable" prevents
    // that.
    std::error_code error;
    const bool has_log =
        std::filesystem::exists(std::filesystem::canonical(path, error).string() + "-wal", error);
    uri += has_log ? "?mode=ro" : "?immutable=1";
    sqlite3* handle = nullptr;
    const int status = sqlite3_open_v2(uri.c_str(), &handle, SQLITE_OPEN_READONLY | SQLITE_OPEN_URI, nullptr);
    handle_.reset(handle);
    if (status != SQLITE_OK) fail();
  }

  /// Calls visit(row) for each row of a query.
  template <class Visit>
  void query(const std::string& sql, const Visit& visit) {
    sqlite3_stmt* prepared = nullptr;
    if (sqlite3_prepare_v2(handle_.get(), sql.c_str(), -1, &prepared, nullptr) != SQLITE_OK) fail();
    const std::unique_ptr<sqlite3_stmt, int (*)(sqlite3_stmt*)> statement(prepared, sqlite3_finalize);
    int status = 0;
    while ((status = sqlite3_step(prepared)) == SQLITE_ROW) visit(prepared);
    if (status != SQLITE_DONE) fail();
  }

  /// A view does not count: it could run for ever.
  bool has_table(std::string_view name) {
    bool found = false;
    query(fmt::format(
              "SELECT 1 FROM sqlite_master WHERE type = 'table' AND name = '{}' AND sql LIKE 'CREATE TABLE%'",
              name),
          [&](sqlite3_stmt* /*row*/) { found = true; });
    return found;
  }

  bool has_column(std::string_view table, std::string_view name) {
    bool found = false;
    query(fmt::format("SELECT 1 FROM pragma_table_info('{}') WHERE name = '{}'", table, name),
          [&](sqlite3_stmt* /*row*/) { found = true; });
    return found;
  }

 private:
  [[noreturn]] void fail() const {
    fail_content("the database cannot be read: {}", quote(sqlite3_errmsg(handle_.get())));
  }

  std::unique_ptr<sqlite3, int (*)(sqlite3*)> handle_{nullptr, sqlite3_close};
};

/// A pair's qvec takes the first camera to the second. One that was never computed is empty, zero or the
/// identity.
std::optional<Quaternion> relative_rotation(sqlite3_stmt* row, int column, std::int64_t pair) {
  Quaternion written{};
  const void* const blob = sqlite3_column_blob(row, column);
  const int bytes = sqlite3_column_bytes(row, column);
  if (bytes == 0) return std::nullopt;
  if (bytes != sizeof written)
    fail_content("the qvec of the pair {} has {} bytes, where 32 are expected", pair, bytes);
  std::memcpy(written.data(), blob, sizeof written);
  if (written == Quaternion{} || written == Quaternion{1, 0, 0, 0}) return std::nullopt;
  try {
    return inverse_of(checked_quaternion(written));
  } catch (const ContentError& error) {
    fail_content("in the pair {}, {}", pair, error.cause);
  }
}

/// An image of a calibrated rig has no rotation of its own: it is that of the rig's frame, turned by its
/// sensor's.
struct Mount {
  /// The image after which the frame's node is named.
  std::int64_t leader = 0;
  Quaternion sensor_from_rig{1, 0, 0, 0};
};

/// By image, for the frames that have several.
std::unordered_map<std::int64_t, Mount> read_mounts(Database& database, Measurements& remarks) {
  if (!std::ranges::all_of(std::array{"rigs", "rig_sensors", "frames", "frame_data"},
                           [&](const char* name) { return database.has_table(name); }))
    return {};
  using Sensor = std::pair<std::int64_t, std::int64_t>;
  const auto pair_in = [](sqlite3_stmt* row) {
    return Sensor{sqlite3_column_int64(row, 0), sqlite3_column_int64(row, 1)};
  };
  // The type of a camera is 0.
  std::map<Sensor, Quaternion> calibrations;
  database.query("SELECT rig_id, sensor_id, sensor_from_rig FROM rig_sensors WHERE sensor_type = 0",
                 [&](sqlite3_stmt* row) {
                   Quaternion written{};
                   const void* const blob = sqlite3_column_blob(row, 2);
                   if (sqlite3_column_bytes(row, 2) != 7 * sizeof(double)) return;
                   std::memcpy(written.data(), blob, sizeof written);
                   calibrations[pair_in(row)] = checked_quaternion(written);
                 });
  std::map<std::int64_t, std::int64_t> references;
  database.query("SELECT rig_id, ref_sensor_id FROM rigs WHERE ref_sensor_type = 0", [&](sqlite3_stmt* row) {
    references.insert(pair_in(row));
    calibrations[pair_in(row)] = {1, 0, 0, 0};
  });
  std::map<std::int64_t, std::int64_t> rigs;
  database.query("SELECT frame_id, rig_id FROM frames",
                 [&](sqlite3_stmt* row) { rigs.insert(pair_in(row)); });

  std::map<std::int64_t, std::vector<std::pair<std::int64_t, Quaternion>>> frames;
  std::int64_t uncalibrated = 0;
  database.query("SELECT frame_id, data_id, sensor_id FROM frame_data WHERE sensor_type = 0 ORDER BY data_id",
                 [&](sqlite3_stmt* row) {
                   const auto [frame, image] = pair_in(row);
                   const Sensor sensor{rigs[frame], sqlite3_column_int64(row, 2)};
                   if (!calibrations.contains(sensor)) return static_cast<void>(++uncalibrated);
                   auto& images = frames[frame];
                   images.emplace(references[sensor.first] == sensor.second ? images.begin() : images.end(),
                                  image, calibrations[sensor]);
                 });
  std::erase_if(frames, [](const auto& frame) { return frame.second.size() < 2; });
  std::unordered_map<std::int64_t, Mount> mounts;
  for (const auto& [frame, images] : frames) {
    // With the leader as the frame's origin, the node's rotation is that of the image whose name it has.
    for (const auto& [image, rotation] : images)
      mounts[image] = {images.front().first, product_of(rotation, inverse_of(images.front().second))};
  }
  if (!mounts.empty()) {
    remarks.notes.push_back(
        fmt::format("{} of calibrated rigs are {}, each one node with the name of its reference image; "
                    "calibrations are taken as known",
                    counted(std::ssize(mounts), "image"), counted(std::ssize(frames), "frame")));
  }
  if (uncalibrated > 0) {
    remarks.warnings.push_back(
        counted(uncalibrated, "image") +
        " of a rig with no calibration taken as free, so a solver that uses the rig can beat the bound");
  }
  return mounts;
}

}  // namespace

Claim claim_colmap(const Sample& sample) {
  return sample.starts_with("SQLite format 3") ? Claim{Evidence::certain, "it is an SQLite file"} : Claim{};
}

Measurements read_colmap(const ReadJob& job) {
  if (!job.input.is_plain_file())
    fail_content("a database must be a file of its own, neither compressed nor piped");
  // SQLite would read the missing end of a page as zeros.
  constexpr double kSmallestPage = 512;
  if (std::fmod(job.input.most_bytes(), kSmallestPage) != 0)
    fail_content("the database is cut short; copy it again");
  Database database(job.input.path());
  // Early versions of COLMAP had another name for the table.
  const char* const pairs =
      database.has_table("two_view_geometries") ? "two_view_geometries" : "inlier_matches";
  if (!database.has_table("images") || !database.has_table(pairs)) {
    fail_content(
        "this SQLite file is not a COLMAP database: it lacks the table images or two_view_geometries");
  }

  const auto interner = std::make_unique<NameInterner>();
  EdgeRows rows;
  Measurements remarks;
  std::unordered_map<std::int64_t, Mount> mounts = read_mounts(database, remarks);
  std::unordered_map<std::int64_t, NameKey> images;
  database.query("SELECT image_id, name FROM images", [&](sqlite3_stmt* row) {
    const auto* const name = reinterpret_cast<const char*>(sqlite3_column_text(row, 1));
    const std::int64_t image = sqlite3_column_int64(row, 0);
    if (mounts.try_emplace(image, Mount{image}).first->second.leader == image)
      rows.declared.push_back(images[image] = interner->key(name != nullptr ? name : ""));
  });

  std::int64_t unverified = 0;
  std::int64_t without_pose = 0;
  const bool has_poses = job.options.rotations && database.has_column(pairs, "qvec");
  database.query(fmt::format("SELECT pair_id, rows, config, {} FROM {}", has_poses ? "qvec" : "NULL", pairs),
                 [&](sqlite3_stmt* row) {
                   constexpr std::int64_t kMaxImages = 2147483647;
                   constexpr int kDegenerate = 1;
                   constexpr int kWatermark = 7;
                   const int configuration = sqlite3_column_int(row, 2);
                   if (sqlite3_column_int64(row, 1) <= 0 || configuration == kDegenerate ||
                       configuration == kWatermark) {
                     ++unverified;
                     return;
                   }
                   const std::int64_t pair = sqlite3_column_int64(row, 0);
                   std::array<Mount, 2> ends;
                   for (const int k : {0, 1}) {
                     const std::int64_t image = k == 0 ? pair / kMaxImages : pair % kMaxImages;
                     if (!mounts.contains(image) || !images.contains(mounts[image].leader))
                       fail_content("the pair {} has the image {}, which is not in the table images", pair,
                                    image);
                     ends[k] = mounts[image];
                   }
                   if (job.options.rotations) {
                     const std::optional<Quaternion> rotation = relative_rotation(row, 3, pair);
                     if (!rotation) return static_cast<void>(++without_pose);
                     rows.rotations.push_back(product_of(inverse_of(ends[0].sensor_from_rig),
                                                         product_of(*rotation, ends[1].sensor_from_rig)));
                   }
                   for (const Mount& end : ends) rows.ends.push_back(images[end.leader]);
                 });
  if (rows.ends.empty() && without_pose > 0)
    fail_content("no pair has a rotation; match again with COLMAP's option compute_relative_pose set to 1");
  if (rows.ends.empty())
    fail_content("the database has no verified pair; run one of COLMAP's matchers first");

  Measurements result = collect_rows({&rows}, *interner, ValueKind::weight);
  if (result.node_count != std::ssize(images)) fail_content("two images have the same name");
  result.format = "COLMAP database";
  result.notes.emplace_back("nodes are images, by name; each verified pair is one measurement");
  result.notes.insert(result.notes.end(), remarks.notes.begin(), remarks.notes.end());
  result.warnings.insert(result.warnings.end(), remarks.warnings.begin(), remarks.warnings.end());
  result.assumptions = {Assumption::rotations_alone, Assumption::no_outliers, Assumption::independent_pairs};
  // Several pairs of images may join two frames, in either direction.
  result.repeats = Repeats::sum;
  if (unverified > 0)
    result.notes.push_back(counted(unverified, "pair") + " skipped as unverified, degenerate or a watermark");
  if (without_pose > 0)
    result.warnings.push_back(counted(without_pose, "verified pair") + " skipped for having no rotation");
  return result;
}

}  // namespace syncbound
