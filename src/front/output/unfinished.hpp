#pragma once

#include <string>

// The temporary files that have a name, for a program that must end at once.
namespace syncbound::output {

void note_unfinished_file(const std::string& path);
void forget_unfinished_file(const std::string& path);

/// It is safe in a signal's handler.
void remove_unfinished_files() noexcept;

/// Has the signals that end a program remove them first. A library must not call this.
void remove_unfinished_files_on_signals();

}  // namespace syncbound::output
