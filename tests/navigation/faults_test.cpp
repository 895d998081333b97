// Health under faults, with the presets and all the errors of real sensors.
#include "navigation/faults.hpp"

#include "navigation/builds.hpp"

namespace lagnav::navigation {
namespace {

test::Marks marksOf(Trouble trouble, Seeds seeds) {
  test::Marks marks;
  for (std::uint64_t seed = seeds.first; seed <= seeds.last; ++seed) {
    marks.add(faultyJourney(trouble, seed));
  }
  return marks;
}

test::Marks inMultipath(Seeds seeds) {
  test::Marks marks;
  for (std::uint64_t seed = seeds.first; seed <= seeds.last; ++seed) {
    marks.add(multipathJourney(seed));
  }
  return marks;
}

constexpr std::size_t kLevelPosition = 3;

/// Config::integrityRisk, over the share of the time for which some fault is taken to be present.
constexpr double kRiskUnderFault = 1e-2;

TEST_CASE("in multipath the position stays trusted, under a level that covers its error",
          "[slow]") {
  const test::Marks marks = inMultipath({2001, 2016});
  CHECK(marks.trusted[kLevelPosition] > 0.8 * marks.looks);
  CHECK(marks.beyond[kLevelPosition] < kRiskUnderFault * marks.looks);
}

TEST_CASE("with real errors, the levels cover a sudden fault and a drift", "[slow]") {
  const test::Marks marks = marksOf(GENERATE(Trouble::Sudden, Trouble::Drift), {2001, 2016});
  CHECK(marks.beyondShare() < kRiskUnderFault);
  CHECK(marks.trustedShare() > 0.9);
}

TEST_CASE("figures: faults with real errors", "[.][figures]") {
  const std::array names{"none", "sudden", "drift", "gyro", "accelerometer"};
  for (std::size_t i = 0; i < names.size(); ++i) {
    const test::Marks marks = marksOf(static_cast<Trouble>(i), {3001, 3096});
    WARN(names.at(i) << ": " << marks);
    CHECK(marks.beyondShare() < kRiskUnderFault);
  }
  const test::Marks multipath = inMultipath({3001, 3048});
  WARN("multipath: " << multipath << "; position trusted "
                     << multipath.trusted[kLevelPosition] / multipath.looks);
  CHECK(multipath.beyond[kLevelPosition] < kRiskUnderFault * multipath.looks);
}

TEST_CASE("figures: false alarms in 100 hours", "[.][figures]") {
  std::uint32_t alarms = 0;
  for (std::uint64_t seed = 3001; seed <= 3600; ++seed) {
    alarms += falseAlarms(seed);
  }
  WARN(alarms << " false alarms");
  CHECK(alarms <= 200);
}

}  // namespace
}  // namespace lagnav::navigation
