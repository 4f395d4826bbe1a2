#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

// What the end of an output's name asks for.
namespace syncbound::output {

/// Receives a file's text piece by piece.
using Sink = std::function<void(std::string_view)>;
using Producer = std::function<void(const Sink&)>;

/// Whether the name ends in .gz or .zst.
bool is_compressed_name(const std::string& path);

/// The ending before any such, in lower case, as in ".g2o".
std::string format_ending(const std::string& path);

/// Throws if the name promises a compression that is not written, or a format that is read and is not among
/// `written`.
void check_output_name(const std::string& path, const std::vector<std::string_view>& written = {});

/// Gives `sink` the text, compressed if the name asks for that.
void write_as_named(const std::string& path, const Producer& produce, const Sink& sink);

}  // namespace syncbound::output
