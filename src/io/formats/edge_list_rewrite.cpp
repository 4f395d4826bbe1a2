#include <numbers>

#include "io/rewrite.hpp"
#include "io/tables/counts_line.hpp"
#include "io/tables/edge_layout.hpp"
#include "noise/weights.hpp"

namespace syncbound {
namespace {

std::string as_field(const std::string& text, char delimiter) {
  const std::string marks = std::string("\"#%\t") + delimiter;
  if (text.find_first_of(marks) == std::string::npos) return text;
  std::string quoted = "\"";
  for (const char c : text) quoted.append(c == '"' ? 2 : 1, c);
  return quoted + '"';
}

/// Where the file has no column for the inlier probability, a lower kappa gives the same weight.
double kappa_to_write(const Measurements& graph, std::int64_t row, const EdgeLayout& layout) {
  return layout.column(Role::inlier) ? graph.kappa[row] : plain_kappa(graph, row);
}

std::string new_row(const Measurements& graph, std::int64_t row, const EdgeLayout& layout, bool has_commas) {
  const auto number = [&](double value) {
    // With an exponent, no mark can be taken for one of thousands.
    std::string text = fmt::format("{:.12g}", value);
    if (text.size() > 4 && text.end()[-4] == '.') text += "e0";
    if (has_commas) std::ranges::replace(text, '.', ',');
    return text;
  };
  std::string line;
  for (const Role& role : layout.roles) {
    std::string cell = layout.delimiter == kBlanks ? "0" : "";
    if (role == Role::source) cell = graph.names.name(graph.source[row]);
    if (role == Role::target) cell = graph.names.name(graph.target[row]);
    if (role == Role::weight) cell = number(graph.weight[row]);
    if (role == Role::kappa) cell = number(kappa_to_write(graph, row, layout));
    if (role == Role::sigma_deg)
      cell = number(180 / std::numbers::pi / std::sqrt(2 * kappa_to_write(graph, row, layout)));
    if (role == Role::inlier) cell = number(graph.inlier[row]);
    if (&role != &layout.roles.front()) line += layout.delimiter;
    line += as_field(cell, layout.delimiter);
  }
  return line;
}

}  // namespace

bool rewrite_edge_list(Rewrite& job) {
  const Measurements& graph = job.plan.graph;
  const EdgeLayout layout = find_edge_layout(job.input, read_table_head(job.input), job.files.options);
  if (!graph.weight.empty() && !layout.column(Role::weight)) return false;
  const std::size_t source = layout.column(Role::source).value();
  const std::size_t target = layout.column(Role::target).value();
  const std::int64_t preamble = layout.preamble.value_or(TableRow{}).line;
  const auto has_note = [&](const std::string& note) { return std::ranges::count(graph.notes, note) > 0; };
  FieldSplitter splitter(layout.delimiter);
  bool is_first = true;
  read_lines(job.input, [&](std::int64_t number, std::string_view line) {
    const std::span fields = number <= preamble ? std::span<const std::string_view>() : splitter.split(line);
    if (fields.size() <= std::max(source, target)) return job.copy(line);
    if (!std::exchange(is_first, false) || !has_note(counts_note(number)))
      return job.copy(line, job.pair_named(fields[source], fields[target]));
    const std::string_view count = without_empty_tail(fields, 0).back();
    job.copy(std::string(line).replace(line.rfind(count), count.size(), std::to_string(graph.source.size())));
  });
  for (std::int64_t row = job.first_added(); row < std::ssize(graph.source); ++row)
    job.add(new_row(graph, row, layout, has_note(std::string(kDecimalCommas))));
  return true;
}

}  // namespace syncbound
