// Each command gives the text of its JSON and a dict of arrays. The package's Python makes records of them.
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/variant.h>
#include <nanobind/stl/vector.h>

#include "front/output/json.hpp"
#include "front/requests/edge_plans.hpp"
#include "front/requests/fits.hpp"
#include "front/requests/graph_output.hpp"
#include "job.hpp"

namespace syncbound::python {
namespace {

template <class T>
using Column = nb::ndarray<const T, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
using Result = std::pair<std::string, nb::dict>;

template <class T>
std::vector<T> from_numpy(const Column<T>& column) {
  return {column.data(), column.data() + column.size()};
}

template <class T>
nb::object to_numpy(std::vector<T> values) {
  auto* const kept = new std::vector<T>(std::move(values));
  const nb::capsule owner(kept, [](void* pointer) noexcept { delete static_cast<std::vector<T>*>(pointer); });
  return nb::cast(nb::ndarray<nb::numpy, T, nb::ndim<1>>(kept->data(), {kept->size()}, owner));
}

template <class Row, class Field>
nb::object to_numpy(const std::vector<Row>& rows, const Field& field) {
  using Value = std::remove_cvref_t<std::invoke_result_t<Field, const Row&>>;
  constexpr bool kIsFlag = std::is_same_v<Value, bool>;
  std::vector<std::conditional_t<kIsFlag, std::uint8_t, Value>> values(rows.size());
  std::ranges::transform(rows, values.begin(), field);
  const nb::object array = to_numpy(std::move(values));
  return kIsFlag ? array.attr("view")("bool") : array;
}

template <class Row>
nb::dict table_of(const std::vector<Row>& rows) {
  nb::dict table;
  table["mse"] = to_numpy(rows, &Row::mse);
  table["half_width"] = to_numpy(rows, &Row::half_width);
  table["mse_curved"] = to_numpy(rows, &Row::mse_curved);
  table["rms_angle_deg"] = to_numpy(rows, [](const Row& row) { return rms_angle_deg(row.mse); });
  if constexpr (std::is_same_v<Row, NodeBound>) {
    table["node"] = to_numpy(rows, &Row::node);
    table["anchor"] = to_numpy(rows, &Row::anchor);
  } else {
    table["source"] = to_numpy(rows, [](const Row& row) { return row.pair.source; });
    table["target"] = to_numpy(rows, [](const Row& row) { return row.pair.target; });
    table["commute_time"] = to_numpy(rows, &Row::commute_time);
  }
  if constexpr (std::is_same_v<Row, EdgeBound>) {
    table["weight"] = to_numpy(rows, &Row::weight);
    table["leverage"] = to_numpy(rows, &Row::leverage);
  }
  return table;
}

template <class Found, class... Names>
Result result_of(Found found, nb::dict arrays = {}, const Names&... names) {
  return {output::to_text(output::to_json(requests::spelled(std::move(found), as_keyword), names...)),
          std::move(arrays)};
}

/// Returns the nodes' names, each with a zero byte after it.
nb::bytes read(Job& job, const std::vector<nb::bytes>& paths, bool with_rotations) {
  job.settings.reading.rotations = job.settings.reading.translations = with_rotations;
  for (const nb::bytes& path : paths) job.paths.emplace_back(path.c_str(), path.size());
  const std::string names = job.without_gil([&] {
    job.graph = requests::read_graph(job.paths, job.settings);
    std::string lines;
    for (Node node = 0; node < job.graph.node_count; ++node) (lines += job.graph.names.name(node)) += '\0';
    return lines;
  });
  return nb::bytes(names.data(), names.size());
}

void set_edges(Job& job, Node node_count, const Column<Node>& source, const Column<Node>& target,
               const Column<double>& weight, const Column<double>& kappa, const Column<double>& inlier) {
  job.graph = {node_count,         from_numpy(source), from_numpy(target),
               from_numpy(weight), from_numpy(kappa),  from_numpy(inlier)};
  job.graph.format = "arrays";
  requests::apply(job.settings, job.graph);
}

/// Four parts for each row, and three or none of a translation.
void set_rotations(Job& job, const Column<double>& parts, int dim, const Column<double>& offsets) {
  job.graph.translations.resize(offsets.size() / 3);
  for (std::size_t k = 0; k < offsets.size(); ++k) job.graph.translations[k / 3].value[k % 3] = offsets(k);
  job.graph.rotations.resize(parts.size() / 4);
  for (std::size_t k = 0; k < parts.size(); ++k) job.graph.rotations[k / 4][k % 4] = parts(k);
  job.graph.dim = dim;
  requests::apply(job.settings, job.graph);
}

void set_soft_anchors(Job& job, const std::vector<std::pair<Node, double>>& priors) {
  job.graph.soft_anchors.clear();
  for (const auto& [node, kappa] : priors) job.graph.soft_anchors.push_back({node, kappa});
}

std::vector<NodePair> pairs_of(const std::vector<std::pair<Node, Node>>& ends) {
  std::vector<NodePair> pairs;
  pairs.reserve(ends.size());
  for (const auto& [source, target] : ends) pairs.push_back({source, target});
  return pairs;
}

/// These pairs, and those that the settings name.
void protect(Job& job, const std::vector<std::pair<Node, Node>>& ends) {
  requests::apply_protection(job.settings, job.graph);
  if (!ends.empty()) protect_pairs(job.graph, pairs_of(ends));
}

/// Runs a function of a Problem, which is built and freed without the GIL too.
template <class Work>
auto on_problem(Job& job, const Work& work) {
  return job.without_gil([&] {
    Problem problem = job.problem();
    return work(problem);
  });
}

Result bound(Job& job, bool nodes, bool edges,
             const std::optional<std::vector<std::pair<Node, Node>>>& ends) {
  job.settings.bound.nodes = nodes;
  job.settings.bound.edges = edges;
  const std::vector<NodePair> pairs = ends ? pairs_of(*ends) : std::vector<NodePair>();
  PairBounds pair_bounds;
  Bound result = on_problem(job, [&](Problem& problem) {
    Bound whole = problem.bound(job.settings.bound);
    pair_bounds = requests::bound_pairs(job.settings, problem, pairs, whole);
    return whole;
  });
  nb::dict arrays;
  if (nodes) arrays["nodes"] = table_of(result.nodes);
  if (edges) arrays["edges"] = table_of(result.edges);
  if (ends) arrays["pairs"] = table_of(pair_bounds.pairs);
  return result_of(std::move(result), arrays);
}

Result embed_job(Job& job) {
  Embedding result =
      on_problem(job, [&](Problem& problem) { return requests::embed_with(job.settings, problem); });
  nb::dict arrays;
  arrays["node"] = to_numpy(std::exchange(result.nodes, {}));
  arrays["coordinates"] = to_numpy(std::exchange(result.coordinates, {}));
  arrays["fiedler_vector"] = to_numpy(std::exchange(result.fiedler_vector, {}));
  return result_of(std::move(result), arrays);
}

/// A title and a footer.
using PageTexts = std::pair<std::string, std::string>;

ReportOptions page_options(const Job& job, const PageTexts& texts) {
  return {texts.first, texts.second, job.settings.bound,
          [](const std::string& message) { return spell_options(message, as_keyword); }};
}

/// A file, or rows of a node's number, a quaternion from its frame to the world, and a position or NaN.
using GivenPoses = std::optional<std::variant<std::string, std::vector<std::vector<double>>>>;

std::vector<NodePose> poses_of(const GivenPoses& given, Job& job, std::vector<std::string>& inputs) {
  if (!given) return {};
  if (const auto* const path = std::get_if<0>(&*given))
    return read_poses(inputs.emplace_back(*path), job.graph, job.settings.reading);
  std::vector<NodePose> poses;
  for (const std::vector<double>& row : std::get<1>(*given)) {
    poses.push_back({static_cast<Node>(row[0]), {row[1], row[2], row[3], row[4]}});
    if (!std::isnan(row[5])) poses.back().position = {row[5], row[6], row[7]};
  }
  return poses;
}

nb::dict pose_table(const std::vector<NodePose>& poses) {
  nb::dict table;
  table["node"] = to_numpy(poses, &NodePose::node);
  for (const auto& [name, axis] : {std::pair{"x", 0}, {"y", 1}, {"z", 2}})
    table[name] = to_numpy(poses, [k = axis](const NodePose& pose) {
      return pose.position ? (*pose.position)[k] : std::nan("");
    });
  for (const auto& [name, part] : {std::pair{"qw", 0}, {"qx", 1}, {"qy", 2}, {"qz", 3}})
    table[name] = to_numpy(poses, [k = part](const NodePose& pose) { return pose.rotation[k]; });
  return table;
}

/// An empty `poses` asks for them with no file.
Result fit_job(Job& job, const std::optional<PageTexts>& page, const std::string& density,
               const std::string& out, const std::optional<std::string>& poses, const GivenPoses& truth,
               const GivenPoses& anchor_poses) {
  job.settings.bound.nodes = true;
  fit_options(job.settings).options.front().parse(density);
  requests::FitRequest request{job.paths, out, poses.value_or(""), {.poses = poses.has_value()}};
  if (page) request.options.report = page_options(job, *page);
  Fit result = job.without_gil([&] {
    std::vector<std::string> inputs = job.paths;
    inputs.push_back(requests::protection_path(job.settings));
    request.options.truth = poses_of(truth, job, inputs);
    const std::vector<NodePose> known = poses_of(anchor_poses, job, inputs);
    for (std::vector<NodePose>* const list : {&job.graph.poses, &job.graph.prior_poses})
      list->insert(list->end(), known.begin(), known.end());
    output::OutputFiles files(request.outputs(), inputs);
    Fit found = requests::fit_with(job.settings, std::move(job.graph), std::move(request), files);
    files.commit();
    return found;
  });
  const std::vector<NodeBound>& nodes = result.bound.nodes;
  nb::dict rotations;
  rotations["node"] = to_numpy(nodes, &NodeBound::node);
  rotations["rms_angle_deg"] = to_numpy(nodes, [](const NodeBound& node) { return rms_angle_deg(node.mse); });
  for (const auto& [name, part] : {std::pair{"qw", 0}, {"qx", 1}, {"qy", 2}, {"qz", 3}})
    rotations[name] =
        to_numpy(nodes, [&, k = part](const NodeBound& node) { return result.rotations[node.node][k]; });
  if (result.bound.dim == 2)
    rotations["angle_deg"] =
        to_numpy(nodes, [&](const NodeBound& node) { return planar_angle_deg(result.rotations[node.node]); });
  const auto column = [&](auto field) {
    return to_numpy(nodes, [&](const NodeBound& node) { return result.nodes[node.node].*field; });
  };
  rotations["degree"] = column(&NodeFit::degree);
  rotations["inliers"] = column(&NodeFit::inliers);
  rotations["error_deg"] = column(&NodeFit::error_deg);
  rotations["suspect"] = column(&NodeFit::suspect);
  nb::dict residuals;
  residuals["source"] = to_numpy(result.residuals, [](const Residual& row) { return row.pair.source; });
  residuals["target"] = to_numpy(result.residuals, [](const Residual& row) { return row.pair.target; });
  residuals["residual_deg"] = to_numpy(result.residuals, &Residual::angle_deg);
  residuals["inlier"] = to_numpy(result.residuals, &Residual::inlier);
  nb::dict arrays;
  arrays["nodes"] = table_of(nodes);
  arrays["rotations"] = rotations;
  arrays["residuals"] = residuals;
  if (poses) arrays["poses"] = pose_table(result.poses);
  arrays["html"] = nb::bytes(result.html.data(), result.html.size());
  return result_of(std::move(result), arrays);
}

Result report_job(Job& job, const PageTexts& page) {
  Report result = on_problem(job, [&](Problem& problem) { return report(problem, page_options(job, page)); });
  nb::dict arrays;
  arrays["html"] = nb::bytes(result.html.data(), result.html.size());
  return result_of(std::move(result.bound), arrays);
}

Result plan_anchors_job(Job& job) {
  const auto plan = [&](Problem& problem) {
    return plan_anchors(problem, job.settings.count, job.settings.bound);
  };
  return result_of(on_problem(job, plan), {}, NodeNames());
}

/// `candidates` is a job that holds them as its graph, with this job's numbers for the nodes.
Result plan_edges_job(Job& job, const std::string& out, Job* candidates,
                      const std::optional<PageTexts>& page) {
  requests::EdgeRequest request{.paths = job.paths, .out = out};
  if (candidates != nullptr) request.candidates = std::move(candidates->graph);
  if (page) request.report = page_options(job, *page);
  EdgePlan plan = job.without_gil([&] {
    std::vector<std::string> inputs = job.paths;
    inputs.insert(inputs.end(), {job.settings.candidates, requests::protection_path(job.settings)});
    output::OutputFiles files({requests::graph_output(out)}, inputs);
    EdgePlan found = requests::plan_edges_with(job.settings, std::move(job.graph), std::move(request));
    files.write(out, [&](const output::Sink& sink) {
      requests::write_planned_graph(sink, found, job.settings, job.paths, out);
    });
    files.commit();
    return found;
  });
  const std::vector<NodePair> edges = std::exchange(plan.edges, {});
  nb::dict arrays;
  arrays["source"] = to_numpy(edges, &NodePair::source);
  arrays["target"] = to_numpy(edges, &NodePair::target);
  arrays["html"] = nb::bytes(plan.html.data(), plan.html.size());
  return result_of(std::move(plan), arrays, NodeNames());
}

Result plan_inliers_job(Job& job, bool has_graph) {
  std::function<Measurements()> graph;
  if (has_graph) graph = [&] { return std::move(job.graph); };
  return result_of(job.without_gil([&] { return requests::plan_inliers_with(job.settings, graph); }));
}

Result simulate_job(Job& job) {
  return result_of(job.without_gil([&] { return requests::simulate_with(job.settings, job.graph); }));
}

nb::dict generate(Job& job, const std::string& family) {
  Measurements graph = job.without_gil([&] { return requests::generate_with(job.settings, family); });
  nb::dict arrays;
  arrays["source"] = to_numpy(std::move(graph.source));
  arrays["target"] = to_numpy(std::move(graph.target));
  for (const auto& [name, column] :
       {std::pair{"weight", &graph.weight}, {"kappa", &graph.kappa}, {"inlier", &graph.inlier}}) {
    if (!column->empty()) arrays[name] = to_numpy(std::move(*column));
  }
  return arrays;
}

nb::object weigh(Job& job, int dim, const Column<double>& kappa, const Column<double>& inlier,
                 const Column<double>& outlier_kappa) {
  std::vector<Noise> noises(kappa.size());
  for (std::size_t k = 0; k < noises.size(); ++k) noises[k] = {kappa(k), inlier(k), outlier_kappa(k)};
  return to_numpy(job.without_gil([&] { return weights(dim, noises, job.settings.execution); }));
}

std::string devices() {
  output::Json list = output::Json::array();
  for (DeviceInfo& device : list_devices()) {
    device.obstacle = spell_options(device.obstacle, as_keyword);
    list.push_back(output::to_json(device));
  }
  return output::to_text(list);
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
  module.def("version", version).def("devices", devices);
  nb::class_<Job>(module, "Job")
      .def(nb::init<const nb::dict&, nb::object>(), nb::arg("options"), nb::arg("progress").none())
      .def_prop_ro("seed", [](const Job& job) { return job.settings.bound.seed; })
      .def("read", &python::read)
      .def("set_edges", set_edges)
      .def("set_rotations", set_rotations)
      .def("set_names",
           [](Job& job, std::vector<std::string> names) { job.graph.names = NodeNames(std::move(names)); })
      .def("set_anchors", [](Job& job, std::vector<Node> anchors) { job.graph.anchors = std::move(anchors); })
      .def("set_soft_anchors", set_soft_anchors)
      .def("protect", protect)
      .def("bound", bound, nb::arg("nodes"), nb::arg("edges"), nb::arg("pairs").none())
      .def("embed", embed_job)
      .def("fit", fit_job, nb::arg("page").none(), nb::arg("density"), nb::arg("out"),
           nb::arg("poses").none(), nb::arg("truth").none(), nb::arg("anchor_poses").none())
      .def("report", report_job)
      .def("plan_anchors", plan_anchors_job)
      .def("plan_edges", plan_edges_job, nb::arg("out"), nb::arg("candidates").none(), nb::arg("page").none())
      .def("plan_inliers", plan_inliers_job)
      .def("simulate", simulate_job)
      .def("generate", generate)
      .def("weigh", weigh);
}
