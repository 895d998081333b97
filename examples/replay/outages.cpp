#include "replay/outages.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "replay/read/restream.hpp"
#include "replay/text.hpp"

namespace lagnav::replay {
namespace {

std::vector<Outage> inOrder(std::vector<Outage> outages) {
  std::sort(outages.begin(), outages.end(),
            [](const Outage& a, const Outage& b) { return a.start < b.start; });
  std::vector<Outage> apart;
  for (const Outage& outage : outages) {
    if (apart.empty() || outage.start > apart.back().end) {
      apart.push_back(outage);
    }
    apart.back().end = std::max(apart.back().end, outage.end);
  }
  return apart;
}

/// Three digits, and never an exponent for a large one.
std::string figureOf(double value) {
  return value < 100 ? fmt::format("{:.3g}", value) : fmt::format("{:.0f}", value);
}

std::string driftText(const OutageDrift& drift) {
  const std::string_view unit = unitOf(drift.quantity);
  if (drift.quantity == Quantity::Position) {
    const Vec3 sigma = drift.sigma.value();
    return fmt::format(
        "the position had drifted {} m level, with a claimed sigma of {} m, and {} m in height, "
        "with {} m. The way was {} m long",
        figureOf(drift.error.head<2>().norm()), figureOf(sigma.head<2>().norm()),
        figureOf(std::abs(drift.error.z())), figureOf(sigma.z()), figureOf(drift.distance));
  }
  return fmt::format(
      "the {} had drifted {} {}{}", nameOf(drift.quantity), figureOf(drift.error.norm()), unit,
      drift.sigma
          ? fmt::format(", with a claimed sigma of {} {}", figureOf(drift.sigma->norm()), unit)
          : "");
}

}  // namespace

void markOutages(Log& log) {
  for (std::size_t i = 0; i < log.settings.sensors.size(); ++i) {
    SensorSettings& sensor = log.settings.sensors[i];
    if (sensor.outages.empty()) {
      continue;
    }
    const std::vector<Outage>& outages = sensor.outages = inOrder(sensor.outages);
    std::vector<bool> met(outages.size());
    std::size_t next = 0;
    log.inputs.sensors[i] = changed(log.inputs.sensors[i], [&](SensorRow& row) {
      const double time = toSeconds(row.stamp - log.inputs.imu.summary.first);
      while (next < outages.size() && time >= outages[next].end) {
        ++next;
      }
      if (next < outages.size() && time >= outages[next].start) {
        row.outage = static_cast<std::uint16_t>(next + 1);
        met[next] = true;
      }
    });
    for (std::size_t k = 0; k < outages.size(); ++k) {
      if (!met[k]) {
        log.warnings.push_back(
            fmt::format("{}: --outage {:g},{:g} holds none of its rows. It counts seconds from the "
                        "IMU's first row",
                        printable(sensor.name), outages[k].start, outages[k].end));
      }
    }
  }
}

std::vector<std::string> describeOutages(const Log& log, const RunResult& result) {
  std::vector<std::string> sentences;
  for (std::size_t i = 0; i < log.settings.sensors.size(); ++i) {
    const SensorSettings& sensor = log.settings.sensors[i];
    std::vector<OutageDrift> drifts = result.sensors.at(i).drifts;
    std::sort(drifts.begin(), drifts.end(), [](const OutageDrift& a, const OutageDrift& b) {
      return std::pair(a.outage, a.quantity) < std::pair(b.outage, b.quantity);
    });
    for (const OutageDrift& drift : drifts) {
      const Outage& outage = sensor.outages.at(drift.outage);
      sentences.push_back(fmt::format("After the outage of {} from {:g} to {:g} s, {}.",
                                      printable(sensor.name), outage.start, outage.end,
                                      driftText(drift)));
    }
  }
  return sentences;
}

}  // namespace lagnav::replay
