#include "replay/engine/impacts.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <chrono>

#include "replay/histogram.hpp"
#include "replay/text.hpp"

namespace lagnav::replay {
namespace {

constexpr Duration kRecovery = std::chrono::seconds(2);

/// Calls `use(stamp, change)` with the change of specific force from each sample to the next.
template <class Use>
void forEachJolt(Source<ImuRow>& source, const Use& use) {
  source.rewind();
  std::optional<ImuRow> before = source.next();
  while (const std::optional<ImuRow> row = source.next()) {
    use(row->stamp, (row->accel - before->accel).norm());
    before = row;
  }
}

}  // namespace

std::vector<Impact> findImpacts(Stream<ImuRow>& imu) {
  constexpr double kLeastJolt = 100;  // m/s²
  constexpr double kTimesVibration = 4;
  constexpr double kLargestShare = 0.1;  // of the log

  Histogram jolts;
  forEachJolt(*imu.source, [&](Stamp /*stamp*/, double jolt) { jolts.add(jolt); });
  const double limit = std::max(kLeastJolt, kTimesVibration * jolts.quantile(0.99));

  std::vector<Impact> impacts;
  forEachJolt(*imu.source, [&](Stamp stamp, double jolt) {
    if (jolt <= limit) {
      return;
    }
    if (impacts.empty() || stamp > impacts.back().end) {
      impacts.push_back({stamp, stamp});
    }
    impacts.back().end = stamp + kRecovery;
  });

  Duration lost{};
  for (const Impact& impact : impacts) {
    lost += impact.end - impact.start;
  }
  const bool rare =
      impacts.size() == 1 || lost < kLargestShare * (imu.summary.last - imu.summary.first);
  return rare ? impacts : std::vector<Impact>{};
}

std::string describe(const std::vector<Impact>& impacts, Stamp start) {
  return fmt::format(
      "The IMU shows {}{} {:.1f} s into the log. The {:g} s after an impact are left out",
      counted(impacts.size(), "impact"), impacts.size() > 1 ? ", the first" : "",
      toSeconds(impacts.front().start - start), toSeconds(kRecovery));
}

}  // namespace lagnav::replay
