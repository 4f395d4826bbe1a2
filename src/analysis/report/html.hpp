#pragma once

#include <string>
#include <string_view>

namespace syncbound::page {

/// Users' text as HTML or SVG text, cut with an ellipsis after about `limit` bytes.
std::string escaped(std::string_view text, std::size_t limit);

/// 1,234,567.
std::string grouped(std::int64_t count);

inline constexpr double kPictureWidth = 560;

std::string open_svg(double height, std::string_view description);

/// The whole document around a body. The title is already escaped.
std::string document(std::string_view title, std::string_view body);

}  // namespace syncbound::page
