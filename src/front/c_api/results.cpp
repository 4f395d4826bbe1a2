// Any command from C, with its results by their keys.
#include <cmath>

#include "base/resident.hpp"
#include "front/c_api/options.hpp"

struct syncbound_result {
  syncbound::requests::Answer answer;
  std::map<std::string, std::vector<double>> columns = {};
  std::string last_text = {};
};

namespace syncbound::c_api {
namespace {

using output::Json;

/// `subject` is the graph, or null, or the problem.
template <class Subject>
syncbound_status run_command(const char* command, Subject&& subject, const syncbound_options* options,
                             syncbound_result*& result) {
  try {
    Call call(options, &required(command, "command"), std::forward<Subject>(subject));
    call.request.execution = with_memory_base(requests::execution_of(call.request));
    requests::Answer found = requests::answer(call.command, call.request);
    result = new syncbound_result;
    result->answer = std::move(found);
  } catch (const Error& error) {
    throw Error(error.kind(), spell_options(error.what(), as_setting));
  }
  const requests::Answer& answer = result->answer;
  if (answer.outcome == requests::Outcome::accurate) return SYNCBOUND_OK;
  if (answer.outcome == requests::Outcome::device_failed)
    return record(SYNCBOUND_DEVICE_FAILED, "the device failed its self-test");
  return record(SYNCBOUND_INACCURATE,
                answer.warnings.empty() ? "the accuracy asked for was not reached" : answer.warnings.back());
}

/// Null if there is none.
const Json* find_value(const Json& json, const std::string& key) {
  try {
    return key.empty() ? &json : &json.at(Json::json_pointer("/" + key));
  } catch (const Json::exception&) {
    return nullptr;
  }
}

struct FoundColumn {
  const output::Column& column;
  std::int64_t rows;
};

FoundColumn find_column(const requests::Answer& answer, const std::string& key) {
  std::string known;
  for (const auto& [name, table] : answer.tables) {
    for (const output::Column& column : table.columns) {
      if (name + "/" + column.name == key) return {column, table.rows};
      known += (known.empty() ? "" : ", ") + name + "/" + column.name;
    }
  }
  fail_input("the result has no {}; its columns are: {}", quote(key), known.empty() ? "none" : known);
}

std::string text_of(const requests::Answer& answer, const std::string& key) {
  if (const Json* const value = find_value(answer.json, key))
    return value->is_string() ? value->get<std::string>() : output::to_text(*value);
  if (key == "html" && !answer.html.empty()) return answer.html;
  const std::size_t slash = key.rfind('/');
  const std::optional<std::uint64_t> row = canonical_integer(key.substr(slash + 1));
  if (!row) fail_input("the result has no text {}", quote(key));
  const auto [column, rows] = find_column(answer, key.substr(0, slash));
  if (column.kind != output::Column::Kind::node || *row >= static_cast<std::uint64_t>(rows))
    fail_input("the result has no node at {}", quote(key));
  return answer.names.name(static_cast<Node>(column.at(static_cast<std::int64_t>(*row))));
}

}  // namespace
}  // namespace syncbound::c_api

// Within a namespace, these would not get the header's visibility.
using namespace syncbound;
using namespace syncbound::c_api;

extern "C" {

syncbound_status syncbound_run(const char* command, const syncbound_graph* graph,
                               const syncbound_options* options, syncbound_result** result) {
  return guarded([&] { return run_command(command, graph, options, required(result, "result") = nullptr); });
}

syncbound_status syncbound_problem_run(const char* command, syncbound_problem* problem,
                                       const syncbound_options* options, syncbound_result** result) {
  return guarded([&] {
    required(result, "result") = nullptr;
    return run_command(command, required(problem, "problem"), options, *result);
  });
}

void syncbound_result_free(syncbound_result* result) { delete result; }

syncbound_status syncbound_result_number(const syncbound_result* result, const char* key, double* value) {
  return guarded([&] {
    const std::string path = &required(key, "key");
    const output::Json& json = required(result, "result").answer.json;
    const output::Json* found = find_value(json, path);
    // A part of what is null is null too.
    const output::Json* const whole = find_value(json, path.substr(0, path.rfind('/')));
    if (found == nullptr && whole != nullptr && whole->is_null()) found = whole;
    if (found == nullptr || found->is_string() || found->is_object())
      fail_input("the result has no number {}", quote(path));
    double& number = required(value, "value") = std::nan("");
    if (found->is_array()) number = static_cast<double>(found->size());
    if (found->is_boolean()) number = found->get<bool>() ? 1 : 0;
    if (found->is_number()) number = found->get<double>();
  });
}

syncbound_status syncbound_result_text(syncbound_result* result, const char* key, const char** text) {
  return guarded([&] {
    required(text, "text") = nullptr;
    syncbound_result& found = required(result, "result");
    *text = (found.last_text = text_of(found.answer, &required(key, "key"))).c_str();
  });
}

syncbound_status syncbound_result_column(syncbound_result* result, const char* key, int64_t* count,
                                         const double** values) {
  return guarded([&] {
    required(count, "count") = 0;
    required(values, "values") = nullptr;
    const auto [column, rows] = find_column(required(result, "result").answer, &required(key, "key"));
    std::vector<double>& kept = result->columns[key];
    kept.reserve(rows);
    for (std::int64_t row = std::ssize(kept); row < rows; ++row) kept.push_back(column.at(row));
    *count = rows;
    *values = kept.data();
  });
}

}  // extern "C"
