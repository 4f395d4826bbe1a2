#include "analysis/report/html.hpp"

#include <fmt/core.h>

#include "base/text.hpp"

namespace syncbound::page {
namespace {

constexpr std::string_view kStyle = R"(
body { margin: 0 auto; padding: 20px 24px 40px; max-width: 1160px; font: 15px/1.45 system-ui, sans-serif; color: #1d2530; background: #fff }
h1 { margin: 0; font-size: 16px; font-weight: 500; color: #55606e }
h2 { margin: 0 0 6px; font-size: 17px }
h1, td, li, footer { overflow-wrap: anywhere }
p { margin: 6px 0 }
.answer { margin: 4px 0 10px; font-size: 23px; line-height: 1.25 }
.verdict, .warning { padding: 8px 14px; border-left: 5px solid #c98a00; background: #fff7e3 }
.valid { border-color: #2c8a4b; background: #ecf8f0 }
.invalid { border-color: #c22; background: #fdeeee }
.panels { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(100%, 420px), 1fr)); gap: 24px 32px; margin: 22px 0 }
.note, footer { font-size: 13px; color: #55606e }
svg { display: block; width: 100%; border: 1px solid #dde2e8; border-radius: 4px; font-size: 12px }
svg text { fill: #1d2530; stroke: #fff; stroke-width: 3px; paint-order: stroke; unicode-bidi: plaintext }
.links { fill: none; stroke: #7d8896; stroke-opacity: .45 }
.outliers { fill: none; stroke: #d7191c; stroke-opacity: .7 }
.chosen { fill: none; stroke: #11803b }
.ellipse { fill: #e17300; fill-opacity: .12; stroke: #c85f00; stroke-width: .8 }
.limit { fill: none; stroke: #55606e; stroke-dasharray: 5 4 }
.curve { fill: none; stroke: #e17300; stroke-width: 2.5; stroke-linecap: round }
.few circle[fill] { stroke: #fff; stroke-width: .6 }
.anchor { fill: #d7191c; stroke: #fff }
.unreachable { fill: none; stroke: #1d2530 }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: 3px 12px 3px 0; border-bottom: 1px solid #e6eaee; text-align: left }
th { font-size: 13px; color: #55606e }
)";

}  // namespace

std::string escaped(std::string_view text, std::size_t limit) {
  const auto continues_a_character = [](unsigned char c) { return (c & 0xC0U) == 0x80U; };
  while (limit > 0 && limit < text.size() && continues_a_character(text[limit])) --limit;
  std::string result;
  for (const char c : printable(text.substr(0, limit))) {
    if (std::string_view("&<>\"'").find(c) == std::string_view::npos) {
      result += c;
    } else {
      result += fmt::format("&#{};", static_cast<int>(c));
    }
  }
  return limit < text.size() ? result + "…" : result;
}

std::string grouped(std::int64_t count) {
  return count < 1000 ? std::to_string(count) : fmt::format("{},{:03}", grouped(count / 1000), count % 1000);
}

std::string open_svg(double height, std::string_view description) {
  return fmt::format("<svg viewBox=\"0 0 {} {}\" role=\"img\" aria-label=\"{}\">\n", kPictureWidth, height,
                     description);
}

std::string document(std::string_view title, std::string_view body) {
  return fmt::format(R"(<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{}</title>
<style>{}</style>
</head>
<body>
{}</body>
</html>
)",
                     title, kStyle, body);
}

}  // namespace syncbound::page
