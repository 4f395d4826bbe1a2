#pragma once

#include <span>
#include <string_view>
#include <vector>

namespace syncbound {

/// Cuts the lines of a STAR file into tokens, by STAR's rules: a quote ends a value only before white space,
/// only # starts a comment, and a semicolon at the start of a line opens or closes a text of several lines.
class StarTokenizer {
 public:
  struct Token {
    std::string_view text;
    /// Then it is a value, whatever it looks like.
    bool is_quoted = false;
  };

  /// The tokens stay valid as long as the line. A text of several lines is one empty token, where it ends.
  std::span<const Token> split(std::string_view line);
  [[nodiscard]] bool is_within_text() const { return is_within_text_; }

 private:
  std::vector<Token> tokens_;
  bool is_within_text_ = false;
};

}  // namespace syncbound
