#include "base/options/option.hpp"

#include <algorithm>
#include <boost/algorithm/string/join.hpp>
#include <charconv>
#include <sstream>

#include "base/fail.hpp"

namespace syncbound {
namespace {

std::vector<std::string> split(const std::string& text, char separator) {
  std::vector<std::string> words;
  std::istringstream stream(text);
  for (std::string word; std::getline(stream, word, separator);) words.push_back(word);
  return words;
}

std::optional<double> number_of(const Option& option) {
  const auto read = []<class Target>(const Target& target) -> std::optional<double> {
    if constexpr (requires { std::optional<double>(*target); } && !std::is_same_v<Target, bool*>)
      return std::optional<double>(*target);
    return std::nullopt;
  };
  return std::visit(read, option.target);
}

/// Unlike the parser library's conversion, it takes no octal and lets no negative seed wrap.
template <class Number>
void parse_number(const std::string& name, std::string_view text, Number& target) {
  const char* const end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data() + (text.starts_with('+') ? 1 : 0), end, target);
  if (error == std::errc() && stop == end) return;
  fail_input("`{}` is {}; it must be {}", name, quote(text),
             std::is_integral_v<Number> ? "a whole number within range" : "a number such as 2.5");
}

}  // namespace

std::string Range::text() const {
  if (most == HUGE_VAL) return fmt::format("{} {}", is_above ? "above" : "at least", least);
  return is_above ? fmt::format("above {} and at most {}", least, most)
                  : fmt::format("from {} to {}", least, most);
}

std::vector<std::string> Option::choices() const {
  return value.find('|') == std::string::npos ? std::vector<std::string>() : split(value, '|');
}

std::string Option::value_text() const {
  if (const auto* const choice = std::get_if<Enumerated>(&target)) return choices()[choice->initial];
  if (const auto* const text = std::get_if<std::string*>(&target)) return **text;
  const std::optional<double> number = number_of(*this);
  return number ? fmt::format("{}", *number) : "";
}

std::string Option::description() const {
  std::vector<std::string> facts;
  if (range) facts.push_back(range->text());
  if (const std::string initial = value_text(); !initial.empty()) facts.push_back("default " + initial);
  return facts.empty() ? help : help + " (" + boost::join(facts, "; ") + ")";
}

void Option::parse(const std::string& text) const {
  const std::vector<std::string> words = choices();
  const auto chosen = std::ranges::find(words, text);
  if (!words.empty() && chosen == words.end())
    fail_input("`{}` is {}; it must be one of {}", name, quote(text), boost::join(words, ", "));
  const auto set = [&]<class Target>(const Target& to) {
    if constexpr (std::is_same_v<Target, Enumerated>) {
      to.set(chosen - words.begin());
    } else if constexpr (std::is_same_v<Target, CommaList>) {
      *to.words = split(text, ',');
    } else if constexpr (std::is_same_v<Target, Writes>) {
      to.output->path = text;
    } else if constexpr (std::is_same_v<Target, std::string*>) {
      *to = text;
    } else if constexpr (std::is_same_v<Target, std::vector<std::string>*>) {
      to->push_back(text);
    } else if constexpr (std::is_same_v<Target, bool*>) {
      *to = true;
    } else if constexpr (requires { to->emplace(); }) {
      parse_number(name, text, to->emplace());
    } else {
      parse_number(name, text, *to);
    }
  };
  std::visit(set, target);
}

void Option::check_range() const {
  const std::optional<double> number = number_of(*this);
  if (!range || !number) return;
  if (!std::isfinite(*number) || *number > range->most ||
      (range->is_above ? *number <= range->least : *number < range->least))
    fail_input("`{}` is {}; it must be {}{}", field.empty() ? name : field, *number,
               std::isinf(*number) ? "finite and " : "", range->text());
}

bool Option::has_value_of(const Option& other) const {
  const auto is_same = [&]<class Target>(const Target& own) {
    const Target& its = std::get<Target>(other.target);
    if constexpr (std::is_same_v<Target, Enumerated>) {
      return own.initial == its.initial;
    } else if constexpr (std::is_same_v<Target, CommaList>) {
      return *own.words == *its.words;
    } else if constexpr (std::is_same_v<Target, Writes>) {
      return own.output->path == its.output->path;
    } else {
      return *own == *its;
    }
  };
  return std::visit(is_same, target);
}

}  // namespace syncbound
