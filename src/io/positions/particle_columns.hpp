#pragma once

#include <array>
#include <functional>

#include "io/formats/formats.hpp"

// Files of particles with further columns. All else stays byte for byte, and columns of an earlier run are
// replaced.
namespace syncbound {

inline constexpr std::size_t kAddedColumns = 3;
using AddedValues = std::array<double, kAddedColumns>;

/// The values of all rows, from what the readers call them. `names` is empty where the file has none.
using ValuesOfRows = std::function<std::vector<AddedValues>(
    const std::vector<std::string>& names, std::int64_t count, std::uint64_t first_row_number)>;

/// Changes of one text, which ascend and do not overlap.
class TextEdits {
 public:
  explicit TextEdits(std::string_view text) : rest_(text) {}

  /// `old` is a part of the text, and may be empty.
  void replace(std::string_view old, std::string_view with) {
    (result_ += rest_.substr(0, old.data() - rest_.data())) += with;
    rest_.remove_prefix(old.data() + old.size() - rest_.data());
  }
  [[nodiscard]] std::string finish() && { return std::move(result_ += rest_); }

 private:
  std::string_view rest_;
  std::string result_;
};

/// `content` is all of the job's input, which is still unread.
std::string star_with_columns(const ReadJob& job, std::string_view content, const ValuesOfRows& values_of);
std::string cryosparc_with_columns(const ReadJob& job, std::string_view content,
                                   const ValuesOfRows& values_of);

}  // namespace syncbound
