#include "cluster/mpi/petsc_loader.hpp"

#include <algorithm>
#include <filesystem>
#include <sstream>

#include "base/device/open_module.hpp"

namespace syncbound::cli {

std::unique_ptr<petsc::Library> open_petsc(const std::vector<std::string>& options) {
  std::error_code error;
  const std::filesystem::path path = std::filesystem::read_symlink("/proc/self/exe", error).parent_path() /
                                     SYNCBOUND_BIN_TO_LIB "/syncbound/libsyncbound_petsc.so";
  if (!std::filesystem::exists(path, error)) {
    throw Error(
        Error::Kind::device,
        "--partition needs the PETSc module; install the package syncbound-petsc, or run scripts/setup "
        "and build again");
  }
  // Each rank's BLAS would start a thread for every core.
  setenv("OPENBLAS_NUM_THREADS", "1", 0);
  // With threads, PT-Scotch would fight the other ranks for the cores, and cut differently in each run.
  setenv("SCOTCH_PTHREAD_NUMBER", "1", 0);
  std::string fault;
  const auto* const module = open_module<petsc::Module>(path, "syncbound_petsc_module", "PETSc", fault);
  if (module == nullptr) throw Error(Error::Kind::device, fault);
  std::vector<std::string> words;
  for (const std::string& text : options) {
    std::istringstream stream(text);
    for (std::string word; stream >> word;) words.push_back(word);
  }
  return module->open(words);
}

std::vector<std::string> with_petsc_flags(const std::vector<std::string>& words) {
  if (std::ranges::count(words, "--partition") == 0) return words;
  const auto is_option = [](const std::string& word) {
    return word.size() > 1 && word[0] == '-' &&
           (word[1] == '-' || std::isalpha(static_cast<unsigned char>(word[1])) != 0);
  };
  std::vector<std::string> result;
  for (std::size_t k = 0; k < words.size(); ++k) {
    const std::string& word = words[k];
    const bool is_value = k > 0 && (words[k - 1] == "--petsc" || words[k - 1] == "--anchor");
    if (is_value || !is_option(word) || word[1] == '-' || word.find('_') == std::string::npos) {
      result.push_back(word);
      continue;
    }
    result.push_back("--petsc=" + word);
    if (k + 1 < words.size() && !is_option(words[k + 1])) result.back() += " " + words[++k];
  }
  return result;
}

}  // namespace syncbound::cli
