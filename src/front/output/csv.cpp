#include "front/output/csv.hpp"

#include <array>
#include <charconv>
#include <cmath>

#include "base/parallel.hpp"

namespace syncbound::output {
namespace {

constexpr auto kExactPowers = [] {
  std::array<double, 23> powers{1};
  for (std::size_t k = 1; k < powers.size(); ++k) powers[k] = 10 * powers[k - 1];
  return powers;
}();

/// As %g does, but several times faster for ordinary numbers. The last digit of a near tie may
/// differ.
void append_digits(std::string& row, double value, int digits) {
  if (value == 0) return row.push_back('0');
  if (value < 0) return append_digits(row += '-', -value, digits);
  std::array<char, 32> buffer{};
  if (!(value >= 1e-12 && value < 1e5)) {
    row.append(buffer.data(),
               std::to_chars(buffer.begin(), buffer.end(), value, std::chars_format::general, digits).ptr);
    return;
  }
  int decimals = digits - 5;
  while (value * kExactPowers[decimals] < kExactPowers[digits - 1]) ++decimals;
  const char* end =
      std::to_chars(buffer.begin(), buffer.end(), std::llrint(value * kExactPowers[decimals])).ptr;
  const auto exponent = static_cast<int>(end - buffer.data()) - decimals - 1;
  const bool is_scientific = exponent < -4;
  const char* const point = buffer.data() + (is_scientific ? 1 : std::max(exponent + 1, 0));
  while (end > point && end[-1] == '0') --end;
  if (point == buffer.data()) {
    row.append("0.000", 1 - exponent);
  } else {
    row.append(buffer.data(), point - buffer.data());
    if (end > point) row += '.';
  }
  row.append(point, end - point);
  if (is_scientific) (row += exponent > -10 ? "e-0" : "e-") += std::to_string(-exponent);
}

void append_bound(std::string& row, const RotationBound& bound) {
  for (const double value : {bound.mse, bound.half_width, bound.mse_curved, rms_angle_deg(bound.mse)})
    append_number(row, value);
}

void append_rotation(std::string& row, const Quaternion& rotation, int dim) {
  if (dim == 2) return append_number(row, planar_angle_deg(rotation));
  for (const double part : rotation) append_number(row, part);
}

void append_ends(std::string& row, NodePair pair, const NodeNames& names) {
  append_name(row, names.name(pair.source));
  row += ',';
  append_name(row, names.name(pair.target));
}

void append_pair(std::string& row, const PairBound& bound, const NodeNames& names) {
  append_ends(row, bound.pair, names);
  append_bound(row, bound);
  append_number(row, bound.commute_time);
}

/// Those that the graph has. Their names are added to the header.
std::vector<const std::vector<double>*> noise_columns(const Measurements& graph, char delimiter,
                                                      std::string& header) {
  std::vector<const std::vector<double>*> columns;
  for (const auto& [name, column] :
       {std::pair{"weight", &graph.weight}, {"kappa", &graph.kappa}, {"inlier", &graph.inlier}}) {
    if (column->empty()) continue;
    (header += delimiter) += name;
    columns.push_back(column);
  }
  return columns;
}

}  // namespace

void append_name(std::string& row, std::string_view name) {
  const bool is_negative_number = name.size() > 1 && name.front() == '-' &&
                                  name.find_first_not_of("0123456789.", 1) == std::string_view::npos;
  // Apostrophes of its own count for nothing, so that the added one can always be taken off again.
  const std::string_view bare = name.substr(std::min(name.find_first_not_of('\''), name.size()));
  const bool is_like_a_comment =
      bare.find_first_of("#%") == 0 && (bare.size() < name.size() || bare.substr(1, 1) == " ");
  const bool is_formula = (bare.find_first_of("=+-@\t\r") == 0 && !is_negative_number) || is_like_a_comment;
  const bool needs_quotes = is_formula || name.find_first_of(",;\"\t\r\n#%") != std::string_view::npos;
  if (!needs_quotes) {
    row += name;
    return;
  }
  row += is_formula ? "\"'" : "\"";
  for (const char c : name) row.append(c == '"' ? 2 : 1, c);
  row += '"';
}

void append_number(std::string& row, double value) {
  row += ',';
  if (!std::isnan(value)) append_digits(row, value, 10);
}

void write_rows(const Sink& sink, std::string_view header, std::int64_t count,
                const std::function<void(std::string&, std::int64_t)>& append_row) {
  constexpr std::int64_t kRowsPerTask = 2048;
  constexpr std::int64_t kTasksPerRound = 128;
  if (!header.empty()) sink(std::string(header) + '\n');
  std::vector<std::string> texts(kTasksPerRound);
  for (std::int64_t first = 0; first < count; first += kRowsPerTask * kTasksPerRound) {
    parallel_ranges(std::min(count - first, kRowsPerTask * kTasksPerRound), kRowsPerTask,
                    [&](std::int64_t begin, std::int64_t end) {
                      std::string text = std::move(texts[begin / kRowsPerTask]);
                      for (std::int64_t index = first + begin; index < first + end; ++index) {
                        append_row(text, index);
                        text += '\n';
                      }
                      texts[begin / kRowsPerTask] = std::move(text);
                    });
    for (std::string& text : texts) {
      sink(text);
      text.clear();
    }
  }
}

void write_edge_list(const Sink& sink, const Measurements& graph, std::string_view comment) {
  std::string header = "# " + std::string(comment) + "\nsource target";
  const auto columns = noise_columns(graph, ' ', header);
  write_rows(sink, header, std::ssize(graph.source), [&](std::string& row, std::int64_t index) {
    row += std::to_string(graph.source[index]) + ' ' + std::to_string(graph.target[index]);
    for (const auto* column : columns) append_digits(row += ' ', (*column)[index], 6);
  });
}

void write_measurements(const Sink& sink, const Measurements& graph) {
  std::string header = "source,target";
  const auto columns = noise_columns(graph, ',', header);
  const bool has_protection = std::ranges::count(graph.is_protected, 1) > 0;
  if (has_protection) header += ",is_known_inlier";
  if (!graph.rotations.empty()) header += graph.dim == 2 ? ",angle_deg" : ",qw,qx,qy,qz";
  if (!graph.translations.empty()) header += ",tx,ty,tz";
  write_rows(sink, header, std::ssize(graph.source), [&](std::string& row, std::int64_t index) {
    append_ends(row, {graph.source[index], graph.target[index]}, graph.names);
    for (const auto* column : columns) append_number(row, (*column)[index]);
    if (has_protection) row += graph.is_protected[index] != 0 ? ",1" : ",0";
    if (!graph.rotations.empty()) append_rotation(row, graph.rotations[index], graph.dim);
    if (graph.translations.empty()) return;
    for (const double part : graph.translations[index].value) append_number(row, part);
  });
}

void write_nodes(const Sink& sink, std::span<const NodeBound> nodes, const NodeNames& names) {
  write_rows(sink, "node,mse,half_width,mse_curved,rms_angle_deg,anchor", std::ssize(nodes),
             [&](std::string& row, std::int64_t index) {
               append_name(row, names.name(nodes[index].node));
               append_bound(row, nodes[index]);
               row += nodes[index].anchor ? ",1" : ",0";
             });
}

void write_rotations(const Sink& sink, const Fit& fit, const NodeNames& names) {
  const bool is_planar = fit.bound.dim == 2;
  write_rows(sink,
             std::string(is_planar ? "node,angle_deg" : "node,qw,qx,qy,qz") +
                 ",rms_angle_deg,degree,inliers,error_deg,suspect",
             std::ssize(fit.bound.nodes), [&](std::string& row, std::int64_t index) {
               const NodeBound& node = fit.bound.nodes[index];
               append_name(row, names.name(node.node));
               append_rotation(row, fit.rotations[node.node], fit.bound.dim);
               append_number(row, rms_angle_deg(node.mse));
               const NodeFit& own = fit.nodes[node.node];
               row += ',' + std::to_string(own.degree) + ',' + std::to_string(own.inliers);
               append_number(row, own.error_deg);
               row += own.suspect ? ",1" : ",0";
             });
}

void write_residuals(const Sink& sink, std::span<const Residual> residuals, const NodeNames& names) {
  write_rows(sink, "source,target,residual_deg,inlier", std::ssize(residuals),
             [&](std::string& row, std::int64_t index) {
               append_ends(row, residuals[index].pair, names);
               append_number(row, residuals[index].angle_deg);
               append_number(row, residuals[index].inlier);
             });
}

void write_coordinates(const Sink& sink, const Embedding& embedding, const NodeNames& names) {
  const std::int64_t rank = std::ssize(embedding.eigenvalues);
  std::string header = "node";
  for (std::int64_t axis = 1; axis <= rank; ++axis) header += ",x" + std::to_string(axis);
  write_rows(sink, header, std::ssize(embedding.nodes), [&](std::string& row, std::int64_t index) {
    append_name(row, names.name(embedding.nodes[index]));
    for (std::int64_t axis = 0; axis < rank; ++axis)
      append_number(row, embedding.coordinates[index * rank + axis]);
  });
}

void write_fiedler(const Sink& sink, const Embedding& embedding, const NodeNames& names) {
  write_rows(sink, "node,fiedler", std::ssize(embedding.nodes), [&](std::string& row, std::int64_t index) {
    append_name(row, names.name(embedding.nodes[index]));
    append_number(row, embedding.fiedler_vector[index]);
  });
}

void write_pairs(const Sink& sink, std::span<const PairBound> pairs, const NodeNames& names) {
  write_rows(sink, "source,target,mse,half_width,mse_curved,rms_angle_deg,commute_time", std::ssize(pairs),
             [&](std::string& row, std::int64_t index) { append_pair(row, pairs[index], names); });
}

void write_edges(const Sink& sink, std::span<const EdgeBound> edges, const NodeNames& names) {
  write_rows(sink, "source,target,mse,half_width,mse_curved,rms_angle_deg,commute_time,weight,leverage",
             std::ssize(edges), [&](std::string& row, std::int64_t index) {
               append_pair(row, edges[index], names);
               append_number(row, edges[index].weight);
               append_number(row, edges[index].leverage);
             });
}

}  // namespace syncbound::output
