#include "io/formats.hpp"
#include "io/text.hpp"
#include "support/parallel.hpp"

namespace syncbound {

Measurements read_measurements(const std::string& path, const ReadOptions& options,
                               const Execution& execution) {
  const ThreadScope threads(execution.threads);
  const Input input(path);
  const ReadJob job{input, options, execution};
  return input.at_line(0, [&] {
    const bool poses = options.format == "g2o" || (options.format == "auto" && is_pose_graph(input));
    Measurements result = poses ? read_pose_graph(job) : read_edge_list(job);
    if (result.node_count == 0)
      fail_content("there is no measurement in it; an edge list has rows such as 'a b 2.5'");
    return result;
  });
}

}  // namespace syncbound
