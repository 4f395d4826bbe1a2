#pragma once

#include "io/text/input.hpp"

// Formats that are not read. Each gets a ContentError with its name and a way to convert it.
namespace syncbound {

void reject_foreign_binary(const Input& input);
void reject_foreign_text(const Input& input);

/// The name of the first file in a zip archive. Empty for anything else.
std::string_view first_zip_member(std::string_view head);

}  // namespace syncbound
