#include "io/positions/particle_columns.hpp"

#include "base/resources.hpp"
#include "io/formats/recognition.hpp"
#include "io/node_files.hpp"

namespace syncbound {
namespace {

std::string whole_content(const std::string& path, const Execution& execution) {
  constexpr std::size_t kPiece = 1 << 24;
  const Input input(path, execution);
  std::string content;
  for (std::size_t size = 0; size == content.size();) {
    // The result is as large again, and each grows by doubling.
    require_memory(execution, 3 * static_cast<double>(size), "writing the particles", "write a .csv file");
    content.resize(size + kPiece);
    size += input.at_line(0, [&] { return input.source().read({&content[size], kPiece}); });
    if (size < content.size()) return content.erase(size);
  }
  return content;
}

}  // namespace

std::string particles_with_bounds(const std::string& path, std::string_view format, const NodeNames& names,
                                  std::span<const NodeBound> nodes, const Execution& execution) {
  if (format != "star" && format != "cs")
    fail_input("the format is {}; it must be star or cs", quote(format));
  if (!can_read_again(path))
    fail_input("the particles must be read again to be written, so give them as a regular file");
  const Measurements graph{.node_count = nodes.empty() ? 0 : nodes.back().node + 1, .names = names};
  const auto values_of = [&](const std::vector<std::string>& row_names, std::int64_t count,
                             std::uint64_t first_number) {
    std::vector<AddedValues> values(count, {NAN, NAN, NAN});
    const auto look_up = [&](const auto& name_of) {
      std::int64_t found = 0;
      for (std::int64_t row = 0; row < count; ++row) {
        const Node node = look_up_node(graph, name_of(row)).value_or(-1);
        const auto own = std::ranges::lower_bound(nodes, node, {}, &NodeBound::node);
        if (own == nodes.end() || own->node != node) continue;
        values[row] = {own->mse, own->half_width, rms_angle_deg(own->mse)};
        ++found;
      }
      return found >= std::max<std::int64_t>(1, std::ssize(nodes));
    };
    // The reader numbers the rows where their names do not tell them apart.
    if ((row_names.empty() || !look_up([&](std::int64_t row) { return row_names[row]; })) &&
        !look_up([&](std::int64_t row) { return std::to_string(first_number + row); }))
      fail_content("these are not the particles that were bounded; has the file changed?");
    return values;
  };

  const Input input(path, execution);
  return input.at_line(0, [&] {
    const ReadOptions options{.model = ModelKind::common_lines};
    const Format& own = *recognize(input, options).format;
    const bool is_star = format == "star";
    if (own.read != (is_star ? read_star : read_cryosparc))
      fail_content("it is {}, and cannot be written as a .{} file", own.title, format);
    NameInterner interner;
    Findings found{interner};
    return (is_star ? star_with_columns : cryosparc_with_columns)({input, options, execution, found},
                                                                  whole_content(path, execution), values_of);
  });
}

}  // namespace syncbound
