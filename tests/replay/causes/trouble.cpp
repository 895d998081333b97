#include "replay/causes/trouble.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "replay/stand_in.hpp"
#include "replay/text.hpp"

namespace lagnav::test {
namespace {

std::string lineNaming(const Replay& run, const std::vector<std::string>& words) {
  for (const std::string& line : replay::split(run.out + run.error, '\n')) {
    const auto isNamed = [&](const std::string& choices) {
      const std::vector<std::string> any = replay::split(replay::lowerCase(choices), '|');
      return std::any_of(any.begin(), any.end(), [&](const std::string& word) {
        return has(replay::lowerCase(line), word);
      });
    };
    if (std::all_of(words.begin(), words.end(), isNamed)) {
      return line;
    }
  }
  return "";
}

/// The options after the first "give", each with its value if it has one.
std::string optionsGivenIn(const std::string& line) {
  const std::size_t at = replay::lowerCase(line).find("give --");
  if (at == std::string::npos || has(line, "--steady-clock")) {
    return "";
  }
  std::string options;
  bool takesValue = false;
  for (std::string word : replay::split(line.substr(at + 5), ' ')) {
    const bool isOption = replay::startsWith(word, "--");
    if (!isOption && (!takesValue || word == "after")) {
      break;
    }
    takesValue = isOption;
    options += " " + word.erase(word.find_last_not_of(").,") + 1);
  }
  return options;
}

std::string wrongAnswer(const Replay& run, const Expected& expected, bool mustFind) {
  constexpr double kFinest = 0.003;  // s
  if (run.status != 0) {
    return mustFind ? "refused" : "";
  }
  const SensorSummary& sensor = run.sensors.at(expected.sensor);
  if (!sensor.determined) {
    return mustFind ? "undetermined" : "";
  }
  if (std::abs(sensor.delay - expected.delay) > std::max(4 * sensor.sigma, kFinest)) {
    return fmt::format("wrong: {:.4f} ± {:.4f} for {:.4f}", sensor.delay, sensor.sigma,
                       expected.delay);
  }
  if (expected.rate != 0 &&
      std::abs(1e-6 * sensor.number({"rate_ppm"}) / expected.rate - 1) > 0.15) {
    return fmt::format("a rate other than {:.0f} ppm", 1e6 * expected.rate);
  }
  if (expected.stepAt != 0 && (has(sensor.json, R"("steps": [])") ||
                               std::abs(sensor.number({"steps", "at_s"}) - expected.stepAt) > 3)) {
    return fmt::format("no step at {:.1f} s", expected.stepAt);
  }
  return "";
}

}  // namespace

Replay replayIn(const std::string& folder, const std::string& line) {
  std::vector<std::string> words = replay::split("--out-rate 1 " + line, ' ');
  for (std::string& word : words) {
    if (replay::startsWith(word, "@")) {
      word.replace(0, 1, folder + "/");
    }
  }
  return runReplay(words, replay::run);
}

std::string shortcoming(const std::string& folder, const std::string& line,
                        const Expected& expected) {
  const Replay run = replayIn(folder, line);
  const std::string named = expected.words.empty() ? "" : lineNaming(run, expected.words);
  const std::string options = optionsGivenIn(named);
  std::string fault = wrongAnswer(run, expected, expected.found && options.empty());
  if (!expected.words.empty() && named.empty()) {
    fault += " unnamed: " + replay::join(expected.words, ", ");
  }
  if (has(run.out, "_DELAY_MS") && has(run.out, "Set it to 0")) {
    fault += " 0 is advised, which asks for a default";
  }
  if (!fault.empty()) {
    return fault + "\n" + run.error + run.out.substr(0, run.out.find("For the library"));
  }
  if (options.empty() || !expected.found) {
    return "";
  }
  Expected mended = expected;
  mended.words.clear();
  fault = shortcoming(folder, line + options, mended);
  return fault.empty() ? "" : "with" + options + ": " + fault;
}

std::string shortcoming(const Trouble& trouble) {
  Scratch scratch;
  for (const auto& [name, bytes] : trouble.files) {
    scratch.write(name, bytes);
  }
  return shortcoming(scratch.path("."), trouble.line, trouble.expected);
}

std::string accusation(const Replay& replay) {
  return replay.status != 0
             ? replay.error
             : lineNaming(replay, {"only match|only agree|different frames|--steady-clock|jump|"
                                   "stamps wrap|unsigned|rounded|skid|only fit|do not follow the "
                                   "IMU|differ by about"});
}

}  // namespace lagnav::test
