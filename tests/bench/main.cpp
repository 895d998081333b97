// lagnav-bench: times the library, or repeats one case for a profiler to count.
#include <algorithm>
#include <charconv>
#include <chrono>
#include <cstddef>
#include <cstdio>
#include <cstdlib>
#include <limits>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

#include "cases.hpp"

namespace lagnav::bench {
namespace {

constexpr const char* kUsage = R"(Usage: lagnav-bench [--only CASE] [--repeat N]

With no options, prints the best time of every case.
  --only CASE  run just this case
  --repeat N   prepare the inputs once, run exactly N repetitions, and time nothing
  --help       show this text

To count instructions, run under callgrind with two values of N and take the difference:
  valgrind --tool=callgrind lagnav-bench --only exp --repeat 1
  valgrind --tool=callgrind lagnav-bench --only exp --repeat 11
)";

std::vector<Case> allCases() {
  std::vector<Case> cases;
  for (const auto& list : {groupCases(), filterCases(), autopilotCases(), {carCase()}}) {
    cases.insert(cases.end(), list.begin(), list.end());
  }
  return cases;
}

struct Options {
  std::vector<Case> cases = allCases();
  std::optional<long> repeat;
  bool help = false;
};

Case caseNamed(const std::string& name) {
  std::string names;
  for (const Case& candidate : allCases()) {
    if (candidate.name == name) {
      return candidate;
    }
    names += " " + candidate.name;
  }
  throw std::invalid_argument("there is no case '" + name + "'; the cases are" + names);
}

long parseCount(const std::string& text) {
  long count = 0;
  const char* end = text.data() + text.size();
  const auto parsed = std::from_chars(text.data(), end, count);
  if (parsed.ec != std::errc() || parsed.ptr != end || count < 0) {
    throw std::invalid_argument("--repeat needs a whole number of 0 or more, not '" + text + "'");
  }
  return count;
}

Options parseOptions(const std::vector<std::string>& arguments) {
  Options options;
  for (std::size_t i = 0; i < arguments.size(); ++i) {
    const std::string& option = arguments[i];
    if (option == "--help" || option == "-h") {
      options.help = true;
    } else if (option != "--only" && option != "--repeat") {
      throw std::invalid_argument("unknown option '" + option + "'; see --help");
    } else if (++i == arguments.size()) {
      throw std::invalid_argument(option + " needs a value");
    } else if (option == "--only") {
      options.cases = {caseNamed(arguments[i])};
    } else {
      options.repeat = parseCount(arguments[i]);
    }
  }
  return options;
}

void repeat(const Case& chosen, long count) {
  const Repetition repetition = chosen.prepare();
  for (long i = 0; i < count; ++i) {
    repetition();
  }
  std::printf("%s: ran %ld times\n", chosen.name.c_str(), count);
}

/// The shortest repetition, in seconds, of as many as fit in a short slice of time.
double bestOfSlice(const Repetition& repetition) {
  using Clock = std::chrono::steady_clock;
  constexpr std::chrono::milliseconds kSlice(10);
  const Clock::time_point deadline = Clock::now() + kSlice;
  Clock::duration best = Clock::duration::max();
  for (Clock::time_point stop; stop < deadline;) {
    const Clock::time_point start = Clock::now();
    repetition();
    stop = Clock::now();
    best = std::min(best, stop - start);
  }
  return std::chrono::duration<double>(best).count();
}

/// The cases take turns, so that a busy spell on the machine does not fall on one of them.
void printTimings(const std::vector<Case>& cases) {
  constexpr int kRounds = 15;
  std::vector<Repetition> repetitions(cases.size());
  std::transform(cases.begin(), cases.end(), repetitions.begin(),
                 [](const Case& each) { return each.prepare(); });
  std::vector<double> best(cases.size(), std::numeric_limits<double>::infinity());
  for (int round = 0; round < kRounds; ++round) {
    for (std::size_t i = 0; i < cases.size(); ++i) {
      best[i] = std::min(best[i], bestOfSlice(repetitions[i]));
    }
  }
  for (std::size_t i = 0; i < cases.size(); ++i) {
    const double nanoseconds = 1e9 * best[i] / cases[i].unitsPerRepetition;
    const bool brief = nanoseconds < 1e4;
    std::printf("%-24s %8.1f %s per %s\n", cases[i].name.c_str(),
                brief ? nanoseconds : nanoseconds / 1e3, brief ? "ns" : "µs",
                cases[i].unit.c_str());
  }
}

void run(const Options& options) {
  if (options.help) {
    std::fputs(kUsage, stdout);
  } else if (options.repeat) {
    for (const Case& chosen : options.cases) {
      repeat(chosen, *options.repeat);
    }
  } else {
    printTimings(options.cases);
    if (options.cases.size() > 1) {
      std::printf("%-24s %8zu bytes\n", "filter object", filterBytes());
    }
  }
}

}  // namespace
}  // namespace lagnav::bench

int main(int argc, char** argv) {
  try {
    lagnav::bench::run(lagnav::bench::parseOptions({argv + 1, argv + argc}));
  } catch (const std::exception& error) {
    std::fprintf(stderr, "lagnav-bench: %s\n", error.what());
    return EXIT_FAILURE;
  }
  return EXIT_SUCCESS;
}
