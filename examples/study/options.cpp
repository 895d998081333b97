#include "study/options.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cstddef>
#include <limits>
#include <locale>
#include <map>
#include <sstream>
#include <thread>
#include <type_traits>
#include <utility>

namespace lagnav::study {

namespace {

constexpr std::string_view kHelp = R"(Usage: lagnav-study [options]

A Monte Carlo study of the filters' accuracy, and of whether their error bars can be trusted.
With no options it runs the design of Kelly's paper. Every row has the same random draws.

These take comma-separated lists, and every combination is a row of the table:
  --scenario NAME     smooth, excited, aggressive, agile, parked, circle, line or static;
                      or a vehicle, with a random journey for each trial: multirotor, car, commute,
                      hover, climb, highway, turn, idling or robot
                      (default smooth,excited,aggressive)
  --delay SECONDS     the true delay, -0.7 to 0.7; filters start from 0 +- 0.2 (default 0.2,0.4,
                      and for a vehicle a draw from 0.05 to 0.3)
  --aiding KIND       full (position, velocity and attitude), pose, position, receiver (position
                      and velocity, with no first guess) or wheels (alone, with no delay)
                      (default full, wheels for the robot, and receiver for another vehicle)
  --errors NAMES      of a receiver and its IMU, joined by +: wander, scale, arm, vibration, latency
                      or tone; or all, which is the first five (default none)
  --filter NAME       swf       the sliding window filter
                      bekf      the buffered EKF
                      paper     the paper's window filter, with none of lagnav's additions
                      geodesic  swf with the paper's interpolation
                      no-hold   swf that learns about every unknown whatever the motion
                      learning  swf that learns the IMU's noise, as the presets do
                      paper-bekf  the paper's buffered EKF, with none of lagnav's additions
                      (default swf,bekf)
  --add NAMES         additions to paper or paper-bekf, joined by +: imu-shape, gate, hold, search,
                      refit, second-order, wait, slope or iteration; or all (default none)
  --scalar TYPE       double or float; float needs full, receiver or wheels aiding (default double)
  --knots N           in the window, 2 to 16 (default 5)
  --spacing SECONDS   between knots, 0.05 to 2 (default 0.3)
  --gyro-noise D      white, in rad/s/sqrt(Hz) (default 0.001)
  --accel-noise D     white, in m/s^2/sqrt(Hz) (default 0.01)
  --position-sigma M  white (default 0.1)
  --velocity-sigma V  white (default 0.1)
  --rate HZ           of the aiding (default 10, and 5 for a vehicle)
  --jitter SECONDS    the sigma of each stamp's error (default 0.005, and 0 for a vehicle)
  --velocity-lag S    how much later a receiver's velocity is; unless 0, it has its own delay
                      (default 0, and 0.06 for a vehicle)

Other options:
  --trials N          for each row (default 100)
  --seed N            different seeds share no trials (default 1)
  --duration SECONDS  of each flight, 10 to 3600 (default 60, and 120 for a vehicle)
  --threads N         the results do not depend on it (default: all cores)
  --timing            add a column for the filter's processor time, which does vary
  --out DIR           for study.csv, study.svg and convergence.svg (default study-results)
  --help

Example:
  lagnav-study --scenario agile,parked --delay 0.2 --filter swf,paper --trials 50 --out results
)";

/// An option with its value. Every member throws UsageError if the value does not fit.
struct Given {
  std::string_view option;
  std::string text;

  [[noreturn]] void refuse(const std::string& expected) const {
    throw UsageError(fmt::format("{} takes {}, not '{}'", option, expected, text));
  }

  template <class Number>
  Number number(Number least, Number most, std::string_view kind = "a time in seconds") const {
    std::istringstream stream(text);
    stream.imbue(std::locale::classic());
    Number value{};
    if (!(stream >> value) || !stream.eof() || value < least || value > most) {
      refuse(fmt::format("{} from {} to {}", std::is_integral_v<Number> ? "a whole number" : kind,
                         least, most));
    }
    return value;
  }

  template <class Names>
  std::size_t indexIn(const Names& names) const {
    const auto found = std::find(names.begin(), names.end(), text);
    if (found == names.end()) {
      refuse(fmt::format("one of {}", fmt::join(names, ", ")));
    }
    return static_cast<std::size_t>(found - names.begin());
  }

  /// "none", "all" for the first `inAll` names, or names joined by +.
  template <class Enum, class Names>
  Selection<Enum> selection(const Names& names, std::size_t inAll) const {
    Selection<Enum> chosen{text, 0};
    for (const Given& item : items('+')) {
      if (item.text == "all") {
        chosen.bits |= (1U << inAll) - 1;
      } else if (item.text != "none") {
        chosen.bits |= 1U << item.indexIn(names);
      }
    }
    return chosen;
  }

  [[nodiscard]] std::vector<Given> items(char separator = ',') const {
    std::vector<Given> result;
    for (std::size_t start = 0; start <= text.size();) {
      const std::size_t end = std::min(text.find(separator, start), text.size());
      result.push_back({option, text.substr(start, end - start)});
      start = end + 1;
    }
    return result;
  }
};

/// An option that takes a list, and how one of its items enters a case.
struct Factor {
  std::string_view option;
  std::string_view fallback;
  void (*apply)(const Given&, Case&);
};

constexpr std::array<Factor, 9> kFactors{{
    {"--scenario", "smooth,excited,aggressive",
     [](const Given& item, Case& row) {
       const std::vector<std::string_view> names = scenarioNames();
       row.problem.scenario = names[item.indexIn(names)];
       if (isVehicle(row.problem.scenario)) {
         row.problem.delay.reset();
         row.problem.aiding = row.problem.scenario == "robot" ? Aiding::Wheels : Aiding::Receiver;
       }
     }},
    {"--delay", "0.2,0.4",
     [](const Given& item, Case& row) { row.problem.delay = item.number(-0.7, 0.7); }},
    {"--aiding", "full",
     [](const Given& item, Case& row) {
       row.problem.aiding = static_cast<Aiding>(item.indexIn(kAidingNames));
     }},
    {"--errors", "none",
     [](const Given& item, Case& row) {
       row.problem.errors =
           item.selection<Error>(kErrorNames, static_cast<std::size_t>(Error::Tone));
     }},
    {"--filter", "swf,bekf",
     [](const Given& item, Case& row) {
       row.estimator.method = static_cast<Method>(item.indexIn(kMethodNames));
     }},
    {"--add", "none",
     [](const Given& item, Case& row) {
       row.estimator.additions = item.selection<Addition>(kAdditionNames, kAdditionNames.size());
     }},
    {"--scalar", "double",
     [](const Given& item, Case& row) {
       row.estimator.precision = static_cast<Precision>(item.indexIn(kPrecisionNames));
     }},
    {"--knots", "5",
     [](const Given& item, Case& row) { row.estimator.knots = item.number(2, kMostKnots); }},
    {"--spacing", "0.3",
     [](const Given& item, Case& row) { row.estimator.spacing = item.number(0.05, 2.0); }},
}};

/// An option that takes one value.
struct Setting {
  std::string_view option;
  void (*apply)(const Given&, Options&);
};

constexpr int kMostThreads = 1024;

constexpr std::array<Setting, 5> kSettings{{
    {"--trials", [](const Given& value,
                    Options& options) { options.sampling.trials = value.number(1, 1'000'000); }},
    {"--seed",
     [](const Given& value, Options& options) {
       options.sampling.seed = static_cast<std::uint64_t>(
           value.number<std::int64_t>(0, std::numeric_limits<std::int64_t>::max()));
     }},
    {"--duration",
     [](const Given& value, Options& options) {
       options.sampling.duration = value.number(10.0, 3600.0);
     }},
    {"--threads",
     [](const Given& value, Options& options) { options.threads = value.number(1, kMostThreads); }},
    {"--out", [](const Given& value, Options& options) { options.out = value.text; }},
}};

using Values = std::map<std::string, std::string, std::less<>>;

/// Takes "--option value" and "--option=value".
Values valuesIn(const std::vector<std::string>& arguments) {
  Values values;
  for (auto word = arguments.begin(); word != arguments.end(); ++word) {
    const std::size_t equals = word->find('=');
    const std::string option = word->substr(0, equals);
    const auto named = [&](const auto& entry) { return entry.option == option; };
    std::string value;
    if (std::any_of(kFactors.begin(), kFactors.end(), named) ||
        std::any_of(kLevels.begin(), kLevels.end(), named) ||
        std::any_of(kSettings.begin(), kSettings.end(), named)) {
      if (equals != std::string::npos) {
        value = word->substr(equals + 1);
      } else if (word + 1 != arguments.end() && word[1].rfind("--", 0) != 0) {
        value = *++word;
      }
      if (value.empty()) {
        throw UsageError(option + " needs a value");
      }
    } else if (*word != "--timing") {
      throw UsageError(fmt::format("'{}' is not an option{}", *word,
                                   word->rfind('-', 0) == 0 ? "" : "; write a list as a,b,c"));
    }
    if (!values.emplace(option, value).second) {
      throw UsageError(option + " is given twice");
    }
  }
  return values;
}

void requireFeasible(const Case& row) {
  constexpr double kRounding = 1e-9;
  constexpr double kLongestDrawn = 0.36;
  const Problem& problem = row.problem;
  if (problem.aiding != Aiding::Receiver && problem.aiding != Aiding::Wheels) {
    if (row.estimator.precision == Precision::Float && problem.aiding != Aiding::Full) {
      throw UsageError("--scalar float needs --aiding full, receiver or wheels");
    }
    if (problem.errors.bits != 0 || problem.levels.velocityLag) {
      throw UsageError("--errors and --velocity-lag need --aiding receiver");
    }
  }
  if (row.estimator.additions.bits != 0 && !row.estimator.isPapers()) {
    throw UsageError("--add needs --filter paper or paper-bekf");
  }
  const double delay = problem.delay.value_or(kLongestDrawn);
  if (row.estimator.reach() < delay + kRounding) {
    throw UsageError(fmt::format(
        "{} knots {} s apart reach back {:g} s, which is too short for a delay of {} s: raise "
        "--knots or --spacing",
        row.estimator.knots, row.estimator.spacing, row.estimator.reach(), delay));
  }
}

/// Each case with each item of the list that `listFor` gives it.
template <class ListFor, class Apply>
std::vector<Case> crossed(const std::vector<Case>& cases, ListFor listFor, Apply apply) {
  std::vector<Case> result;
  for (const Case& row : cases) {
    const std::optional<Given> list = listFor(row);
    if (!list) {
      result.push_back(row);
      continue;
    }
    for (const Given& item : list->items()) {
      apply(item, result.emplace_back(row));
    }
  }
  return result;
}

std::vector<Case> casesFrom(const Values& values) {
  const auto given = [&](std::string_view option) -> std::optional<Given> {
    const auto found = values.find(option);
    return found == values.end() ? std::nullopt : std::optional(Given{option, found->second});
  };
  std::vector<Case> cases(1);
  for (const Factor& factor : kFactors) {
    if (factor.option ==
        "--filter") {  // the problem is complete first, so that its rows are adjacent
      for (const Level& level : kLevels) {
        cases = crossed(
            cases, [&](const Case&) { return given(level.option); },
            [&](const Given& item, Case& row) {
              row.problem.levels.*level.member = item.number(level.least, level.most, level.unit);
            });
      }
    }
    const auto listFor = [&](const Case& row) {
      const bool vehicleChooses = isVehicle(row.problem.scenario) &&
                                  (factor.option == "--delay" || factor.option == "--aiding");
      const std::optional<Given> list = given(factor.option);
      return list || vehicleChooses ? list : Given{factor.option, std::string(factor.fallback)};
    };
    cases = crossed(cases, listFor, factor.apply);
  }
  std::for_each(cases.begin(), cases.end(), requireFeasible);
  return cases;
}

}  // namespace

Options parseOptions(const std::vector<std::string>& arguments) {
  Options options;
  options.help = std::any_of(arguments.begin(), arguments.end(), [](const std::string& word) {
    return word == "--help" || word == "-h";
  });
  if (options.help) {
    return options;
  }
  const Values values = valuesIn(arguments);
  options.cases = casesFrom(values);
  options.timing = values.count("--timing") > 0;
  options.threads =
      std::clamp(static_cast<int>(std::thread::hardware_concurrency()), 1, kMostThreads);
  for (const Setting& setting : kSettings) {
    if (const auto found = values.find(setting.option); found != values.end()) {
      setting.apply({setting.option, found->second}, options);
    }
  }
  return options;
}

std::string_view helpText() {
  return kHelp;
}

}  // namespace lagnav::study
