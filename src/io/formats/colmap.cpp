#include <sqlite3.h>

#include <cmath>
#include <cstring>
#include <filesystem>
#include <unordered_map>

#include "io/formats.hpp"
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
  std::unordered_map<std::int64_t, NameKey> images;
  database.query("SELECT image_id, name FROM images", [&](sqlite3_stmt* row) {
    const auto* const name = reinterpret_cast<const char*>(sqlite3_column_text(row, 1));
    rows.declared.push_back(images[sqlite3_column_int64(row, 0)] =
                                interner->key(name != nullptr ? name : ""));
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
                   if (job.options.rotations) {
                     const std::optional<Quaternion> rotation = relative_rotation(row, 3, pair);
                     if (!rotation) return static_cast<void>(++without_pose);
                     rows.rotations.push_back(*rotation);
                   }
                   for (const std::int64_t image : {pair / kMaxImages, pair % kMaxImages}) {
                     if (!images.contains(image))
                       fail_content("the pair {} has the image {}, which is not in the table images", pair,
                                    image);
                     rows.ends.push_back(images[image]);
                   }
                 });
  if (rows.ends.empty() && without_pose > 0)
    fail_content("no pair has a rotation; match again with COLMAP's option compute_relative_pose set to 1");
  if (rows.ends.empty())
    fail_content("the database has no verified pair; run one of COLMAP's matchers first");

  Measurements result = collect_rows({&rows}, *interner, ValueKind::weight);
  if (result.node_count != std::ssize(images)) fail_content("two images have the same name");
  result.format = "COLMAP database";
  result.notes.emplace_back("nodes are images, by name; each verified pair is one measurement");
  if (unverified > 0)
    result.notes.push_back(counted(unverified, "pair") + " skipped as unverified, degenerate or a watermark");
  if (without_pose > 0)
    result.warnings.push_back(counted(without_pose, "verified pair") + " skipped for having no rotation");
  return result;
}

}  // namespace syncbound
