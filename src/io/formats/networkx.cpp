#include <algorithm>

#include "io/formats/formats.hpp"
#include "io/tables/edge_rows.hpp"

// What networkx.write_edgelist writes: two nodes as Python prints them, then a dict of attributes. Its
// variants put a plain weight there, or nothing.
namespace syncbound {
namespace {

/// Cuts at any of `marks` outside brackets, and outside the quotes within them unless `is_nested` from the
/// start.
std::vector<std::string_view> split_outside_brackets(std::string_view text, std::string_view marks,
                                                     bool is_nested) {
  std::vector<std::string_view> parts;
  int depth = 0;
  char open_quote = 0;
  std::size_t start = 0;
  for (std::size_t at = 0; at <= text.size(); ++at) {
    const char c = at < text.size() ? text[at] : marks.front();
    if (at == text.size() || (open_quote == 0 && depth == 0 && marks.find(c) != std::string_view::npos)) {
      if (const std::string_view part = trim(text.substr(start, at - start)); !part.empty())
        parts.push_back(part);
      start = at + 1;
    } else if (open_quote != 0) {
      if (c == '\\' && at + 1 < text.size()) ++at;
      if (c == open_quote) open_quote = 0;
    } else if ((c == '\'' || c == '"') && (depth > 0 || is_nested)) {
      open_quote = c;
    } else {
      depth += (c == '(' || c == '[' || c == '{' ? 1 : 0) - (c == ')' || c == ']' || c == '}' ? 1 : 0);
    }
  }
  return parts;
}

bool is_dict(std::string_view text) { return text.starts_with('{') && text.ends_with('}'); }

std::vector<std::string_view> fields_of(std::string_view line) {
  std::vector<std::string_view> fields = split_outside_brackets(line, "\t,;", false);
  return fields.size() > 1 ? fields : split_outside_brackets(line, " ", false);
}

class NetworkxPiece : public EdgeRows {
 public:
  NetworkxPiece(const ReadOptions& options, NameInterner& interner)
      : options_(&options), interner_(&interner) {}

  void parse(std::string_view line) {
    if (is_comment(line) || is_empty_row(line)) return;
    const std::vector<std::string_view> fields = fields_of(line);
    if (fields.size() < 2 || fields.size() > 3 || is_dict(fields[1])) {
      fail_content(
          "this row has {} where two nodes and their attributes are expected; for names with blanks, write "
          "the file with delimiter='\\t'",
          counted(std::ssize(fields), "field"));
    }
    for (const std::string_view name : std::span(fields).first(2)) ends.push_back(interner_->key(name));
    if (fields.size() == 2) return;
    if (!fields[2].starts_with('{')) return add(Role::weight, fields[2]);
    if (!is_dict(fields[2])) fail_content("the attributes are not closed; is the file cut short?");
    for (const std::string_view item :
         split_outside_brackets(fields[2].substr(1, fields[2].size() - 2), ",", true)) {
      const std::vector<std::string_view> sides = split_outside_brackets(item, ":", true);
      if (sides.size() < 2) fail_content("{} is not an attribute with a value", quote(item));
      const Role role = value_role(sides[0]);
      if (role != Role::ignored) add(role, sides[1]);
      if (role == Role::ignored && (ignored.empty() || is_a_length(sides[0]))) ignored = sides[0];
    }
  }

  /// A bit for each Role of a value that was seen.
  unsigned roles = 0;
  std::string ignored;

 private:
  void add(Role role, std::string_view text) {
    // NumPy 2 prints np.float64(2.5), and GraphML leaves numbers in quotes.
    if (text.starts_with("np.") && text.ends_with(')'))
      text = text.substr(text.find('(') + 1, text.size() - text.find('(') - 2);
    if (text.size() > 2 && text.starts_with('\'')) text = text.substr(1, text.size() - 2);
    const double value = parse_noise(role, text, numbers);
    PieceArray<double>& column = role == Role::inlier ? inliers : values;
    if (2 * column.size() >= ends.size() && !options_->noise_given)
      fail_content("an edge must have at most one of weight, kappa and sigma_deg, and one inlier");
    if (2 * column.size() < ends.size()) column.push_back(value);
    roles |= 1U << static_cast<unsigned>(role == Role::sigma_deg ? Role::kappa : role);
  }

  const ReadOptions* options_;
  NameInterner* interner_;
};

}  // namespace

Claim claim_networkx(const Sample& sample) {
  for (const Line& line : head_lines(sample.input, 100)) {
    if (is_comment(line.text) || is_empty_row(line.text)) continue;
    const std::vector<std::string_view> fields = fields_of(line.text);
    if (fields.size() >= 3 && is_dict(fields.back()))
      return {Evidence::strong, "its rows end in a dict of attributes"};
    const auto is_tuple = [](std::string_view name) {
      return name.starts_with('(') && name.ends_with(')') && name.find(',') != std::string_view::npos;
    };
    if (fields.size() >= 2 && fields.size() <= 3 && is_tuple(fields[0]) && is_tuple(fields[1]))
      return {Evidence::strong, "its nodes are Python tuples"};
    break;
  }
  return {};
}

Measurements read_networkx(const ReadJob& job) {
  const auto interner = std::make_unique<NameInterner>();
  std::deque<NetworkxPiece> pieces =
      parse_pieces(job.input, 1, NetworkxPiece(job.options, *interner), job.execution);
  unsigned roles = 0;
  std::string ignored;
  std::size_t edges = 0;
  std::size_t values = 0;
  std::size_t inliers = 0;
  for (const NetworkxPiece& piece : pieces) {
    roles |= piece.roles;
    if (ignored.empty() || is_a_length(piece.ignored)) ignored = piece.ignored;
    edges += piece.ends.size() / 2;
    values += piece.values.size();
    inliers += piece.inliers.size();
  }
  const auto has = [&](Role role) { return (roles >> static_cast<unsigned>(role) & 1U) != 0; };
  const bool is_even = (values == 0 || values == edges) && (inliers == 0 || inliers == edges) &&
                       !(has(Role::weight) && (has(Role::kappa) || has(Role::inlier)));
  if (!is_even && !job.options.noise_given) {
    fail_content(
        "the edges do not all have the same noise attributes; give each a weight, or each a kappa or "
        "sigma_deg, or give the noise with a flag");
  }
  if (values == 0 && is_a_length(ignored) && !job.options.noise_given) {
    fail_content(
        "the attribute {} is not a weight, since a larger weight means a better measurement; give the noise "
        "with `kappa`, `sigma_deg` or `weight`",
        to_utf8(ignored.substr(0, 60)));
  }
  for (NetworkxPiece& piece : pieces) {
    if (!is_even) piece.values = piece.inliers = {};
  }
  Measurements result = collect_rows(pointers_to<EdgeRows>(pieces), *interner,
                                     has(Role::weight) ? ValueKind::weight : ValueKind::kappa);
  result.format = "NetworkX edge list";
  if (values > 0)
    result.notes.emplace_back(has(Role::weight) ? "each edge has a weight" : "each edge has its own noise");
  if (!ignored.empty())
    result.notes.push_back("other attributes, such as " + quote(ignored) + ", are ignored");
  check_decimal_marks(pointers_to<EdgeRows>(pieces), job.options.decimal_comma, result.notes);
  return result;
}

}  // namespace syncbound
