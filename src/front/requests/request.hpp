#pragma once

#include <map>

#include "front/requests/settings.hpp"

namespace syncbound::requests {

/// Columns of one length, by their names. Nodes are given by their numbers.
using InputTable = std::map<std::string, std::vector<double>>;

/// How the answer will be shown.
enum class Form { summary, json, memory };

struct KeptProblem;

/// All that the command line, C or Python gives to a command.
struct Request : Settings {
  std::string pairs;
  std::string truth;
  std::string anchor_poses;
  std::string title;
  std::string family;
  bool self_test = false;
  Output nodes, edges, pairs_out, report, out, fiedler, rotations, residuals, poses;

  /// Either stands for the files of `graphs`, which then only say where the graph came from.
  std::optional<Measurements> graph;
  KeptProblem* kept = nullptr;
  /// Each stands for the file of the option with its name.
  std::map<std::string, InputTable> tables;

  Form form = Form::memory;
  Speller spell = as_flag;
  /// What the caller said, for the record of the run, and the same as a line that repeats it.
  std::vector<std::string> arguments;
  std::string command_line;

  /// Null if there is none.
  [[nodiscard]] const InputTable* table(const std::string& name) const {
    const auto found = tables.find(name);
    return found == tables.end() ? nullptr : &found->second;
  }
  [[nodiscard]] bool has_graph() const { return graph || kept != nullptr || !graphs.empty(); }
};

}  // namespace syncbound::requests
