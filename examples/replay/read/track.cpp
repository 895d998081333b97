#include "replay/read/track.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <iterator>
#include <utility>

#include "replay/read/number.hpp"
#include "replay/read/stream_builder.hpp"

namespace lagnav::replay {
namespace {

/// Far beyond any receiver's speed or accuracy. Damaged bytes seldom make a number this small.
constexpr double kLargestOfFix = 1e5;

bool holds(const Reading& reading, Quantity quantity) {
  const SensorRow& row = reading.row;
  switch (quantity) {
    case Quantity::Position:
      return reading.place || row.position;
    case Quantity::Velocity:
      return row.velocity.has_value();
    case Quantity::Orientation:
      return row.orientation.has_value();
    case Quantity::Altitude:
      return row.altitude.has_value();
    case Quantity::BodyVelocity:
      return row.bodyVelocity.has_value();
    case Quantity::Direction:
      return row.direction.has_value();
    case Quantity::Range:
      return row.range.has_value();
    case Quantity::Heading:
      return row.heading.has_value();
    case Quantity::Flow:
      return row.flow.has_value();
    case Quantity::MagneticField:
      return row.magneticField.has_value();
  }
  return row.tabled.has_value();
}

bool hasVertical(const Reading& reading, Quantity quantity) {
  const std::optional<Vec3>& value = quantity == Quantity::Velocity ? reading.row.velocity
                                     : reading.place                ? reading.place
                                                                    : reading.row.position;
  return value && !std::isnan(value->z());
}

bool isWorldVector(Quantity quantity) {
  return quantity == Quantity::Position || quantity == Quantity::Velocity;
}

void keepOnly(const SensorSettings& sensor, SensorRow& row) {
  const auto keep = [&](Quantity quantity, auto& value) {
    if (!uses(sensor, quantity)) {
      value.reset();
      row.sigma[quantity].reset();
    }
  };
  keep(Quantity::Position, row.position);
  keep(Quantity::Velocity, row.velocity);
  keep(Quantity::Orientation, row.orientation);
  keep(Quantity::Altitude, row.altitude);
  keep(Quantity::BodyVelocity, row.bodyVelocity);
  keep(Quantity::Direction, row.direction);
  keep(Quantity::Range, row.range);
  keep(Quantity::Heading, row.heading);
  keep(Quantity::Flow, row.flow);
  keep(Quantity::MagneticField, row.magneticField);
  if (!usesAny(sensor, isTabled)) {
    row.tabled.reset();
  }
}

}  // namespace

Vec3 velocityAlong(double course, double speed) {
  constexpr double kStanding = 0.1;  // m/s, about a receiver's noise
  if (std::isnan(course) && speed >= 0 && speed < kStanding) {
    return {0, 0, kAbsent};
  }
  const double size = speed >= 0 ? speed : kAbsent;
  return {size * std::sin(course * kDegree), size * std::cos(course * kDegree), kAbsent};
}

void Track::add(const Fix& fix, std::size_t number) {
  const auto known = [](const Vec3& v) {
    return Vec3(v.x(), v.y(), std::isnan(v.z()) ? 0 : v.z());
  };
  const World& world = loading_.world;
  Reading reading;
  reading.number = number;
  reading.row.stamp = fix.stamp;
  reading.turnsWithPlace = true;
  if (World::isPlace(known(fix.place))) {
    reading.place = fix.place;
  }
  if (known(fix.velocity).norm() < kLargestOfFix) {
    reading.row.velocity = world.fromEnu(fix.velocity);
  }
  for (const auto& [quantity, sigma] : {std::pair(Quantity::Position, fix.placeSigma),
                                        std::pair(Quantity::Velocity, fix.velocitySigma)}) {
    if (known(sigma).norm() < kLargestOfFix) {
      reading.row.sigma[quantity] = world.sigmaFromEnu(sigma);
    }
  }
  add(reading);
}

void Track::add(const Reading& reading) {
  for (const Quantity quantity : kQuantities) {
    counts_[quantity] += holds(reading, quantity) ? 1U : 0U;
    withVertical_[quantity] += isWorldVector(quantity) && hasVertical(reading, quantity) ? 1U : 0U;
  }
  first_ = size_ == 0 ? reading.row.stamp : first_;
  for (std::size_t axis = 0; axis < movesAlong_.size() && isEvidence(reading); ++axis) {
    const auto index = static_cast<Eigen::Index>(axis);
    const std::optional<Vec3>& velocity = reading.row.velocity;
    movesAlong_.at(axis) = movesAlong_.at(axis) || (velocity && std::abs((*velocity)[index]) > 0);
    if (axis < degreeGrids_.size() && reading.place) {
      degreeGrids_.at(axis).add((*reading.place)[index]);
    } else if (axis < metreGrids_.size() && reading.row.position) {
      metreGrids_.at(axis).add((*reading.row.position)[index]);
    }
  }
  if (size_++ > 0 && reading.row.stamp != last_) {
    ++(reading.row.stamp > last_ ? stepsForward_ : stepsBack_);
  }
  last_ = reading.row.stamp;
  spool_.append(reading);
}

bool Track::isEvidence(const Reading& reading) const {
  constexpr Duration kOpening = std::chrono::seconds(10);
  return !loading_.log.settings.online || reading.row.stamp < first_ + kOpening;
}

std::vector<Quantity> Track::usual(const std::vector<Quantity>& quantities) const {
  std::vector<Quantity> found;
  std::copy_if(quantities.begin(), quantities.end(), std::back_inserter(found),
               [&](Quantity quantity) { return 2 * counts_[quantity] > size_; });
  return found.empty() ? std::vector{quantities.front()} : found;
}

/// In the order of time, which a backward solution reverses.
template <class Use>
void Track::forEach(Use use) {
  const bool backward = stepsBack_ > 4 * stepsForward_;
  backward ? spool_.windToEnd() : spool_.rewind();
  while (const std::optional<Reading> reading = backward ? spool_.previous() : spool_.next()) {
    use(*reading);
  }
}

/// Empty if the reading lacks something that the sensor uses.
std::optional<SensorRow> Track::convert(const Reading& reading, const SensorSettings& sensor) {
  SensorRow row = reading.row;
  for (const Quantity quantity : sensor.use) {
    const bool level = sensor.horizontalOnly[quantity];
    if (!holds(reading, quantity) ||
        (isWorldVector(quantity) && !level && !hasVertical(reading, quantity))) {
      return std::nullopt;
    }
    std::optional<Vec3>& sigma = row.sigma[quantity];
    if (sigma && level) {
      sigma->z() = sigma->x();
    }
    if (sensor.sigma[quantity] || (sigma && !(sigma->array() > 0).all())) {
      sigma = sensor.sigma[quantity];
    }
  }
  World& world = loading_.world;
  if (reading.place) {
    row.position = world.fromGeodetic(*reading.place);
  }
  keepOnly(sensor, row);
  if (row.magneticField) {
    *row.magneticField /= sensor.fieldUnit;
  }
  const auto flatten = [&](Quantity quantity, std::optional<Vec3>& value) {
    if (value && sensor.horizontalOnly[quantity]) {
      value->z() = 0;
    }
  };
  flatten(Quantity::Position, row.position);
  flatten(Quantity::Velocity, row.velocity);
  if (row.velocity && reading.place && reading.turnsWithPlace) {
    row.velocity = world.fromAxesAt(*reading.place, *row.velocity);
    flatten(Quantity::Velocity, row.velocity);
  }
  return row;
}

/// The usual number of rows that show one reading, if most readings take several. A sensor that
/// merely stands still has a few long runs, and single rows wherever it moves.
std::optional<std::size_t> Track::heldRows(const SensorSettings& sensor) {
  constexpr double kFewestRuns = 3;
  Histogram lengths;
  Histogram whole;  // the file may start within the first run
  double runs = 0;
  double length = 0;
  std::optional<SensorRow> before;
  forEach([&](const Reading& reading) {
    if (const std::optional<SensorRow> row = convert(reading, sensor); row && isEvidence(reading)) {
      if (before && !sameValues(*before, *row)) {
        if (runs > 0) {
          whole.add(length);
        }
        lengths.add(std::exchange(length, 0));
        ++runs;
      }
      ++length;
      before = row;
    }
  });
  // Rounding repeats values too, but in runs of any length.
  const bool even = rounding() == 0 || 2 * whole.quantile(0.1) > whole.median();
  const bool held = runs + 1 >= kFewestRuns && lengths.median() > 1 && even;
  return held ? std::optional(static_cast<std::size_t>(lengths.median())) : std::nullopt;
}

/// The spacing of the positions' grid in m, or 0 if it is finer than a receiver's noise.
double Track::rounding() const {
  constexpr double kMetresInDegree = 111e3;
  constexpr double kCoarse = 0.9;  // m
  const double spacing = std::max({kMetresInDegree * degreeGrids_[0].spacing(),
                                   kMetresInDegree * degreeGrids_[1].spacing(),
                                   metreGrids_[0].spacing(), metreGrids_[1].spacing()});
  return spacing > kCoarse ? spacing : 0;
}

Stream<SensorRow> Track::finish(SensorSettings& sensor, const Options& options) {
  Tally tally = tally_;
  for (const Quantity quantity : sensor.use) {
    bool& level = sensor.horizontalOnly[quantity];
    // A driver that does not measure the vertical speed writes zeros.
    const bool zeros = quantity == Quantity::Velocity && movesAlong_[0] && movesAlong_[1] &&
                       !movesAlong_[2] && withVertical_[quantity] > 0;
    level = isWorldVector(quantity) &&
            (level || zeros || 2 * withVertical_[quantity] < counts_[quantity]);
    if (level) {
      loading_.note(fmt::format("{}: the {} has no vertical part{}", tally.path(), nameOf(quantity),
                                zeros ? ", since its z is always exactly 0" : ""));
    }
  }
  if (uses(sensor, Quantity::MagneticField)) {
    Histogram strengths;
    forEach([&](const Reading& reading) {
      if (reading.row.magneticField && isEvidence(reading)) {
        strengths.add(reading.row.magneticField->norm());
      }
    });
    sensor.fieldUnit = strengths.median();
  }
  const std::optional<std::size_t> held = options.mayBeHeld ? heldRows(sensor) : std::nullopt;
  if (held) {
    loading_.note(
        fmt::format("{}: each reading is repeated on about {} rows, and counts once, at the first",
                    tally.path(), *held));
  }

  StreamBuilder<SensorRow> builder(tally);
  std::optional<SensorRow> waiting;
  std::size_t number = 0;
  std::size_t repeats = 0;
  bool first = true;
  const auto release = [&] {
    // A first run that is short shows a reading that came before the log began.
    if (waiting && !(std::exchange(first, false) && held && repeats + 2 < *held)) {
      builder.add(*waiting, number);
    }
  };
  forEach([&](const Reading& reading) {
    std::optional<SensorRow> row = convert(reading, sensor);
    if (!row) {
      tally.skip(kMissing, reading.number, "a part of the reading is missing or not valid");
    } else if (std::abs(toSeconds(row->stamp) + toSeconds(options.offset)) >
               toSeconds(kLatestStamp)) {
      tally.skip(kImpossible, reading.number, "the stamp is out of range");
    } else if (held && waiting && sameValues(*waiting, *row)) {
      ++repeats;
    } else {
      release();
      waiting = row;
      waiting->stamp += options.offset;
      if (waiting->velocity && !options.velocityAxes.isIdentity(0)) {
        waiting->velocity = Vec3(options.velocityAxes * *waiting->velocity);
      }
      number = reading.number;
      repeats = 0;
    }
  });
  release();
  Stream<SensorRow> stream = builder.finish(options.format, loading_.log.warnings);
  stream.summary.rounding = uses(sensor, Quantity::Position) ? rounding() : 0;
  return stream;
}

void Track::addToLog(const SensorSettings& sensor, bool oneForEach, const Options& options) {
  for (std::size_t i = 0; i < (oneForEach ? sensor.use.size() : 1); ++i) {
    SensorSettings part = sensor;
    if (oneForEach) {
      part.use = {sensor.use[i]};
      part.name =
          fmt::format("{}_{}", sensor.name.empty() ? "gnss" : sensor.name, nameOf(sensor.use[i]));
    }
    Stream<SensorRow> stream = finish(part, options);
    loading_.log.add(part, std::move(stream));
  }
}

}  // namespace lagnav::replay
