#pragma once

#include <cstdio>
#include <filesystem>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "front/output/file_names.hpp"

namespace syncbound::output {

/// A pipe or a device is written in place, since it cannot be replaced.
bool is_stream(const std::string& path);

struct OutputName {
  /// `endings` are those of the formats that it can be written in, besides plain text.
  OutputName(std::string name, std::vector<std::string_view> endings = {})
      : path(std::move(name)), formats(std::move(endings)) {}

  std::string path;
  std::vector<std::string_view> formats;
};

/// Throws unless all can be written, and none would replace an input or another. Empty paths are ignored.
void check_outputs(const std::vector<OutputName>& outputs, const std::vector<std::string>& inputs);

/// The output files of one run. They appear together and whole, or not at all, and never replace an input.
class OutputFiles {
 public:
  /// Checks the paths at once, so that no work is wasted.
  OutputFiles(const std::vector<OutputName>& outputs, const std::vector<std::string>& inputs) {
    check_outputs(outputs, inputs);
  }
  OutputFiles(const OutputFiles&) = delete;
  OutputFiles& operator=(const OutputFiles&) = delete;
  ~OutputFiles();

  /// Writes a file, unless the path is empty. Where the file system allows, it has no name until it is
  /// committed, so that nothing stays if the process is killed.
  void write(const std::string& path, const Producer& produce);
  /// Makes an empty file for other processes to fill, and returns its temporary name.
  std::string reserve(const std::string& path);
  /// Of the files that have one.
  [[nodiscard]] std::vector<std::string> temporary_paths() const;
  /// Gives the files their names.
  void commit();

 private:
  struct Close {
    void operator()(std::FILE* file) const { std::fclose(file); }
  };
  using File = std::unique_ptr<std::FILE, Close>;
  struct Pending {
    std::filesystem::path temporary;
    std::filesystem::path target;
    File file;
    bool has_name = false;
  };

  Pending& open(const std::string& path, bool needs_name);

  std::vector<Pending> pending_;
};

}  // namespace syncbound::output
