#pragma once

#include "io/formats/formats.hpp"

namespace syncbound {

struct Format {
  /// For ReadOptions::format.
  std::string_view name;
  /// For messages.
  std::string_view title;
  Recognizer* claim;
  Reader* read;
  /// Poses may have information matrices, in the axes of their targets.
  enum class Content { graph, poses, graph_with_columns, positions, directions } content = Content::graph;

  [[nodiscard]] bool has_positions() const { return content >= Content::positions; }
  [[nodiscard]] bool takes_columns() const {
    return content == Content::graph_with_columns || content == Content::positions;
  }
};

/// Throws if there is none of that name.
const Format& format_named(std::string_view name);

struct Recognition {
  const Format* format;
  std::string reason = {};
};

/// The format with the strongest claim. Throws a ContentError that names both if two are equally strong.
Recognition recognize(const Input& input, const ReadOptions& options);

/// Calls read(format) with the format that the options name, or else with the one that is recognised. It adds
/// the notes on how the file was taken, and names the file in any error.
Measurements read_as_recognised(const Input& input, const ReadOptions& options,
                                const std::function<Measurements(const Format&)>& read);

}  // namespace syncbound
