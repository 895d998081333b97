// Takes a Navigator through the recorded logs, live.
#pragma once

#include <fstream>
#include <sstream>
#include <string>
#include <vector>

#include "navigation/journey.hpp"

namespace lagnav::navigation {

using Row = std::vector<double>;
using Table = std::vector<Row>;

/// A CSV file of numbers under one header. Its first column is a time, and `start` is taken off it.
inline Table tableIn(const std::string& path, double start = 0) {
  std::ifstream file(path);
  std::string line;
  std::getline(file, line);
  Table table;
  while (std::getline(file, line)) {
    Row& row = table.emplace_back();
    std::istringstream fields(line);
    for (std::string field; std::getline(fields, field, ',');) {
      row.push_back(std::stod(field));
    }
    row[0] -= start;
  }
  return table;
}

inline Vec vectorAt(const Row& row, std::size_t first) {
  return {row[first], row[first + 1], row[first + 2]};
}

/// Hands a table's rows over as the IMU's time reaches theirs.
class Feed {
 public:
  explicit Feed(const Table& table) : next_(table.begin()), end_(table.end()) {}

  template <class Take>
  void until(double t, Take take) {
    for (; next_ != end_ && next_->front() <= t; ++next_) {
      take(*next_);
    }
  }

 private:
  Table::const_iterator next_, end_;
};

inline ImuSample<> imuSampleOf(const Row& row) {
  return {fromSeconds(row[0]), vectorAt(row, 1), vectorAt(row, 4)};
}

/// The car with an RTK receiver. Times are from its first fix.
class RtkDrive {
 public:
  /// Added to the fixes' stamps, which makes the position 130 ms late.
  static constexpr double kLater = 0.4;
  static constexpr double kPositionDelay = 0.13;

  struct Cuts {
    double length = 0;  ///< s; the fixes return for 45 s between outages
    double first = 110;
  };

  struct Outcome {
    Report report;  ///< at the end
    Learnt learnt;
    Mean stoppedSpeed;  ///< the fixes' own, while a stop was declared
  };

  explicit RtkDrive(const std::string& folder, double later = kLater)
      : start_(tableIn(folder + "/gnss.csv").at(0)[0]),
        imu_(tableIn(folder + "/imu.csv", start_)),
        fixes_(tableIn(folder + "/gnss.csv", start_ - later)) {}

  /// Adds the level error 0.4 s before each outage ends to `errors`, and its NEES to `nees`. Fixes
  /// are handed over `latency` seconds after their stamps.
  Outcome drive(Kit kit, const Cuts& cuts, Mean& errors, Mean& nees, double latency = 0) const {
    constexpr double kLast = 525, kBetween = 45;
    kit.gnss = Gnss::Rtk;
    kit.gravity = 9.797;
    const std::unique_ptr<Navigator> navigator = navigatorFor(kit);
    const auto endOfOutageAt = [&](double t) {
      const double cycles = std::floor((t - cuts.first) / (cuts.length + kBetween));
      const double end = cuts.first + cycles * (cuts.length + kBetween) + cuts.length;
      return cycles >= 0 && t < end && end <= kLast ? end : -1;
    };
    Outcome outcome;
    Feed handed(fixes_), truths(fixes_);
    double marked = 0;
    for (const Row& sample : imu_) {
      navigator->imu(imuSampleOf(sample));
      handed.until(sample[0] - latency, [&](const Row& fix) {
        if (endOfOutageAt(fix[0] - kLater) < 0) {
          navigator->position(fromSeconds(fix[0]), vectorAt(fix, 1), vectorAt(fix, 7));
          navigator->velocity(fromSeconds(fix[0]), vectorAt(fix, 4), vectorAt(fix, 10));
        }
      });
      truths.until(sample[0] + kPositionDelay, [&](const Row& fix) {
        if (navigator->stopped()) {
          outcome.stoppedSpeed.add(std::hypot(fix[4], fix[5]));
        }
        const double end = endOfOutageAt(fix[0] - kLater);
        if (end > marked && fix[0] - kLater > end - 0.525) {
          marked = end;
          const Report report = navigator->report();
          const Vec error = vectorAt(fix, 1) - report.state.position;
          errors.add(std::hypot(error.x(), error.y()));
          nees.add(levelNees(error, inWorld(report, block::kPosition)));
        }
      });
    }
    outcome.report = navigator->report();
    outcome.learnt = navigator->learnt();
    return outcome;
  }

 private:
  double start_;
  Table imu_, fixes_;
};

struct HighwayOutcome {
  double error = 0;     ///< level, at the outage's end, m
  double distance = 0;  ///< in the outage, m
  double nees = 0;
  int stops = 0;  ///< IMU samples
  Learnt learnt;
};

/// The car on a highway, with no fixes for 30 s from `outage` seconds on.
inline HighwayOutcome driveHighway(const std::string& folder, const Kit& kit, double outage) {
  // The receiver states no sigmas. These are an ordinary one's, and it gives no vertical velocity.
  const Vec placeSigmas(1, 1, 2), velocitySigmas(0.1, 0.1, 100);
  const double start = tableIn(folder + "/imu.csv").at(0)[0];
  const Table fixes = tableIn(folder + "/gnss.csv", start);
  const Table wheels = tableIn(folder + "/wheel.csv", start);
  const Table truth = tableIn(folder + "/truth.csv", start);
  const std::unique_ptr<Navigator> navigator = navigatorFor(kit);
  Feed fixFeed(fixes), wheelFeed(wheels), truthFeed(truth);
  HighwayOutcome outcome;
  Vec last(0, 0, 0);
  for (const Row& sample : tableIn(folder + "/imu.csv", start)) {
    navigator->imu(imuSampleOf(sample));
    outcome.stops += navigator->stopped() ? 1 : 0;
    fixFeed.until(sample[0], [&](const Row& fix) {
      if (fix[0] < outage || fix[0] >= outage + 30) {
        navigator->position(fromSeconds(fix[0]), vectorAt(fix, 1), placeSigmas);
        navigator->velocity(fromSeconds(fix[0]), {fix[4], fix[5], 0}, velocitySigmas);
      }
    });
    wheelFeed.until(sample[0],
                    [&](const Row& row) { navigator->wheels(fromSeconds(row[0]), row[1], 0); });
    truthFeed.until(sample[0], [&](const Row& row) {
      if (row[0] >= outage && sample[0] < outage + 30) {
        const Report report = navigator->report();
        const Vec error =
            vectorAt(row, 1) + (sample[0] - row[0]) * vectorAt(row, 4) - report.state.position;
        outcome.error = std::hypot(error.x(), error.y());
        outcome.nees = levelNees(error, inWorld(report, block::kPosition));
        outcome.distance += (vectorAt(row, 1) - last).norm();
      }
      last = vectorAt(row, 1);
    });
  }
  outcome.learnt = navigator->learnt();
  return outcome;
}

struct SoundOutcome {
  Mean trusted;  ///< the share of the fixes at which all is, from the first at which it is
  std::uint32_t delayChanges = 0;
};

/// A log with `imu.csv` and `gnss.csv`. The fixes are made `later`, and stop for `outage` seconds
/// in every 45 more.
inline SoundOutcome followFixes(const std::string& folder, const Kit& kit, double later,
                                double outage) {
  constexpr double kFirstOutage = 40;  // s
  const double start = tableIn(folder + "/imu.csv").at(0)[0];
  const Table fixes = tableIn(folder + "/gnss.csv", start - later);
  const std::unique_ptr<Navigator> navigator = navigatorFor(kit);
  Feed feed(fixes);
  SoundOutcome outcome;
  for (const Row& sample : tableIn(folder + "/imu.csv", start)) {
    navigator->imu(imuSampleOf(sample));
    feed.until(sample[0], [&](const Row& fix) {
      if (fix[0] > kFirstOutage && std::fmod(fix[0] - kFirstOutage, outage + 45) < outage) {
        return;
      }
      // For a receiver of 2014 that states no sigmas.
      const bool stated = fix.size() > 12;
      navigator->position(fromSeconds(fix[0]), vectorAt(fix, 1),
                          stated ? vectorAt(fix, 7) : Vec(1.5, 1.5, 3));
      navigator->velocity(fromSeconds(fix[0]), vectorAt(fix, 4),
                          stated ? vectorAt(fix, 10) : Vec(0.3, 0.3, 0.3));
      const Report report = navigator->report();
      const Health<>& health = report.health;
      const bool all = health.attitude.trusted && health.heading.trusted &&
                       health.velocity.trusted && health.horizontalPosition.trusted &&
                       health.verticalPosition.trusted;
      if (all || outcome.trusted.count() > 0) {
        outcome.trusted.add(all ? 1 : 0);
      }
      outcome.delayChanges = report.delayChanges;
    });
  }
  return outcome;
}

struct HandOutcome {
  Mean error;  ///< of the attitude, rad
  Mean nees;
  Uncertain delay;
  std::uint32_t delayChanges = 0;
};

/// The IMU that is swung by hand, with optical positions alone.
inline HandOutcome swingByHand(const std::string& folder, Kit kit) {
  constexpr double kFrom = 46.3, kTo = 154.3;  // s: the fast motion
  constexpr double kTruthIsEarly = 0.0042;     // s
  constexpr double kSigma = 1e-3;              // m
  kit.gnss = Gnss::None;
  kit.extra = Extra::Position;
  const Table places = tableIn(folder + "/position.csv");
  const Table truth = tableIn(folder + "/truth.csv", -kTruthIsEarly);
  const std::unique_ptr<Navigator> navigator = navigatorFor(kit);
  Feed placeFeed(places), truthFeed(truth);
  HandOutcome outcome;
  for (const Row& sample : tableIn(folder + "/imu.csv")) {
    navigator->imu(imuSampleOf(sample));
    placeFeed.until(sample[0], [&](const Row& row) {
      navigator->extra(fromSeconds(row[0]), vectorAt(row, 1), kSigma);
    });
    // The nearest sample is 0.7 ms before the truth.
    truthFeed.until(sample[0] + 1e-3, [&](const Row& row) {
      if (row[0] > kFrom && row[0] < kTo) {
        const Report report = navigator->report();
        const Vec axis = vectorAt(row, 5);
        const Matrix3<double> attitude =
            so3::exp<double>(2 * std::atan2(axis.norm(), row[4]) / axis.norm() * axis);
        const Vec error =
            so3::log(detail::times(detail::transposed(report.state.attitude), attitude)) -
            (row[0] - sample[0]) * vectorAt(sample, 1);
        outcome.error.add(error.norm());
        outcome.nees.add(
            spatialNees(error, report.covariance.block<3, 3>(block::kRotation, block::kRotation)));
      }
    });
  }
  outcome.delay = navigator->report().positionDelay;
  outcome.delayChanges = navigator->report().delayChanges;
  return outcome;
}

}  // namespace lagnav::navigation
