// A program on a generated header, which settings_test.cpp compiles and runs. It filters rows as
// examples/navigate.cpp does, and prints each time and position. It then boots again from what it
// saved, and fails unless that is restored and a damaged copy is not.
#if __has_include("navigator.hpp")
#include "navigator.hpp"

#include <array>
#include <cstdio>
#include <cstring>

int main() {
  using Navigator = navigation::Navigator<>;
  static Navigator first;
  std::array<char, 256> line{};
  while (std::fgets(line.data(), line.size(), stdin) != nullptr) {
    std::array<char, 32> name{};
    double t = 0;
    lagnav::Vector3<double> a, b;
    std::sscanf(line.data(), "%31[^,],%lf,%lf,%lf,%lf,%lf,%lf,%lf", name.data(), &t, &a[0], &a[1],
                &a[2], &b[0], &b[1], &b[2]);
    const lagnav::Stamp stamp = lagnav::fromSeconds(t);
    if (std::strcmp(name.data(), "gnss_position") == 0) {
      first.addGnssPosition(stamp, a);
    } else if (std::strcmp(name.data(), "gnss_velocity") == 0) {
      first.addGnssVelocity(stamp, a);
    } else if (std::strcmp(name.data(), "wheel") == 0) {
      first.addWheels(stamp, a[0]);
    } else if (accepted(first.addImu({stamp, a, b})) &&
               first.filter.estimate().alignment != lagnav::Alignment::Waiting) {
      const lagnav::Vector3<double> place = first.filter.estimate().position;
      std::printf("\n%.9f,%.9f,%.9f,%.9f", t, place.x(), place.y(), place.z());
    }
  }

  Navigator::Saved saved;
  if (first.status != lagnav::Status::Ok || !first.save(saved)) {
    return 1;
  }
  static Navigator second(saved);
  saved.words[9] ^= 4U;
  static Navigator third(saved);
  const auto learnt = [](const Navigator& of) {
    return lagnav::Vector<double, 5>(
        of.filter.delay(of.inputGnssVelocity).value,
        of.filter.delay(of.vehicle->sensors().speed).value,
        of.filter.calibration(of.inputGnssPosition)->model.leverArm.x(),
        of.filter.calibration(of.vehicle->sensors().speed)->model.scale,
        (*of.vehicle->mounting(of.filter))(1, 0));
  };
  const bool restored =
      second.restored == lagnav::Restored::Ok && (learnt(second) - learnt(first)).norm() < 1e-6;
  const bool refused =
      third.restored == lagnav::Restored::Damaged && (learnt(third) - learnt(first)).norm() > 1e-4;
  return !restored ? 2 : !refused ? 3 : 0;
}
#endif
