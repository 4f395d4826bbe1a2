#include "support/workspace.hpp"

#include <fmt/core.h>
#include <sys/wait.h>

#include <fstream>
#include <sstream>

namespace syncbound::test {
namespace {

std::string slurp(const std::filesystem::path& path) {
  std::ostringstream text;
  text << std::ifstream(path, std::ios::binary).rdbuf();
  return text.str();
}

std::vector<std::string> split(const std::string& text, char delimiter) {
  std::vector<std::string> parts;
  std::istringstream stream(text + delimiter);
  for (std::string part; std::getline(stream, part, delimiter);) parts.push_back(part);
  return parts;
}

}  // namespace

nlohmann::json Outcome::json() const {
  EXPECT_FALSE(out.empty()) << err;
  return nlohmann::json::parse(out);
}

std::vector<Record> parse_table(const std::string& text, char delimiter) {
  const std::vector<std::string> lines = split(text, '\n');
  const std::vector<std::string> names = split(lines.front(), delimiter);
  std::vector<Record> records;
  for (std::size_t line = 1; line < lines.size() && !lines[line].empty(); ++line) {
    const std::vector<std::string> fields = split(lines[line], delimiter);
    EXPECT_EQ(fields.size(), names.size()) << lines[line];
    Record& record = records.emplace_back();
    for (std::size_t column = 0; column < names.size(); ++column) record[names[column]] = fields.at(column);
  }
  return records;
}

std::string sample(const std::string& name) { return slurp(SYNCBOUND_TESTS_DIR "/samples/" + name); }

std::vector<Record> reference_rows(const std::string& name) {
  return parse_table(slurp(SYNCBOUND_TESTS_DIR "/reference/" + name), '\t');
}

Workspace::Workspace() {
  std::string pattern = std::filesystem::temp_directory_path() / "syncbound-test-XXXXXX";
  if (mkdtemp(pattern.data()) == nullptr) throw std::runtime_error("cannot make " + pattern);
  folder_ = pattern;
}

Workspace::~Workspace() { std::filesystem::remove_all(folder_); }

std::string Workspace::write(const std::string& name, std::string_view content) {
  std::ofstream(folder_ / name, std::ios::binary) << content;
  return folder_ / name;
}

std::string Workspace::write_graph(const std::string& name, const Measurements& graph) {
  std::string text;
  for (std::size_t row = 0; row < graph.source.size(); ++row) {
    text += fmt::format("{} {} {}\n", graph.source[row], graph.target[row],
                        graph.weight.empty() ? 1 : graph.weight[row]);
  }
  return write(name, text);
}

std::string Workspace::read(const std::string& name) const { return slurp(folder_ / name); }

std::vector<std::string> Workspace::files() const {
  std::vector<std::string> names;
  for (const auto& entry : std::filesystem::directory_iterator(folder_))
    names.push_back(entry.path().filename());
  return names;
}

Outcome Workspace::shell(const std::string& command) {
  const std::filesystem::path programs = std::filesystem::path(SYNCBOUND_PROGRAM).parent_path();
  const int status = std::system(fmt::format("cd '{}' && PATH='{}':$PATH && ({}) </dev/null >.out 2>.err",
                                             folder_.string(), programs.string(), command)
                                     .c_str());
  Outcome outcome{WEXITSTATUS(status), read(".out"), read(".err")};
  for (const char* name : {".out", ".err"}) std::filesystem::remove(folder_ / name);
  return outcome;
}

nlohmann::json Workspace::bound_of(std::string_view content, const std::string& flags) {
  write("graph", content);
  const Outcome outcome = run("bound graph --json " + flags);
  EXPECT_EQ(outcome.exit_code, 0) << outcome.err;
  return outcome.json();
}

std::string Workspace::refusal_of(std::string_view content, const std::string& flags) {
  write("graph", content);
  const Outcome outcome = run("bound graph --json " + flags);
  EXPECT_EQ(outcome.exit_code, 2) << outcome.out;
  EXPECT_EQ(outcome.out, "");
  return outcome.err;
}

}  // namespace syncbound::test
