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
  --scenario NAME     smooth, excited, aggressive, agile, parked, circle, line or static
                      (default smooth,excited,aggressive)
  --delay SECONDS     the true delay, -0.7 to 0.7; filters start from 0 +- 0.2 (default 0.2,0.4)
  --aiding KIND       full (position, velocity and attitude), pose or position (default full)
  --filter NAME       swf       the sliding window filter
                      bekf      the buffered EKF
                      paper     the paper's window filter, with none of lagnav's additions
                      geodesic  swf with the paper's interpolation
                      no-hold   swf that learns about the delay whatever the motion
                      (default swf,bekf)
  --scalar TYPE       double or float; float needs full aiding (default double)
  --knots N           in the window, 2 to 16 (default 5)
  --spacing SECONDS   between knots, 0.05 to 2 (default 0.3)

Other options:
  --trials N          for each row (default 100)
  --seed N            different seeds share no trials (default 1)
  --duration SECONDS  of each flight, 10 to 3600 (default 60)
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
  Number number(Number least, Number most) const {
    std::istringstream stream(text);
    stream.imbue(std::locale::classic());
    Number value{};
    if (!(stream >> value) || !stream.eof() || value < least || value > most) {
      refuse(fmt::format("{} from {} to {}",
                         std::is_integral_v<Number> ? "a whole number" : "a time in seconds", least,
                         most));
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

  [[nodiscard]] std::vector<Given> items() const {
    std::vector<Given> result;
    for (std::size_t start = 0; start <= text.size();) {
      const std::size_t end = std::min(text.find(',', start), text.size());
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

constexpr std::array<Factor, 7> kFactors{{
    {"--scenario", "smooth,excited,aggressive",
     [](const Given& item, Case& row) {
       const std::vector<std::string_view> names = scenarioNames();
       row.problem.scenario = names[item.indexIn(names)];
     }},
    {"--delay", "0.2,0.4",
     [](const Given& item, Case& row) { row.problem.delay = item.number(-0.7, 0.7); }},
    {"--aiding", "full",
     [](const Given& item, Case& row) {
       row.problem.aiding = static_cast<Aiding>(item.indexIn(kAidingNames));
     }},
    {"--filter", "swf,bekf",
     [](const Given& item, Case& row) {
       row.estimator.method = static_cast<Method>(item.indexIn(kMethodNames));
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
  if (row.estimator.precision == Precision::Float && row.problem.aiding != Aiding::Full) {
    throw UsageError("--scalar float needs --aiding full");
  }
  if (row.estimator.reach() < row.problem.delay + kRounding) {
    throw UsageError(fmt::format(
        "{} knots {} s apart reach back {:g} s, which is too short for a delay of {} s: raise "
        "--knots or --spacing",
        row.estimator.knots, row.estimator.spacing, row.estimator.reach(), row.problem.delay));
  }
}

std::vector<Case> casesFrom(const Values& values) {
  std::vector<Case> cases(1);
  for (const Factor& factor : kFactors) {
    const auto found = values.find(factor.option);
    const Given list{factor.option,
                     found == values.end() ? std::string(factor.fallback) : found->second};
    std::vector<Case> crossed;
    for (Case row : cases) {
      for (const Given& item : list.items()) {
        factor.apply(item, row);
        crossed.push_back(row);
      }
    }
    cases = std::move(crossed);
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
