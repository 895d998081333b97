#include "replay/cli/command_line.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "lagnav/runtime/ini.hpp"
#include "replay/cli/options.hpp"
#include "replay/error.hpp"
#include "replay/text.hpp"

namespace lagnav::replay {
namespace {

constexpr std::string_view kUsage = R"(Usage:
  lagnav-replay --imu FILE [options] --aid FILE [options] [--aid FILE [options]]... --out DIR
  lagnav-replay FLIGHT.ulg|FLIGHT.bin|RUN.bag|RUN.mcap|RUN.db3|FOLDER [options] --out DIR
  lagnav-replay --demo --out DIR

Estimates each aiding sensor's delay, and the trajectory, from a recorded log. It reads PX4
and ArduPilot logs, ROS 1 and 2 recordings, NMEA, GPX, and tables such as CSV, EuRoC, TUM,
RTKLIB, KITTI and phones' exports. It writes report.html, summary.json, the tracks, and
settings.ini and navigator.hpp for the library. Values are SI. Of a list of choices the first
is the default, and settings with no default are chosen to suit the log.
)";

constexpr std::string_view kExamples = R"(
Examples:
  lagnav-replay flight.ulg --out results
  lagnav-replay run.mcap --topic /imu/data --topic /fix
  lagnav-replay --imu imu.csv --aid gnss.csv --use position --aid gnss.csv --use velocity
  lagnav-replay --imu imu.csv --aid gnss.csv --outage 100,130 --online \
                --settings results/settings.ini
  lagnav-replay --imu raw.txt --columns ax,ay,az,gx,gy,gz,t --time-unit ms --accel-unit g \
                --aid mocap.txt --position-sigma 0.003 --orientation-sigma 0.01

The exit status is 0 for a completed run, 1 for a file that cannot be used and 2 for bad usage.
)";

using runtime::detail::editDistance;

const Option& findOption(std::string_view name) {
  const Option& nearest =
      *std::min_element(options().begin(), options().end(), [&](const Option& a, const Option& b) {
        return editDistance(name, a.name) < editDistance(name, b.name);
      });
  if (nearest.name != name) {
    const bool close = editDistance(name, nearest.name) <= 2;
    throw UsageError(fmt::format("there is no option {}{}", inQuotes(name),
                                 close ? fmt::format("; did you mean {}?", nearest.name) : ""));
  }
  return nearest;
}

void requireScope(const Option& option, const Target& target) {
  if (option.scope == Scope::Sensor && target.sensor == nullptr) {
    throw UsageError(
        fmt::format("{} applies to a sensor; put it after --aid FILE or FLIGHT.ulg", option.name));
  }
  if (option.scope == Scope::File && target.file == nullptr) {
    throw UsageError(
        fmt::format("{} applies to a file; put it after --imu FILE or --aid FILE", option.name));
  }
}

void setRecording(Target& target, const std::string& path) {
  if (target.file != nullptr || target.sensor != nullptr || path.empty()) {
    throw UsageError(fmt::format(
        "{} follows no option. A table goes after --imu or --aid, a list has commas and no spaces, "
        "and a log that is named alone comes before any other file",
        inQuotes(path)));
  }
  target.sensor = &target.request.recording.emplace();
  target.file = &target.sensor->file;
  target.file->path = path;
}

void settleDelay(SensorRequest& sensor) {
  DelaySettings& delay = sensor.settings.delay;
  if (delay.sigma == 0 || (delay.guess >= delay.lowest && delay.guess <= delay.highest)) {
    return;
  }
  if (sensor.guessGiven) {
    throw UsageError(fmt::format("--delay-guess {:g} is outside --delay-range {:g},{:g}",
                                 delay.guess, delay.lowest, delay.highest));
  }
  delay.guess = (delay.lowest + delay.highest) / 2;
}

void requireFiles(const Request& request) {
  const bool hasGyro = !request.gyro.path.empty();
  if (hasGyro == request.accel.path.empty() || (hasGyro && !request.imu.path.empty())) {
    throw UsageError("give --gyro FILE and --accel FILE together, in place of --imu FILE");
  }
  const bool hasImu = hasGyro || !request.imu.path.empty();
  const bool hasUnits = !request.imu.gyroUnit.empty() || !request.imu.accelUnit.empty();
  if (request.action == Action::Demo) {
    if (hasImu || hasUnits || request.recording || !request.aids.empty()) {
      throw UsageError("--demo makes its own log, and takes no files or units");
    }
  } else if (request.recording) {
    if (hasImu) {
      throw UsageError(
          fmt::format("{} stands alone, so it is read as a whole log, which has its own IMU data",
                      inQuotes(request.recording->file.path)));
    }
  } else if (!hasImu) {
    throw UsageError(
        "give a log: FLIGHT.ulg, FLIGHT.bin, a ROS recording, or --imu FILE and --aid FILE; or try "
        "--demo");
  } else if (request.aids.empty()) {
    throw UsageError("give at least one sensor with --aid FILE");
  }
}

std::string helpFor(const Option& option) {
  constexpr std::size_t kIndent = 32;
  constexpr std::size_t kWidth = 96;
  std::vector<std::string> words = split(option.help, ' ');
  if (!option.example.empty()) {
    words.push_back(fmt::format("[{} {}]", option.name, option.example));
  }
  std::string text;
  std::string line = fmt::format("  {} {}", option.name, option.form);
  for (const std::string& word : words) {
    const bool crowded = &word == words.data() && line.size() >= kIndent;
    if (crowded || std::max(line.size(), kIndent) + word.size() >= kWidth) {
      text += line + "\n";
      line.clear();
    }
    line.resize(std::max(line.size(), kIndent), ' ');
    line += " " + word;
  }
  return text + line + "\n";
}

}  // namespace

Request parseCommandLine(const std::vector<std::string>& arguments) {
  Target target;
  Request& request = target.request;
  for (auto next = arguments.begin(); next != arguments.end() && request.action != Action::Help;) {
    const std::string_view word = *next == "-h" ? "--help" : std::string_view(*next);
    ++next;
    if (!startsWith(word, "-")) {
      setRecording(target, std::string(word));
      continue;
    }
    const std::size_t equals = word.find('=');
    const Option& option = findOption(word.substr(0, equals));
    requireScope(option, target);
    std::string_view value;
    if (equals != std::string_view::npos) {
      if (option.form.empty()) {
        throw UsageError(fmt::format("{} takes no value", option.name));
      }
      value = word.substr(equals + 1);
    } else if (!option.form.empty()) {
      if (next == arguments.end() || startsWith(*next, "--")) {
        throw UsageError(fmt::format("{0} needs a value, as in {0} {1}", option.name,  //
                                     option.example));
      }
      value = *next++;
    }
    option.apply(target, Argument(option.name, option.form, value));
    (option.scope == Scope::Sensor ? target.sensor->settings.options : request.settings.options)
        .emplace(option.name);
  }

  if (request.action != Action::Help && request.action != Action::Version) {
    requireFiles(request);
    std::for_each(request.aids.begin(), request.aids.end(), settleDelay);
    if (request.recording) {
      settleDelay(*request.recording);
    }
  }
  return request;
}

std::string helpText() {
  std::string text(kUsage);
  const auto section = [&](Scope scope, std::string_view title) {
    text += fmt::format("\n{}:\n", title);
    for (const Option& option : options()) {
      text += option.scope == scope ? helpFor(option) : "";
    }
  };
  section(Scope::General, "Files and actions (an example is in brackets)");
  section(Scope::Run, "Run options");
  section(Scope::Sensor, "Sensor options, which apply to the --aid or log before them");
  section(Scope::File, "File options, which apply to the file before them");
  return text.append(kExamples);
}

}  // namespace lagnav::replay
