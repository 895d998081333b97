// Health and recovery under random faults. `lagnav-test-filter [campaign]` flies all of them.
#include "filter/integrity/campaign.hpp"

#include "filter/integrity/plans.hpp"

namespace lagnav::test {
namespace {

Marks fly(const Plan& plan) {
  Mission mission(plan);
  return judge(mission);
}

/// In the order of Onset.
std::array<Marks, 4> flyCampaign(std::uint64_t first, std::uint64_t last) {
  std::array<Marks, 4> marks;
  for (std::uint64_t seed = first; seed <= last; ++seed) {
    const Plan plan = campaignPlan(seed);
    marks.at(static_cast<std::size_t>(onsetOf(plan))).add(fly(plan));
  }
  return marks;
}

TEST_CASE("under random faults no flight diverges, and what is trusted is within six sigmas",
          "[slow]") {
  const auto [sudden, drift, gyroStep, unseeable] = flyCampaign(1, 100);
  CHECK(sudden.diverged + drift.diverged + gyroStep.diverged + unseeable.diverged == 0);
  CHECK(sudden.misled + drift.misled == 0);
  CHECK(10 * gyroStep.misled <= gyroStep.flights);
  CHECK(sudden.trustedShare() > 0.9);
  // Given a fault, the risk is Config::integrityRisk over the share of time that faults take.
  CHECK(std::max({sudden.beyondShare(), drift.beyondShare(), gyroStep.beyondShare()}) < 1e-2);
}

// A receiver drifts beside a barometer. A velocity drifts, and springs back. A sensor fails soon
// after a tumble, a long coast or a gap of the IMU. The first solve finds a false minimum. A drift
// passes for a new delay, and a new delay for a small step. A frozen barometer raises many alarms.
// Several ranges contradict the estimate together. A false compass has bent the biases.
TEST_CASE("the campaign's hardest kinds of flight neither diverge nor mislead", "[slow]") {
  const auto seed = GENERATE(as<std::uint64_t>{}, 179, 951, 579, 323, 487, 396, 745, 1264, 5092,
                             257, 8062, 8325, 8364, 11030, 10698, 21838);
  const Marks marks = fly(campaignPlan(seed));
  CAPTURE(seed, marks.worstAt, marks.worstOf);
  CHECK(marks.worst < 6);
  CHECK(marks.diverged == 0);
}

// No constant was chosen on these seeds.
TEST_CASE("a thousand flights with random faults", "[.][campaign]") {
  const auto [sudden, drift, gyroStep, unseeable] = flyCampaign(30001, 31000);
  Marks accelStep;
  Marks sound;
  for (std::uint64_t seed = 31001; seed <= 31100; ++seed) {
    Plan plan = campaignPlan(seed);
    accelStep.add(fly(withAccelStep(plan)));
    plan.faults.clear();
    sound.add(fly(plan));
  }
  WARN("sudden: " << sudden << "\ndrift: " << drift << "\ngyro: " << gyroStep << "\nunseeable: "
                  << unseeable << "\naccelerometer: " << accelStep << "\nsound: " << sound);
  CHECK(sudden.diverged + drift.diverged + gyroStep.diverged + unseeable.diverged == 0);
  CHECK(sudden.misled <= 0.003 * sudden.flights);
  CHECK(drift.misled <= 0.02 * drift.flights);
  CHECK(gyroStep.misled <= 0.1 * gyroStep.flights);
  CHECK(sound.misled == 0);
}

}  // namespace
}  // namespace lagnav::test
