#include "io/node_files.hpp"

#include <algorithm>
#include <array>

#include "io/foreign.hpp"
#include "io/tables/edge_layout.hpp"
#include "io/tables/edge_rows.hpp"

// The small files that name nodes of a graph: anchors, soft anchors and pairs.
namespace syncbound {
namespace {

using namespace std::string_view_literals;
using Fields = std::span<const std::string_view>;

constexpr std::array kNodeNames{"node"sv, "nodes"sv, "anchor"sv, "anchors"sv, "nodeid"sv, "id"sv, "name"sv};

std::optional<Node> exact_node(const Measurements& graph, std::string_view name) {
  const std::optional<Node> node = graph.names.find(name);
  return node && *node < graph.node_count ? node : std::nullopt;
}

/// Our CSV files put an apostrophe before a name that could be taken for a formula or a comment.
std::string_view unescaped(std::string_view name) {
  const bool is_escaped = name.starts_with('\'') &&
                          name.find_first_of("=+-@#%\t\r", 1) == name.find_first_not_of('\'') &&
                          name.size() > 1;
  return is_escaped ? name.substr(1) : name;
}

Node require_node(const Measurements& graph, std::string_view name) {
  const std::optional<Node> node = look_up_node(graph, name);
  if (!node) throw ContentError{unknown_node(graph, name)};
  return *node;
}

/// The row that heads a column of nodes, above any row that names one.
std::optional<TableRow> find_header(const TableHead& head, const Measurements& graph) {
  for (const TableRow& row : head.rows) {
    if (look_up_node(graph, row.fields.front())) break;
    if (node_column(row.fields) && (row.filled() == head.typical_width() || head.rows.size() < 3)) return row;
  }
  return std::nullopt;
}

/// Calls visit(fields) for each row below `preamble`, and throws if there is none.
template <class Visit>
void read_rows(const Input& input, char delimiter, const std::optional<TableRow>& preamble,
               const Visit& visit) {
  FieldSplitter splitter(delimiter);
  bool is_empty = true;
  read_lines(input, [&](std::int64_t number, std::string_view line) {
    if (preamble && number <= preamble->line) return;
    const Fields fields = splitter.split(line);
    if (fields.empty()) return;
    is_empty = false;
    visit(fields, line);
  });
  if (is_empty) input.fail(0, "it names no node");
}

std::string_view field(Fields fields, std::size_t column, std::string_view what) {
  if (column >= fields.size()) fail_content("{} is missing from this row", what);
  return fields[column];
}

}  // namespace

std::string unknown_node(const Measurements& graph, std::string_view name) {
  const std::string example = graph.node_count > 0 ? ", such as " + quote(graph.names.name(0)) : "";
  return fmt::format("{} is not a node of the graph; use the names in the graph's file{}", quote(name),
                     example);
}

std::optional<std::size_t> node_column(const std::vector<std::string>& header) {
  return find_column(header, kNodeNames);
}

TableHead open_table(const Input& input) {
  input.at_line(0, [&] { reject_foreign_binary(input); });
  return read_table_head(input);
}

std::optional<Node> look_up_node(const Measurements& graph, std::string_view name) {
  std::optional<Node> node = exact_node(graph, name);
  if (!node) node = exact_node(graph, unescaped(name));
  const bool has_leading_zero = name.size() > 1 && name[0] == '0' && is_digit(name[1]);
  const std::optional<std::uint64_t> number = node || has_leading_zero ? std::nullopt : whole_number(name);
  if (number) node = exact_node(graph, std::to_string(*number));
  if (number && !node) node = exact_node(graph, std::to_string(*number) + ".0");
  return node;
}

void add_nodes_named(std::string_view name, const Measurements& graph, std::vector<Node>& nodes) {
  for (const std::string_view spelling : {name, unescaped(name)}) {
    const std::optional<Node> node = look_up_node(graph, spelling);
    if (node && (nodes.empty() || nodes.back() != *node)) nodes.push_back(*node);
  }
}

void add_nodes_named_in(const std::string& path, const Measurements& graph, std::vector<Node>& nodes) {
  const Input input(path);
  const TableHead head = open_table(input);
  FieldSplitter splitter(head.delimiter);
  read_lines(input, [&](std::int64_t /*number*/, std::string_view line) {
    add_nodes_named(trim(line), graph, nodes);
    try {
      for (const std::string_view name : splitter.split(line)) add_nodes_named(name, graph, nodes);
    } catch (const ContentError&) {
      // It may be a title. If not, the file's own reader will report it.
      return;
    }
  });
}

Node find_node(const Measurements& graph, std::string_view name) {
  const std::optional<Node> node = look_up_node(graph, trim(name));
  if (!node) fail_input("{}", unknown_node(graph, name));
  return *node;
}

std::vector<Node> read_anchors(const std::string& path, const Measurements& graph) {
  const Input input(path);
  const TableHead head = open_table(input);
  const std::optional<TableRow> header = find_header(head, graph);
  const std::size_t column = header ? node_column(header->fields).value_or(0) : 0;
  const bool is_one_list = head.rows.size() == 1;
  std::vector<Node> anchors;
  read_rows(
      input, head.delimiter, header ? header : head.declaration, [&](Fields fields, std::string_view line) {
        if (const auto whole = look_up_node(graph, trim(line))) return anchors.push_back(*whole);
        if (header && header->filled() > 1)
          return anchors.push_back(require_node(graph, field(fields, column, "the node")));
        if (!is_one_list && std::ranges::count(fields, "") + 1 < std::ssize(fields)) {
          fail_content("{} is not one node; put one name on each line, or head the column of names 'node'",
                       quote(trim(line)));
        }
        for (const std::string_view name : fields) {
          if (!name.empty()) anchors.push_back(require_node(graph, name));
        }
      });
  return anchors;
}

std::vector<SoftAnchor> read_soft_anchors(const std::string& path, const Measurements& graph,
                                          const ReadOptions& options) {
  const Input input(path);
  const TableHead head = open_table(input);
  const std::optional<TableRow> header = find_header(head, graph);
  const auto comment = std::ranges::find_if(head.comments, [&](const TableRow& row) {
    return row.filled() == head.typical_width() && node_column(row.fields);
  });
  const TableRow names =
      header ? *header : (comment != head.comments.end() ? *comment : TableRow{.fields = {"node", "kappa"}});
  const std::size_t name_column = node_column(names.fields).value_or(0);
  const auto noise_column = find_column(names.fields, std::array{"kappa"sv, "sigmadeg"sv});
  if (!noise_column) input.fail(names.line, "the header has no column 'kappa' or 'sigma_deg'");
  const bool is_kappa = keyword(names.fields[*noise_column]) == "kappa";

  NumberReader numbers;
  std::vector<SoftAnchor> priors;
  read_rows(input, head.delimiter, header ? header : head.declaration,
            [&](Fields fields, std::string_view /*line*/) {
              if (fields.size() > names.filled() && !fields[names.filled()].empty()) {
                fail_content("this row has {} fields where {} are expected", fields.size(), names.filled());
              }
              const Node node = require_node(graph, field(fields, name_column, "the node"));
              const std::string_view noise = field(fields, *noise_column, "kappa");
              priors.push_back({node, parse_noise(is_kappa ? Role::kappa : Role::sigma_deg, noise, numbers)});
            });
  input.at_line(0, [&] { numbers.check_marks(options.decimal_comma || head.delimiter == ';'); });
  return priors;
}

std::vector<NodePair> read_pairs(const std::string& path, const Measurements& graph) {
  const Input input(path);
  TableHead head = open_table(input);
  // A row that names a node is data, whatever it looks like. Only the rows above the first one can be a
  // preamble.
  const auto first_pair = std::ranges::find_if(head.rows, [&](const TableRow& row) {
    return std::ranges::any_of(
        row.fields, [&](const std::string& name) { return look_up_node(graph, name).has_value(); });
  });
  // Our own header is one whatever the nodes are called, and every name below it was escaped.
  const bool is_ours = !head.rows.empty() && head.rows[0].fields.size() > 3 &&
                       head.rows[0].fields[0] == "source" && head.rows[0].fields[3] == "half_width";
  EdgeLayout layout{head.delimiter, {Role::source, Role::target}};
  if (is_ours) {
    layout.preamble = head.rows[0];
    layout.roles.resize(head.rows[0].filled(), Role::ignored);
  } else {
    layout = input.at_line(0, [&] { return find_edge_layout(input, head, {.noise_given = true}); });
  }
  const auto node_of = [&](std::string_view name) {
    return require_node(graph, is_ours ? unescaped(name) : name);
  };
  if (!is_ours && first_pair != head.rows.end() && layout.preamble &&
      layout.preamble->line >= first_pair->line)
    layout.preamble = head.declaration;
  std::vector<NodePair> pairs;
  read_rows(input, layout.delimiter, layout.preamble, [&](Fields fields, std::string_view /*line*/) {
    layout.check_width(fields);
    const auto [source, target] = layout.names_in(fields);
    pairs.push_back({node_of(source), node_of(target)});
  });
  return pairs;
}

}  // namespace syncbound
