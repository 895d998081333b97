#include "replay/program.hpp"

#include <fmt/format.h>

#include <new>
#include <sstream>

#include "replay/check/mistakes.hpp"
#include "replay/cli/command_line.hpp"
#include "replay/demo.hpp"
#include "replay/diagnosed_run.hpp"
#include "replay/error.hpp"
#include "replay/live_check.hpp"
#include "replay/outages.hpp"
#include "replay/read/load.hpp"
#include "replay/read/text/imu_table.hpp"
#include "replay/read/text/sensor_table.hpp"
#include "replay/saved_settings.hpp"
#include "replay/text.hpp"
#include "replay/write/report.hpp"
#include "replay/write/summary.hpp"
#include "replay/write/trajectory.hpp"

namespace lagnav::replay {
namespace {

class Recorder final : public Observer {
 public:
  Recorder(TrajectoryWriter& trajectory, History& history, Progress& progress)
      : trajectory_(trajectory), history_(history), progress_(progress) {}

  void onEstimate(const Estimate& estimate) override {
    trajectory_.add(estimate);
    history_.add(estimate);
  }

  void onFix(const FixOutcome& fix) override { history_.add(fix); }

  void onProgress(std::string_view stage, double fraction) override {
    progress_.show(stage, fraction);
  }

 private:
  TrajectoryWriter& trajectory_;
  History& history_;
  Progress& progress_;
};

void printLines(std::ostream& stream, std::string_view prefix, std::string_view text) {
  for (const std::string& line : split(text, '\n')) {
    stream << prefix << printable(line) << '\n';
  }
}

void printWarnings(const Warnings& warnings, const Console& console) {
  for (const std::string& warning : warnings) {
    console.error << "warning: " << printable(warning) << '\n';
  }
}

void printContents(const Log& log, std::ostream& out) {
  out << "IMU: " << printable(describe(log.inputs.imu.summary)) << '\n';
  for (std::size_t i = 0; i < log.settings.sensors.size(); ++i) {
    const SensorSettings& sensor = log.settings.sensors[i];
    out << printable(fmt::format("{} ({}): {}", sensor.name, quantitiesOf(sensor),
                                 describe(log.inputs.sensors[i].summary)))
        << '\n';
  }
}

void addPositionFixes(Log& log, const RunResult& result, History& history) {
  for (std::size_t i = 0; i < log.inputs.sensors.size(); ++i) {
    const SensorResult& sensor = result.sensors.at(i);
    if (sensor.ownFrame || sensor.trackUp || sensor.trackScale) {
      continue;
    }
    const bool apart = sensor.apart && sensor.apart->first == Quantity::Position;
    const Duration delay = fromSeconds(apart ? sensor.apart->second.value : sensor.delay.value);
    Source<SensorRow>& source = *log.inputs.sensors[i].source;
    source.rewind();
    for (auto row = source.next(); row && row->position; row = source.next()) {
      history.sensors[i].positions.add({row->stamp - delay, *row->position});
    }
  }
}

void replay(Log& log, const Request& request, OutputFolder& folder, const Engine& engine,
            const Console& console) {
  TrajectoryWriter trajectory(folder, log.settings, request.outRate);
  OutputFile& summary = folder.create("summary.json");
  OutputFile& report = folder.create("report.html");
  History history{{}, std::vector<SensorHistory>(log.settings.sensors.size())};
  Progress progress(console.showProgress ? &console.error : nullptr);
  Recorder recorder(trajectory, history, progress);
  const RunResult result = log.settings.online ? engine(log.settings, log.inputs, recorder)
                                               : runDiagnosed(engine, log, recorder);
  if (result.smooth) {
    SmoothedWriter smoothed(folder, log.settings.frame, log.origin ? log.origin : request.origin,
                            request.outRate);
    result.smooth(
        [&](const SmoothedEstimate& estimate) {
          smoothed.add(estimate);
          history.smoothed.add(estimate);
        },
        recorder);
    smoothed.finish();
  }
  progress.clear();

  addPositionFixes(log, result, history);
  Findings findings = interpret(log, result);
  saveSettings(log, result, folder, findings);
  summary.write(summaryJson({log, result, history, findings}));
  report.write(reportHtml({log, result, history, findings}));
  folder.commit();

  for (const Advice& advice : findings.advice) {
    console.out << advice.sentence << '\n';
  }
  for (const Answer& answer : findings.answers) {
    console.out << answer.sentence << "\n  " << join(answer.details, "\n  ") << '\n';
  }
  for (const std::string& outage : findings.outages) {
    console.out << outage << '\n';
  }
  if (!findings.cpp.empty()) {
    console.out << "For the library, the settings are in "
                << printable(folder.pathOf(settingsNameIn(folder)))
                << ", and as C++ in navigator.hpp.\n";
  }
  printWarnings(findings.warnings, console);
  console.out << "Open " << printable(folder.pathOf("report.html"))
              << " for the plots; summary.json and the trajectory are beside it.\n";
}

void replayDemo(const Request& request, const Engine& engine, const Console& console) {
  const Demo demo = simulateDemo(request.settings);
  OutputFolder folder(request.outDir, {request.settingsFile});
  FileSpec file;
  std::istringstream in;
  const auto save = [&](std::string_view name, const std::string& table) {
    folder.create(name).write(table);
    file.path = folder.pathOf(name);
    in = std::istringstream(table);
  };

  Loading loading(request);
  Log& log = loading.log;
  save("demo_imu.csv", demo.imuTable);
  log.inputs.imu = readImuTable(in, file, ImuPart::Both, loading);
  save("demo_gnss.csv", demo.gnssTable);
  SensorRequest gnss;
  gnss.file = file;
  gnss.settings.name = "gnss";
  readSensorTable(in, gnss, loading);
  log.references.back() = ReferenceDelay{"The true delay", demo.delay};
  matchSavedSensors(request, log);

  console.out << "Replaying a simulated flight, saved as demo_imu.csv and demo_gnss.csv.\n";
  replay(log, request, folder, engine, console);
}

Log loadAndCheck(const Request& request, const Console& console) {
  Progress progress(console.showProgress ? &console.error : nullptr);
  Log log = load(request, progress);
  progress.clear();
  matchSavedSensors(request, log);
  for (const std::string& note : log.notes) {
    console.error << "note: " << printable(note) << '\n';
  }
  markOutages(log);
  progress.show("Checking units and clocks", 0);
  try {
    if (log.settings.online) {
      checkWithoutCorrecting(log, request.force);
    } else {
      checkForMistakes(log, request.force);
    }
  } catch (const InputError&) {
    // Rows that were skipped may be the cause.
    progress.clear();
    printWarnings(log.warnings, console);
    throw;
  }
  progress.clear();
  printWarnings(log.warnings, console);
  return log;
}

void perform(const Request& request, const Engine& engine, const Console& console) {
  switch (request.action) {
    case Action::Help:
      console.out << helpText();
      return;
    case Action::Version:
      console.out << "lagnav-replay " << LAGNAV_VERSION << '\n';
      return;
    case Action::Demo:
      return replayDemo(request, engine, console);
    case Action::Check:
      return printContents(loadAndCheck(request, console), console.out);
    case Action::Replay: {
      Log log = loadAndCheck(request, console);
      std::vector<std::string> inputs{log.inputs.imu.summary.file, request.accel.path,
                                      request.settingsFile};
      for (const SensorRequest& aid : request.aids) {
        inputs.push_back(aid.file.path);
      }
      OutputFolder folder(request.outDir, inputs);
      return replay(log, request, folder, engine, console);
    }
  }
}

}  // namespace

int runProgram(const std::vector<std::string>& arguments, const Engine& engine,
               const Console& console) {
  try {
    perform(withSavedSettings(parseCommandLine(arguments)), engine, console);
    return 0;
  } catch (const UsageError& error) {
    printLines(console.error, "lagnav-replay: ", error.what());
    console.error << "lagnav-replay --help lists the options.\n";
    return 2;
  } catch (const std::bad_alloc&) {
    console.error << "lagnav-replay: out of memory. Close other programs, raise the limit on "
                     "memory, or replay a shorter part of the log\n";
    return 1;
  } catch (const std::exception& error) {
    printLines(console.error, "lagnav-replay: ", error.what());
    return 1;
  }
}

}  // namespace lagnav::replay
