#pragma once

#include <filesystem>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

namespace syncbound::output {

/// Receives a file's text piece by piece.
using Sink = std::function<void(std::string_view)>;

/// A pipe or a device is written in place, since it cannot be replaced.
bool is_stream(const std::string& path);

/// The output files of one run. They appear together and whole, or not at all, and never replace an input.
class OutputFiles {
 public:
  /// Checks at once that the paths can be written, so that no work is wasted. Empty paths are ignored.
  OutputFiles(const std::vector<std::string>& outputs, const std::vector<std::string>& inputs);
  OutputFiles(const OutputFiles&) = delete;
  OutputFiles& operator=(const OutputFiles&) = delete;
  ~OutputFiles();

  /// Writes a file under a temporary name, unless the path is empty.
  void write(const std::string& path, const std::function<void(const Sink&)>& produce);
  /// Of the files written so far.
  [[nodiscard]] std::vector<std::string> temporary_paths() const;
  /// Gives the files their names.
  void commit();

 private:
  struct Pending {
    std::filesystem::path temporary;
    std::filesystem::path target;
  };
  std::vector<Pending> pending_;
};

}  // namespace syncbound::output
