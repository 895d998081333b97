// Faults of axes, clocks and sensors, in plain tables.
#include <algorithm>
#include <array>
#include <utility>

#include "replay/causes/journey.hpp"
#include "replay/text.hpp"

namespace lagnav::test {
namespace {

using replay::Vec3;
using Cells = std::vector<double>;

Vehicle eitherVehicle(const Variation& variation) {
  return variation.seed % 2 == 0 ? sim::multirotor : sim::car;
}

Trouble negatedAxis(Journey& journey, std::size_t column, const std::vector<std::string>& words) {
  for (Cells& row : journey.imu.rows) {
    row[column] = -row[column];
  }
  return journey.tables({journey.delay, words});
}

Trouble gyroNegated(const Variation& variation) {
  Journey journey(eitherVehicle(variation), variation);
  const std::size_t axis = eitherVehicle(variation) == sim::car ? 2 : journey.pick(3);
  return negatedAxis(journey, 1 + axis, {fmt::format("gyro's {} is negated", "xyz"[axis])});
}

/// A multirotor's force is all along z, so its x and y do no harm.
Trouble accelNegated(const Variation& variation) {
  Journey journey(eitherVehicle(variation), variation);
  const std::size_t axis = eitherVehicle(variation) == sim::car ? journey.pick(2) : 2;
  return negatedAxis(journey, 4 + axis,
                     {fmt::format("accelerometer's {} is negated", "xyz"[axis])});
}

Trouble gyroSwapped(const Variation& variation) {
  Journey journey(sim::multirotor, variation);
  const std::size_t axis = journey.pick(3);
  for (Cells& row : journey.imu.rows) {
    std::swap(row[1 + axis], row[1 + (axis + 1) % 3]);
  }
  // On a multirotor, swapping x and y is the same as negating one of them, but for the heading.
  return journey.tables({journey.delay, {"gyro's", axis == 0 ? "swapped|negated" : "swapped"}});
}

Trouble velocityInNed(const Variation& variation) {
  Journey journey(eitherVehicle(variation), variation);
  for (Cells& row : journey.gnss.rows) {
    std::swap(row[4], row[5]);
    row[6] = -row[6];
  }
  return journey.tables({journey.delay, {"velocity is in NED"}});
}

Trouble attitudeYUp(const Variation& variation) {
  Journey journey(handheld, variation, 40);
  const double late = journey.random.uniform(0, 0.1);
  const double half = std::sqrt(0.5);
  journey.gnss = journey.poses(late, journey.pick(2) == 0 ? replay::Quat(half, -half, 0, 0)
                                                          : replay::Quat(0.5, -0.5, -0.5, -0.5));
  return journey.tables({late, {"position", "orientation", "different frames", "y-up"}});
}

Trouble clockStep(const Variation& variation, bool ofImu, double sign) {
  Journey journey(sim::multirotor, variation);
  const double at = journey.random.uniform(25, 45);
  const double size = sign * journey.random.uniform(0.3, 3);
  (ofImu ? journey.imu : journey.gnss).restamp([&](double t) { return t < at ? t : t + size; });
  Expected expected{journey.delay, {"clock|stamps", "step|jump"}};
  expected.stepAt = ofImu ? 0 : at;
  return journey.tables(expected);
}

Trouble clockRate(const Variation& variation, double low, double high) {
  Journey journey(sim::multirotor, variation);
  Expected expected{journey.delay, {"clock", "ppm"}};
  expected.rate = journey.eitherSign(low, high);
  journey.gnss.restamp([&](double t) { return t * (1 + expected.rate); });
  // The delay is that of the first fix.
  expected.delay += expected.rate / 5;
  return journey.tables(expected);
}

Trouble backlog(const Variation& variation) {
  Journey journey(sim::multirotor, variation);
  const double from = journey.random.uniform(22, 35);
  const double slope = journey.random.uniform(0.03, 0.1);
  journey.gnss.restamp([&](double t) { return t + slope * std::max(t - from, 0.0); });
  return journey.tables({journey.delay, {"delay", "grows", "backlog"}});
}

Trouble wrap(const Variation& variation) {
  Journey journey(eitherVehicle(variation), variation);
  const double period = std::array{604800.0, 86400.0, 4294.967296}.at(journey.pick(3));
  const double start = period - journey.random.uniform(5, 55);
  for (Sheet* const sheet : {&journey.imu, &journey.gnss}) {
    sheet->restamp([&](double t) { return std::fmod(start + t, period); });
  }
  return journey.tables({journey.delay});
}

Vec3 anchorNear(Journey& journey) {
  const double x = journey.eitherSign(4, 12);
  const double y = journey.eitherSign(1, 12);
  return {x, y, journey.random.uniform(0, 5)};
}

Trouble withRanges(Journey& journey, int anchors, const Expected& expected) {
  Trouble trouble{{{"imu.csv", journey.imu.text()}}, "--imu @imu.csv", expected};
  for (int i = 0; i < anchors; ++i) {
    const Vec3 anchor = anchorNear(journey);
    Sheet ranges = journey.ranges(anchor, 0.05);
    ranges.restamp([&](double t) { return t + expected.delay - 0.05; });
    trouble.files[fmt::format("uwb{}.csv", i)] = ranges.text();
    trouble.line +=
        fmt::format(" --aid @uwb{}.csv --anchor {},{},{}", i, anchor.x(), anchor.y(), anchor.z());
  }
  return trouble;
}

Trouble rangeClock(const Variation& variation) {
  Journey journey(handheld, variation);
  return withRanges(journey, 1, {journey.eitherSign(1.2, 8), {"clock", "--time-offset"}, false});
}

Trouble anchorsClock(const Variation& variation) {
  Journey journey(handheld, variation);
  return withRanges(journey, 4, {journey.eitherSign(1.2, 8)});
}

Trouble withWheel(const Journey& journey, const Sheet& wheel, Expected expected) {
  expected.sensor = 1;
  Trouble trouble = journey.tables(expected);
  trouble.files["wheel.csv"] = wheel.text();
  trouble.line += " --aid @wheel.csv";
  return trouble;
}

Trouble wheelClock(const Variation& variation) {
  Journey journey(shuttle, variation);
  Sheet wheel = journey.wheel(0.06);
  const double offset = journey.eitherSign(1.2, 8);
  wheel.restamp([&](double t) { return t + offset; });
  return withWheel(journey, wheel, {0.06 + offset});
}

Trouble wheelRate(const Variation& variation) {
  Journey journey(shuttle, variation);
  Sheet wheel = journey.wheel(0.06);
  Expected expected{0.06, {"wheel", "clock", "ppm"}};
  expected.rate = journey.eitherSign(0.01, 0.02);
  wheel.restamp([&](double t) { return t * (1 + expected.rate); });
  return withWheel(journey, wheel, expected);
}

Trouble unsignedSpeed(const Variation& variation) {
  Journey journey(shuttle, variation);
  Sheet wheel = journey.wheel(0.06);
  for (Cells& row : wheel.rows) {
    row[1] = std::abs(row[1]);
  }
  return withWheel(journey, wheel, {0.06, {"speed", "unsigned"}});
}

Trouble longGap(const Variation& variation) {
  Journey journey(eitherVehicle(variation), variation, 105);
  const double from = journey.random.uniform(17, 25);
  std::vector<Cells>& rows = journey.gnss.rows;
  const auto isLost = [&](const Cells& row) { return row[0] > from && row[0] < from + 60; };
  rows.erase(std::remove_if(rows.begin(), rows.end(), isLost), rows.end());
  return journey.tables({journey.delay});
}

Trouble roundedFixes(const Variation& variation) {
  Journey journey(eitherVehicle(variation), variation);
  journey.gnss.heading = "t,lat,lon,height";
  for (Cells& row : journey.gnss.rows) {
    const Vec3 place = placeOf(row);
    row = {row[0], std::round(1e4 * place.x()) / 1e4, std::round(1e4 * place.y()) / 1e4, place.z()};
  }
  return journey.tables({journey.delay, {"rounded", "decimal"}, false});
}

Trouble prefixedHeadings(const Variation& variation) {
  Journey journey(sim::multirotor, variation, 40);
  const std::array prefixes{"IMU.", "imu0_", "/sensors/imu/", "BMI088 ", "body:", "Imu-1-", "mpu."};
  const std::array<std::pair<const char*, const char*>, 3> names{
      {{"angular_velocity.", "linear_acceleration."}, {"gyro_", "accel_"}, {"g", "a"}}};
  const char* const prefix = prefixes.at(journey.pick(prefixes.size()));
  const auto [gyro, accel] = names.at(journey.pick(names.size()));
  journey.imu.heading =
      fmt::format("time,{0}{1}x,{0}{1}y,{0}{1}z,{0}{2}x,{0}{2}y,{0}{2}z", prefix, gyro, accel);
  return journey.tables({journey.delay});
}

/// A fix is on an IMU's row if their stamps are equal, and else on a row of its own.
Trouble oneTable(const Variation& variation) {
  Journey journey(sim::multirotor, variation, 40);
  const double shift = 0.01 * static_cast<double>(journey.pick(2));
  std::map<long, Cells> rows;
  const auto put = [&](const Cells& from, double time, std::ptrdiff_t column) {
    Cells& row = rows.try_emplace(std::lround(1e4 * time), 13, std::nan("")).first->second;
    row[0] = time;
    std::copy(from.begin() + 1, from.end(), row.begin() + column);
  };
  for (const Cells& row : journey.imu.rows) {
    put(row, row[0], 1);
  }
  for (const Cells& row : journey.gnss.rows) {
    const Vec3 place = placeOf(row);
    put({0, place.x(), place.y(), place.z(), row[4], row[5], row[6]}, row[0] + shift, 7);
  }
  Sheet sheet{"time,gyro_x,gyro_y,gyro_z,accel_x,accel_y,accel_z,lat,lon,alt,ve,vn,vu"};
  for (const auto& entry : rows) {
    sheet.rows.push_back(entry.second);
  }
  return {{{"logger.csv", sheet.text()}}, "@logger.csv", {journey.delay + shift}};
}

}  // namespace

std::vector<TroubleKind> tableTroubles() {
  using V = const Variation&;
  return {{"gyro negated", gyroNegated},
          {"gyro swapped", gyroSwapped},
          {"accelerometer negated", accelNegated},
          {"velocity in NED", velocityInNed},
          {"attitude y-up", attitudeYUp},
          {"sensor's clock gains", [](V v) { return clockStep(v, false, 1); }},
          {"sensor's stamps fall back", [](V v) { return clockStep(v, false, -1); }},
          {"IMU's clock gains", [](V v) { return clockStep(v, true, 1); }},
          {"IMU's stamps fall back", [](V v) { return clockStep(v, true, -1); }},
          {"rate of 0.5 to 1 %", [](V v) { return clockRate(v, 0.005, 0.01); }},
          {"rate of 1 to 3 %", [](V v) { return clockRate(v, 0.01, 0.03); }},
          {"backlog", backlog},
          {"wrap", wrap},
          {"one anchor's clock", rangeClock},
          {"four anchors' clock", anchorsClock},
          {"wheel's clock", wheelClock},
          {"wheel's rate", wheelRate},
          {"long gap", longGap},
          {"rounded fixes", roundedFixes},
          {"unsigned speed", unsignedSpeed},
          {"prefixed headings", prefixedHeadings},
          {"one table", oneTable}};
}

Trouble soundLog(const Variation& variation) {
  const std::uint64_t kind = variation.seed % 10;
  const Vehicle vehicle = kind < 6    ? eitherVehicle(variation)
                          : kind == 6 ? sim::car
                          : kind == 7 ? shuttle
                                      : handheld;
  Journey journey(vehicle, variation, sim::Random(variation.seed).uniform(40, 120));
  if (kind == 6 || kind == 7) {
    return withWheel(journey, journey.wheel(0.06), {0.06});
  }
  if (kind == 9) {
    return withRanges(journey, journey.pick(2) == 0 ? 1 : 4, {0.05});
  }
  if (kind == 8) {
    journey.gnss = journey.poses(journey.delay);
  }
  Trouble trouble = journey.tables({journey.delay});
  trouble.line += kind / 2 == 1 ? " --use position" : kind / 2 == 2 ? " --use velocity" : "";
  return trouble;
}

}  // namespace lagnav::test
