#pragma once

#include <filesystem>
#include <map>
#include <nlohmann/json.hpp>
#include <string>
#include <vector>

#include "support/expect.hpp"

namespace syncbound::test {

struct Outcome {
  int exit_code = 0;
  std::string out;
  std::string err;

  [[nodiscard]] nlohmann::json json() const;
  [[nodiscard]] double value(const std::string& key) const { return json().at(key).at("value"); }
};

using Record = std::map<std::string, std::string>;

/// The rows of a table with a header and no quotes.
std::vector<Record> parse_table(const std::string& text, char delimiter);

/// The bytes of a file in tests/samples.
std::string sample(const std::string& name);

/// The rows of a file in tests/reference.
std::vector<Record> reference_rows(const std::string& name);

/// A test with a folder of its own, in which it can run the real program.
class Workspace : public testing::Test {
 protected:
  Workspace();
  ~Workspace() override;

  /// Returns the file's path.
  std::string write(const std::string& name, std::string_view content);
  std::string write_graph(const std::string& name, const Measurements& graph);
  [[nodiscard]] std::string read(const std::string& name) const;
  [[nodiscard]] std::vector<Record> read_csv(const std::string& name) const {
    return parse_table(read(name), ',');
  }
  [[nodiscard]] std::vector<std::string> files() const;

  /// Runs a shell command in the folder, with `syncbound` on the path.
  Outcome shell(const std::string& command);
  Outcome run(const std::string& arguments) { return shell("syncbound " + arguments); }
  /// The JSON of `bound` on a file with this content. It must succeed.
  nlohmann::json bound_of(std::string_view content, const std::string& flags = "");
  double trace_of(std::string_view content, const std::string& flags = "") {
    return bound_of(content, flags)["trace"]["value"];
  }
  /// The message with which `bound` refuses a file with this content.
  std::string refusal_of(std::string_view content, const std::string& flags = "");

 private:
  std::filesystem::path folder_;
};

}  // namespace syncbound::test
