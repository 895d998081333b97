#include "replay/read/text/time_unit.hpp"

#include <algorithm>
#include <cmath>
#include <iterator>

#include "replay/read/number.hpp"

namespace lagnav::replay {
namespace {

double middleOf(std::vector<double> values) {
  const auto middle = values.begin() + static_cast<std::ptrdiff_t>(values.size() / 2);
  std::nth_element(values.begin(), middle, values.end());
  return values.empty() ? 0 : *middle;
}

}  // namespace

int plausibleTimeExponent(const std::vector<double>& stamps, const StreamSummary* imu,
                          double offset) {
  constexpr double kYear2000 = 946'684'800;
  std::vector<double> steps;
  for (std::size_t i = 1; i < stamps.size(); ++i) {
    if (stamps[i] != stamps[i - 1]) {
      steps.push_back(std::abs(stamps[i] - stamps[i - 1]));
    }
  }
  const double step = middleOf(steps);
  const double middle = middleOf(stamps);

  const auto inRange = [&](double unit) {
    return std::abs(middle * unit) <= toSeconds(kLatestStamp);
  };
  const auto isDate = [&](double unit) { return middle * unit >= kYear2000; };
  const auto meetsImu = [&](double unit) {
    const double time = middle * unit + offset;
    return imu != nullptr && time >= toSeconds(imu->first) && time <= toSeconds(imu->last);
  };
  // An IMU is logged at 5 Hz to 10 kHz, and another sensor every 30 s to at 500 Hz.
  const auto hasUsualRate = [&](double unit) {
    const double period = step * unit;
    return imu == nullptr ? period >= 1e-4 && period <= 0.2 : period >= 2e-3 && period <= 30;
  };
  // Steps of one or less may be a count of rows, or seconds with too few digits.
  if (inRange(1) && (step <= 1 || meetsImu(1))) {
    return 0;
  }

  std::vector<double> units{1, 1e-3, 1e-6, 1e-9};
  const auto narrow = [&](auto test) {
    std::vector<double> left;
    std::copy_if(units.begin(), units.end(), std::back_inserter(left), test);
    units = left.empty() ? units : left;
    return !left.empty();
  };
  narrow(inRange);
  const bool usual = narrow(hasUsualRate);
  const bool meets = narrow(meetsImu);
  const bool dated = narrow(isDate);
  const bool settled =
      units.size() == 1 && (usual || (meets && steps.empty()) || (dated && step * units[0] <= 30));
  return settled ? static_cast<int>(std::lround(std::log10(units[0]))) : 0;
}

}  // namespace lagnav::replay
