#include "io/positions/star_tokens.hpp"

#include "base/text.hpp"
#include "io/text/input.hpp"

namespace syncbound {

std::span<const StarTokenizer::Token> StarTokenizer::split(std::string_view line) {
  tokens_.clear();
  const bool has_semicolon = line.starts_with(';');
  if (has_semicolon) is_within_text_ = !is_within_text_;
  if (is_within_text_) return {};
  if (has_semicolon) tokens_.push_back({line.substr(0, 0), true});
  const auto ends_token = [&](std::size_t at) { return at >= line.size() || is_blank(line[at]); };
  for (std::size_t at = has_semicolon ? 1 : 0; at < line.size() && line[at] != '#'; ++at) {
    if (is_blank(line[at])) continue;
    const std::size_t start = at;
    if (line[at] != '\'' && line[at] != '"') {
      while (!ends_token(at)) ++at;
      tokens_.push_back({line.substr(start, at - start)});
      continue;
    }
    do {
      at = line.find(line[start], at + 1);
      if (at == std::string_view::npos)
        fail_content("the quote before {} is never closed", quote(line.substr(start + 1)));
    } while (!ends_token(at + 1));
    tokens_.push_back({line.substr(start + 1, at - start - 1), true});
  }
  return tokens_;
}

}  // namespace syncbound
