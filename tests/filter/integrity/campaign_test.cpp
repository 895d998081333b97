// Health and recovery under random faults. `lagnav-test-filter [campaign]` flies all of them.
#include "filter/integrity/campaign.hpp"

#include "filter/integrity/plans.hpp"

namespace lagnav::test {
namespace {

struct CampaignTally {
  int flights = 0;
  int misled = 0;
  int misledOnceVisible = 0;
  int diverged = 0;
  double seconds = 0;  ///< misled
  double trusted = 0;
};

/// In the order of Onset.
std::array<CampaignTally, 4> flyCampaign(std::uint64_t first, std::uint64_t last) {
  std::array<CampaignTally, 4> tallies;
  for (std::uint64_t seed = first; seed <= last; ++seed) {
    Mission mission(campaignPlan(seed));
    const Findings findings = judge(mission);
    CampaignTally& tally = tallies.at(static_cast<std::size_t>(onsetOf(mission.plan)));
    ++tally.flights;
    tally.misled += findings.worst > 6 ? 1 : 0;
    tally.misledOnceVisible += findings.worstVisible > 6 ? 1 : 0;
    tally.diverged += findings.diverged ? 1 : 0;
    tally.seconds += findings.misleading;
    tally.trusted += findings.trusted;
  }
  return tallies;
}

TEST_CASE("under random faults no flight diverges, and what is trusted is within six sigmas",
          "[slow]") {
  const auto [sudden, drift, gyroStep, unseeable] = flyCampaign(1, 100);
  CHECK(sudden.diverged + drift.diverged + gyroStep.diverged + unseeable.diverged == 0);
  CHECK(sudden.misled + drift.misled + gyroStep.misledOnceVisible == 0);
  CHECK(sudden.trusted > 0.9 * sudden.flights);
}

// A receiver drifts beside a barometer. A velocity drifts, and springs back. A sensor fails soon
// after a tumble, a long coast or a gap of the IMU. The first solve finds a false minimum.
TEST_CASE("the campaign's hardest kinds of flight neither diverge nor mislead", "[slow]") {
  const auto seed =
      GENERATE(as<std::uint64_t>{}, 179, 951, 579, 323, 487, 396, 745, 1264, 5092, 257);
  Mission mission(campaignPlan(seed));
  const Findings findings = judge(mission);
  CAPTURE(seed, findings.worstAt, findings.worstOf);
  CHECK(findings.worst < 6);
  CHECK_FALSE(findings.diverged);
}

// No constant was chosen on these seeds.
TEST_CASE("a thousand flights with random faults", "[.][campaign]") {
  const auto tallies = flyCampaign(6001, 7000);
  const std::array names{"sudden", "drift", "gyro step", "unseeable"};
  for (std::size_t i = 0; i < tallies.size(); ++i) {
    const CampaignTally& tally = tallies.at(i);
    WARN(names.at(i) << ": " << tally.misled << " of " << tally.flights << " flights misled ("
                     << tally.misledOnceVisible << " once visible), for " << tally.seconds
                     << " s; trusted " << tally.trusted / tally.flights);
    CHECK(tally.diverged == 0);
  }
}

}  // namespace
}  // namespace lagnav::test
