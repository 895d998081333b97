#include "replay/live_check.hpp"

#include <fmt/format.h>

#include "replay/check/clocks.hpp"
#include "replay/check/mistakes.hpp"
#include "replay/read/restream.hpp"
#include "replay/text.hpp"

namespace lagnav::replay {

void checkWithoutCorrecting(Log& log, bool force) {
  Log copy;
  copy.settings = log.settings;
  copy.settings.sensors.clear();
  copy.origin = log.origin;
  copy.autopilot = log.autopilot;
  copy.inputs.imu = changed(log.inputs.imu, [](ImuRow&) {});
  for (std::size_t i = 0; i < log.settings.sensors.size(); ++i) {
    copy.add(log.settings.sensors[i], changed(log.inputs.sensors[i], [](SensorRow&) {}));
    copy.diagnoses[i].steadyClock = log.diagnoses[i].steadyClock;
    copy.diagnoses[i].unsignedSpeed = log.diagnoses[i].unsignedSpeed;
    copy.diagnoses[i].slip = log.diagnoses[i].slip;
  }
  checkForMistakes(copy, force);
  alignWraps(log);
  log.warnings.insert(log.warnings.end(), copy.warnings.begin(), copy.warnings.end());
  for (std::size_t i = 0; i < log.settings.sensors.size(); ++i) {
    const SensorSettings& sensor = log.settings.sensors[i];
    const ClockReport& clock = copy.diagnoses[i].clock;
    if (clock.corrected || (clock.offset != 0 && !sensor.saved[sensor.use.front()])) {
      log.warnings.push_back(fmt::format(
          "{}: its clock seems to {}, and --online does not correct that. Run without --online to "
          "measure it",
          printable(sensor.name), clock.corrected ? "drift or step" : "be far from the IMU's"));
    }
  }
}

}  // namespace lagnav::replay
