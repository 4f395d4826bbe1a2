#include "analysis/rewrite/rewrite.hpp"

namespace syncbound {
namespace {

struct Record {
  std::optional<NodePair> pair;
  Print print = 0;
  std::vector<std::string> lines;
};

/// A record is five rows, with the comments above them. The file has been read before, and so is whole.
void read_records(const Rewrite& job, const Input& input, const std::function<void(const Record&)>& visit) {
  FieldSplitter splitter(read_table_head(input).delimiter);
  Record record;
  int rows = 0;
  read_lines(input, [&](std::int64_t /*number*/, std::string_view line) {
    record.lines.emplace_back(line);
    const std::span fields = splitter.split(line);
    if (fields.size() < 2) return;
    if (rows == 0) record.pair = job.pair_named(fields[0], fields[1]);
    for (const std::string_view field : rows > 0 ? fields : fields.first(0))
      record.print = with_field(record.print, field);
    if (++rows < 5) return;
    visit(std::exchange(record, {}));
    rows = 0;
  });
}

}  // namespace

bool rewrite_redwood(Rewrite& job) {
  if (job.added_rows > 0 && job.candidate_reader != read_redwood) return false;
  const auto copy = [&](const Record& record) {
    for (const std::string& line : record.lines) job.copy(line);
  };
  job.for_each_file([&](std::size_t /*index*/, const Input& input) {
    read_records(job, input, [&](const Record& record) {
      if (job.stays(record.pair, [&] { return record.print; })) copy(record);
    });
  });
  if (job.added_rows > 0) {
    const PairSet added(pairs_in(job.graph, job.first_added()));
    read_records(job, Input(job.files.candidates), [&](const Record& record) {
      if (record.pair && added.contains(*record.pair)) copy(record);
    });
  }
  if (job.is_fitted() && !job.graph.information.empty())
    job.warnings.emplace_back("a log has no room for the fitted noise, and its .info is not written");
  if (!job.is_fitted() && !(job.graph.kappa.empty() && job.graph.information.empty()))
    job.warnings.emplace_back(
        "the noise of a log is in its .info; join those of the inputs, and put that beside the result");
  return true;
}

}  // namespace syncbound
