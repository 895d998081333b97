#include "study/design.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

namespace lagnav::study {

std::string Problem::variation() const {
  std::vector<std::string> words;
  if (errors.bits != 0) {
    words.push_back(errors.name);
  }
  for (const Level& level : kLevels) {
    if (const std::optional<double>& value = levels.*level.member) {
      words.push_back(fmt::format("{} {:g}", level.option.substr(2), *value));
    }
  }
  return fmt::format("{}", fmt::join(words, " "));
}

}  // namespace lagnav::study
