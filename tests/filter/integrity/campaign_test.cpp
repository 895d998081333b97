// Health and recovery under random faults. `lagnav-test-filter [campaign]` flies all of them.
#include "filter/integrity/campaign.hpp"

#include "filter/integrity/plans.hpp"

namespace lagnav::test {
namespace {

struct CampaignTally {
  int flights = 0;
  int misled = 0;
  int diverged = 0;
  double seconds = 0;  ///< misled
  double trusted = 0;
};

std::array<CampaignTally, 3> flyCampaign(std::uint64_t flights) {
  std::array<CampaignTally, 3> tallies;
  for (std::uint64_t seed = 1; seed <= flights; ++seed) {
    Mission mission(campaignPlan(seed));
    const Findings findings = judge(mission);
    CampaignTally& tally = tallies.at(static_cast<std::size_t>(onsetOf(mission.plan)));
    tally = {tally.flights + 1, tally.misled + (findings.worst > 6 ? 1 : 0),
             tally.diverged + (findings.diverged ? 1 : 0), tally.seconds + findings.misleading,
             tally.trusted + findings.trusted};
  }
  return tallies;
}

TEST_CASE("under random faults no flight diverges, and health seldom misleads", "[slow]") {
  const auto tallies = flyCampaign(100);
  for (const CampaignTally& tally : tallies) {
    CHECK(tally.diverged == 0);
  }
  const CampaignTally& sudden = tallies[0];
  CHECK(sudden.seconds < 0.001 * 70 * sudden.flights);
  CHECK(sudden.trusted > 0.85 * sudden.flights);
}

TEST_CASE("a thousand flights with random faults", "[.][campaign]") {
  const auto tallies = flyCampaign(1000);
  const std::array names{"sudden", "gradual", "unseeable"};
  for (std::size_t i = 0; i < tallies.size(); ++i) {
    const CampaignTally& tally = tallies.at(i);
    WARN(names.at(i) << ": " << tally.misled << " of " << tally.flights << " flights misled, for "
                     << tally.seconds << " s; trusted " << tally.trusted / tally.flights);
    CHECK(tally.diverged == 0);
  }
}

}  // namespace
}  // namespace lagnav::test
