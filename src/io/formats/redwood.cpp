#include <cmath>
#include <filesystem>
#include <map>
#include <numeric>

#include "base/resources.hpp"
#include "io/formats/formats.hpp"
#include "io/formats/pose_information.hpp"
#include "io/tables/edge_rows.hpp"
#include "io/tables/rotations.hpp"

// Redwood and Open3D write a registration of two scans as "i j count" and then a matrix, a row on each line.
// The .log has the pose of scan j in the frame of scan i, and the .info beside it has the information.
namespace syncbound {
namespace {

struct Registration {
  std::array<std::uint64_t, 3> head{};
  std::int64_t line = 0;
  /// By rows.
  std::vector<double> entries;
};

void read_registrations(const Input& input, std::size_t order, NumberReader& numbers,
                        const std::function<void(const Registration&)>& visit) {
  FieldSplitter splitter(read_table_head(input).delimiter);
  std::optional<Registration> open;
  read_lines(input, [&](std::int64_t number, std::string_view line) {
    const std::span fields = without_empty_tail(splitter.split(line), 0);
    if (fields.empty()) return;
    if (fields.size() != (open ? order : 3)) {
      fail_content(
          "this row has {} where {} expected; is the file cut short?", counted(std::ssize(fields), "field"),
          open ? fmt::format("a row of a {0} by {0} matrix is", order) : "two scans and their count are");
    }
    if (!open) {
      open.emplace().line = number;
      for (std::size_t k = 0; k < 3; ++k) {
        const std::optional<std::uint64_t> value = whole_number(fields[k]);
        if (!value) fail_content("{} is no number of a scan", quote(fields[k]));
        open->head[k] = *value;
      }
      return;
    }
    for (const std::string_view field : fields)
      open->entries.push_back(numbers.finite(field, "an entry of the matrix"));
    if (open->entries.size() < order * order) return;
    input.at_line(open->line, [&] { visit(*open); });
    open.reset();
  });
  if (open) input.fail(open->line, "the matrix below this line is incomplete; is the file cut short?");
}

/// The block of a translation is the number of matched points times the identity.
bool is_multiple_of_identity(const Registration& information, std::size_t first) {
  const auto at = [&](std::size_t row, std::size_t column) {
    return information.entries[6 * (first + row) + first + column];
  };
  return at(0, 0) == at(1, 1) && at(0, 0) == at(2, 2) && at(0, 1) == 0 && at(0, 2) == 0 && at(1, 2) == 0;
}

void require_symmetry(const Registration& information) {
  const std::vector<double>& entries = information.entries;
  for (std::size_t k = 0; k < 36; ++k) {
    const std::size_t row = k / 6;
    const std::size_t column = k % 6;
    if (std::pow(entries[k] - entries[6 * column + row], 2) >
        1e-8 * std::abs(entries[7 * row] * entries[7 * column]))
      fail_content(
          "the information matrix is not symmetric; mend it, or give the noise with `sigma_deg`, and for "
          "poses with `sigma_position` too");
  }
}

/// "pairs.log" and "pairs.log.gz" have "pairs.info" or "pairs.info.gz" beside them.
std::string information_beside(const std::string& path) {
  std::filesystem::path plain(path);
  const std::string packing =
      plain.extension() == ".gz" || plain.extension() == ".zst" ? plain.extension() : "";
  if (!packing.empty()) plain.replace_extension();
  plain.replace_extension(".info");
  for (const std::string& name : {plain.string(), plain.string() + packing}) {
    if (path != "-" && name != path && can_read_again(name)) return name;
  }
  return {};
}

class LogReader {
 public:
  explicit LogReader(const ReadJob& job) : job_(job) {}

  Measurements read() {
    read_registrations(job_.input, 4, rows_.numbers, [&](const Registration& pose) { add(pose); });
    if (counts_.size() > 2 && counts_.size() == rows_.prints.size())
      fail_content(
          "it is a trajectory, with one pose for each frame; give the .log of the pairs' registrations");
    declare_scans();
    remarks_.assumptions = {Assumption::rotations_alone, Assumption::no_outliers};
    if (const std::string path = information_beside(job_.input.path());
        !path.empty() && !job_.options.noise_given)
      add_information(path);
    check_decimal_marks({&rows_}, job_.options.decimal_comma, remarks_.notes);
    job_.found.prints = std::move(rows_.prints);
    Measurements result = collect_rows({&rows_}, job_.found.interner, ValueKind::kappa);
    result.format = "Redwood log";
    result.repeats = Repeats::sum;
    result.notes = std::move(remarks_.notes);
    result.warnings = std::move(remarks_.warnings);
    result.assumptions = std::move(remarks_.assumptions);
    return result;
  }

 private:
  void add(const Registration& pose) {
    const std::vector<double>& entries = pose.entries;
    if (std::abs(entries[12]) + std::abs(entries[13]) + std::abs(entries[14]) + std::abs(entries[15] - 1) >
        1e-3)
      fail_content("the last row of this matrix is not 0 0 0 1, so it is no rigid motion");
    rows_.ends.insert(rows_.ends.end(), {pose.head[0], pose.head[1]});
    rows_.prints.push_back(with_numbers(0, entries));
    ++counts_[pose.head[2]];
    if (job_.options.rotations) {
      rows_.rotations.push_back(
          checked_matrix(std::array{entries[0], entries[1], entries[2], entries[4], entries[5], entries[6],
                                    entries[8], entries[9], entries[10]}));
      if (job_.options.translations) rows_.translations.push_back({{entries[3], entries[7], entries[11]}});
    }
    if (rows_.prints.size() % (1U << 16U) == 0)
      report_progress(job_.execution, "reading", job_.input.fraction_read());
  }

  /// A scan that no registration reaches is a node too.
  void declare_scans() {
    constexpr std::uint64_t kMostScans = 1'000'000;
    const std::uint64_t count = counts_.size() == 1 ? counts_.begin()->first : 0;
    if (count > kMostScans || rows_.ends.empty() || std::ranges::max(rows_.ends) >= count) return;
    rows_.declared.resize(count);
    std::iota(rows_.declared.begin(), rows_.declared.end(), 0);
  }

  void add_information(const std::string& path) {
    const Input input(path, job_.execution);
    std::multimap<std::pair<NameKey, NameKey>, Registration> matrices;
    std::int64_t rotation_first = 0;
    read_registrations(input, 6, rows_.numbers, [&](const Registration& information) {
      rotation_first += (is_multiple_of_identity(information, 3) ? 1 : 0) -
                        (is_multiple_of_identity(information, 0) ? 1 : 0);
      matrices.emplace(std::pair{information.head[0], information.head[1]}, information);
    });
    // Redwood has the translation first, and then a quaternion's vector part. Open3D has the angles first.
    const bool is_open3d = rotation_first > 0;
    const PoseRecord layout{"", 3, 2, 0, 0, 6, is_open3d ? 0U : 3U};
    RotationNoise noise;
    for (std::size_t at = 0; at < rows_.ends.size(); at += 2) {
      const std::pair pair{rows_.ends[at], rows_.ends[at + 1]};
      const auto found = matrices.lower_bound(pair);
      if (found == matrices.end() || found->first != pair) {
        input.fail(0,
                   fmt::format(
                       "it has no matrix for the scans {} and {}; mend it, or give the noise with `kappa` or "
                       "`sigma_deg`",
                       pair.first, pair.second));
      }
      std::vector<double> triangle;
      for (std::size_t k = 0; k < 36; ++k) {
        if (k % 6 >= k / 6) triangle.push_back(found->second.entries[k]);
      }
      input.at_line(found->second.line, [&] {
        if (job_.options.model == ModelKind::isotropic)
          return rows_.values.push_back(checked_noise(
              Role::kappa, noise.kappa_of(layout, triangle, PoseNoise::information) / (is_open3d ? 1 : 4)));
        require_symmetry(found->second);
        rows_.information.push_back(
            information_of(layout, triangle, PoseNoise::information, job_.options.model, !is_open3d));
      });
      matrices.erase(found);
    }
    remarks_.notes.push_back(
        fmt::format("the noise is from {}, read as {}; it holds if a point has a noise of one unit of length",
                    literal(printable(path)),
                    is_open3d ? "Open3D's, with the angles first" : "Redwood's, with the half-angles last"));
    noise.describe(std::ssize(rows_.values), remarks_);
  }

  const ReadJob& job_;
  EdgeRows rows_;
  /// How often each count of scans is stated.
  std::map<std::uint64_t, std::int64_t> counts_;
  Measurements remarks_;
};

}  // namespace

Claim claim_redwood(const Sample& sample) {
  const std::vector<TableRow>& rows = sample.table.rows;
  const auto has_numbers = [&](std::size_t row, std::size_t count) {
    return row < rows.size() && rows[row].filled() == count &&
           std::ranges::all_of(std::span(rows[row].fields).first(count), is_number);
  };
  const auto has_matrix = [&](std::size_t order) {
    bool fits = has_numbers(0, 3) && (rows.size() == order + 1 || has_numbers(order + 1, 3));
    for (std::size_t row = 1; row <= order; ++row) fits = fits && has_numbers(row, order);
    return fits;
  };
  if (has_matrix(4) && to_number(rows[4].fields[3]) == 1 && to_number(rows[4].fields[0]) == 0)
    return {Evidence::certain, "three numbers are followed by a rigid motion"};
  if (has_matrix(6) && sample.input.path().ends_with(".info"))
    fail_content("it holds the information of registrations; give the .log beside it, and both are read");
  return {};
}

Measurements read_redwood(const ReadJob& job) { return LogReader(job).read(); }

}  // namespace syncbound
