// A command gives the text of its JSON, its tables and its page. The package's Python makes records of them.
#include <nanobind/ndarray.h>
#include <nanobind/stl/map.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include "job.hpp"

namespace syncbound::python {
namespace {

using requests::KeptProblem;

template <class T>
using Array = nb::ndarray<const T, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

template <class T>
std::vector<T> from_numpy(const Array<T>& column) {
  return {column.data(), column.data() + column.size()};
}

template <class T>
nb::object to_numpy(const output::Column& column, std::int64_t rows) {
  auto* const kept = new std::vector<T>(rows);
  const nb::capsule owner(kept, [](void* pointer) noexcept { delete static_cast<std::vector<T>*>(pointer); });
  for (std::int64_t row = 0; row < rows; ++row) (*kept)[row] = static_cast<T>(column.at(row));
  return nb::cast(nb::ndarray<nb::numpy, T, nb::ndim<1>>(kept->data(), {kept->size()}, owner));
}

/// Nodes, and nothing else, have 32 bits.
nb::object to_array(const output::Column& column, std::int64_t rows) {
  using Kind = output::Column::Kind;
  if (column.kind == Kind::node) return to_numpy<Node>(column, rows);
  if (column.kind == Kind::integer) return to_numpy<std::int64_t>(column, rows);
  if (column.kind == Kind::flag) return to_numpy<std::uint8_t>(column, rows).attr("view")("bool");
  return to_numpy<double>(column, rows);
}

std::vector<std::string> to_paths(const std::vector<nb::bytes>& given) {
  std::vector<std::string> paths;
  paths.reserve(given.size());
  for (const nb::bytes& path : given) paths.emplace_back(path.c_str(), path.size());
  return paths;
}

/// Returns the nodes' names, each with a zero byte after it.
nb::bytes read(Job& job, const std::vector<nb::bytes>& paths, bool with_rotations) {
  requests::Request& given = job.request;
  given.reading.rotations = given.reading.translations = with_rotations;
  given.graphs = to_paths(paths);
  const std::string names = job.without_gil([&] {
    const Measurements& graph =
        given.graph.emplace(read_files(given.graphs, reading_of(given), execution_of(given)));
    std::string lines;
    for (Node node = 0; node < graph.node_count; ++node) (lines += graph.names.name(node)) += '\0';
    return lines;
  });
  return nb::bytes(names.data(), names.size());
}

/// With no `names`, the nodes are known by their numbers.
void set_edges(Job& job, Node node_count, const Array<Node>& source, const Array<Node>& target,
               bool are_independent, std::vector<std::string> names) {
  job.request.graph = {.node_count = node_count,
                       .source = from_numpy(source),
                       .target = from_numpy(target),
                       .repeats = are_independent ? Repeats::sum : Repeats::mirror,
                       .names = names.empty() ? NodeNames() : NodeNames(std::move(names)),
                       .format = "arrays"};
}

void set_table(Job& job, const std::string& name, const std::map<std::string, Array<double>>& columns) {
  requests::InputTable& table = job.request.tables[name];
  for (const auto& [column, values] : columns) table[column] = from_numpy(values);
}

nb::tuple run(Job& job, std::vector<std::string> arguments) {
  job.request.arguments = std::move(arguments);
  const requests::Answer answer = job.without_gil([&] { return requests::answer(job.command, job.request); });
  nb::dict tables;
  for (const auto& [name, table] : answer.tables) {
    nb::dict columns;
    for (const output::Column& column : table.columns)
      columns[column.name.c_str()] = to_array(column, table.rows);
    tables[name.c_str()] = columns;
  }
  return nb::make_tuple(output::to_text(answer.json), tables,
                        nb::bytes(answer.html.data(), answer.html.size()));
}

KeptProblem keep_problem(Job& job) {
  check_ranges(job.request);
  KeptProblem kept = job.without_gil([&] { return keep(job.request); });
  kept.made_with.execution.progress = {};
  return kept;
}

/// `paths` are files of measurements to add.
KeptProblem change_problem(Job& job, const std::vector<nb::bytes>& paths) {
  const requests::Request& given = job.request;
  if (given.kept == nullptr) throw nb::type_error("the job has no problem");
  const std::vector<std::string> files = to_paths(paths);
  return job.without_gil([&] { return changed(*given.kept, changes_of(given, files), given.execution); });
}

void translate(const std::exception_ptr& thrown, void* /*payload*/) {
  try {
    std::rethrow_exception(thrown);
  } catch (const Error& error) {
    PyObject* type = PyExc_RuntimeError;
    if (error.kind() == Error::Kind::input) type = PyExc_ValueError;
    if (error.kind() == Error::Kind::memory) type = PyExc_MemoryError;
    // A message may quote bytes of a file that are not UTF-8.
    PyErr_SetObject(
        type,
        nb::bytes(spell_options(error.what(), as_keyword).c_str()).attr("decode")("utf-8", "replace").ptr());
  }
}

}  // namespace
}  // namespace syncbound::python

NB_MODULE(_core, module) {
  using namespace syncbound;
  using namespace syncbound::python;
  nb::register_exception_translator(translate);
  module.def("version", version);
  const nb::class_<KeptProblem> kept_problem(module, "KeptProblem");
  nb::class_<Job>(module, "Job")
      .def(nb::init<const std::string&, const nb::dict&, nb::object, KeptProblem*>(), nb::arg("command"),
           nb::arg("options"), nb::arg("progress").none(), nb::arg("kept").none(), nb::keep_alive<1, 5>())
      .def("read", &python::read)
      .def("set_edges", set_edges)
      .def("set_table", set_table)
      .def("run", run)
      .def("keep", keep_problem)
      .def("change", change_problem);
}
