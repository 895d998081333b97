// A random journey with sound sensors, from which to make a log with a trouble.
#pragma once

#include <fmt/format.h>

#include <cmath>
#include <cstdint>
#include <initializer_list>
#include <string>
#include <vector>

#include "lagnav/sim/real_errors.hpp"
#include "replay/causes/trouble.hpp"

namespace lagnav::test {

using Vehicle = sim::Trajectory (*)(std::uint64_t);

/// A level vehicle that drives forwards and backwards along a winding line.
inline sim::Trajectory shuttle(std::uint64_t seed) {
  sim::Random random(seed);
  const double slow = random.uniform(0.25, 0.4);
  const double fast = random.uniform(0.8, 1.2);
  const double radius = random.uniform(15, 40);
  return sim::makeTrajectory([=](sim::Jet t) {
    const sim::Jet angle = (12 * sin(slow * t) + 0.7 * sin(fast * t)) / radius;
    return sim::Placement{radius * sin(angle), radius - radius * cos(angle), 0, 0, 0, angle};
  });
}

/// Carried about a room.
inline sim::Trajectory handheld(std::uint64_t seed) {
  sim::Random random(seed);
  std::vector<double> w(9);
  for (double& factor : w) {
    factor = random.uniform(0.7, 1.3);
  }
  return sim::makeTrajectory([=](sim::Jet t) {
    return sim::Placement{2 * sin(0.7 * w[0] * t) + 0.2 * sin(2 * w[6] * t),
                          2 * sin(0.6 * w[1] * t + 1) + 0.2 * sin(2 * w[7] * t),
                          1 + 0.4 * sin(w[2] * t),
                          0.3 * sin(w[3] * t),
                          0.3 * sin(1.3 * w[4] * t + 2),
                          sin(0.4 * w[5] * t) + 0.2 * sin(1.5 * w[8] * t)};
  });
}

/// The numbers of a table, each row starting with its stamp in seconds.
struct Sheet {
  std::string heading;
  std::vector<std::vector<double>> rows{};

  void add(double time, std::initializer_list<replay::Vec3> vectors) {
    std::vector<double>& row = rows.emplace_back(1, time);
    for (const replay::Vec3& vector : vectors) {
      row.insert(row.end(), vector.data(), vector.data() + 3);
    }
  }

  template <class Clock>
  void restamp(Clock clock) {
    for (std::vector<double>& row : rows) {
      row[0] = clock(row[0]);
    }
  }

  [[nodiscard]] std::string text() const {
    std::string all = heading + "\n";
    for (const std::vector<double>& row : rows) {
      for (std::size_t i = 0; i < row.size(); ++i) {
        all += std::isnan(row[i]) ? "" : fmt::format("{:.{}f}", row[i], i == 0 ? 4 : 9);
        all += i + 1 < row.size() ? ',' : '\n';
      }
    }
    return all;
  }
};

/// Which log of a kind.
struct Variation {
  std::uint64_t seed = 0;
  bool realErrors = false;  ///< all of sim::RealErrors, in place of white noise alone
};

/// The IMU is at 50 Hz, and the receiver at 5 Hz and 50–300 ms late.
struct Journey {
  Journey(Vehicle vehicle, const Variation& variation, double duration = 60)
      : random(sim::Random(variation.seed).stream(100)) {
    sim::FlightSettings settings = sim::realSettings({}, variation.seed);
    settings.duration = duration;
    settings.imu.rate = 50;
    settings.aiding.velocityLag = 0;
    settings.aiding.velocitySigma = 0.04;
    settings = variation.realErrors ? sim::RealErrors::all().addedTo(settings) : settings;
    flight = sim::simulate(sim::journey(vehicle, variation.seed), settings, variation.seed);
    delay = settings.aiding.positionDelay();
    for (const ImuSample<double>& sample : flight.imu) {
      imu.add(toSeconds(sample.stamp), {sample.gyro, sample.accel});
    }
    for (const sim::Fix& fix : flight.fixes) {
      gnss.add(toSeconds(fix.stamp), {fix.position, fix.velocity});
    }
  }

  std::size_t pick(std::size_t count) { return random.bits() % count; }
  double eitherSign(double low, double high) {
    const double size = random.uniform(low, high);
    return pick(2) == 0 ? size : -size;
  }

  /// Of `read(state)` at 10 Hz, `late` seconds late.
  template <class Read>
  Sheet sensor(const std::string& heading, double late, Read read, double rate = 10) {
    Sheet sheet{heading};
    for (int i = 1; i < rate * flight.settings.duration; ++i) {
      sheet.rows.push_back(read(flight.trajectory(i / rate - late).state));
      sheet.rows.back().insert(sheet.rows.back().begin(), i / rate);
    }
    return sheet;
  }

  /// Forward speeds to 2 cm/s.
  Sheet wheel(double late) {
    return sensor("t,speed", late, [&](const NavState<double>& state) {
      return std::vector{state.attitude.col(0).dot(state.velocity) + random.normal(0.02)};
    });
  }

  /// To 5 cm.
  Sheet ranges(const replay::Vec3& anchor, double late) {
    return sensor("t,range", late, [&](const NavState<double>& state) {
      return std::vector{(state.position - anchor).norm() + random.normal(0.05)};
    });
  }

  /// At 25 Hz, to 2 mm and about 4 mrad. `world` turns the orientation's world alone.
  Sheet poses(double late, const replay::Quat& world = replay::Quat::Identity()) {
    const auto read = [&](const NavState<double>& state) {
      const replay::Vec3 p = state.position + random.normal3(0.002);
      const replay::Vec3 e = random.normal3(0.002);
      const replay::Quat q =
          (world * replay::Quat(state.attitude) * replay::Quat(1, e.x(), e.y(), e.z()))
              .normalized();
      return std::vector{p.x(), p.y(), p.z(), q.w(), q.x(), q.y(), q.z()};
    };
    return sensor("t,px,py,pz,qw,qx,qy,qz", late, read, 25);
  }

  [[nodiscard]] Trouble tables(const Expected& expected) const {
    return {{{"imu.csv", imu.text()}, {"aid.csv", gnss.text()}},
            "--imu @imu.csv --aid @aid.csv",
            expected};
  }

  sim::Random random;
  sim::Flight flight;
  double delay = 0;
  Sheet imu{"t,gx,gy,gz,ax,ay,az"};
  Sheet gnss{"t,px,py,pz,vx,vy,vz"};
};

/// Latitude, longitude and height of a row of Journey::gnss, by WGS 84's radii at 47° north.
inline replay::Vec3 placeOf(const std::vector<double>& row) {
  return {47 + row[2] / 111177.8, 8 + row[1] / 76060.8, 400 + row[3]};
}

struct TroubleKind {
  const char* name;
  Trouble (*make)(const Variation&);
};

std::vector<TroubleKind> tableTroubles();
std::vector<TroubleKind> fileTroubles();

/// Of several vehicles and sensors, with no trouble.
Trouble soundLog(const Variation& variation);

}  // namespace lagnav::test
