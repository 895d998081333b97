#include "lagnav/format.hpp"

#include <chrono>

#include "support/catch.hpp"

namespace lagnav {
namespace {

Matrix3<double> quarterTurnAboutZ() {
  Matrix3<double> turn;
  turn << 0, -1, 0, 1, 0, 0, 0, 0, 1;
  return turn;
}

TEST_CASE("Names are formatted as strings") {
  CHECK(fmt::format("{}", Status::TooOld) == "too_old");
  CHECK(fmt::format("[{:>6}]", Status::Ok) == "[    ok]");
  CHECK(fmt::format("{} {} {:.5}", Alignment::Waiting, Alignment::HeadingUnknown,
                    Alignment::Aligned) == "waiting heading_unknown align");
}

TEST_CASE("A delay is in milliseconds, and says when not to rely on it") {
  const DelayEstimate<float> found{0.25F, 0.00274F, true, true, false};
  CHECK(fmt::format("{}", found) == "250.0 +- 2.7 ms");
  CHECK(fmt::format("{:.0f}", found) == "250 +- 3 ms");
  CHECK(fmt::format("{:.{}f}!", found, 2) == "250.00 +- 2.74 ms!");
  CHECK(fmt::format("{}", DelayEstimate<>{0, 0.2}) == "0.0 +- 200.0 ms, not determined");
  CHECK(fmt::format("{}", DelayEstimate<>{-0.5, 0.01, true, true, true}) ==
        "-500.0 +- 10.0 ms, at a bound");
  CHECK_THROWS_AS(fmt::format(fmt::runtime("{:s}"), found), fmt::format_error);
}

TEST_CASE("A float estimate keeps its millimetres far from the origin") {
  Estimate<float> estimate;
  estimate.stamp = std::chrono::milliseconds(1'700'000'000'125);
  estimate.precisePosition = Vector3<double>(5'000'000.123, 2, -3);
  estimate.velocity = {4, 5, 6};
  estimate.attitude = quarterTurnAboutZ().cast<float>();
  estimate.alignment = Alignment::Aligned;
  CHECK(fmt::format("{}", estimate) ==
        "at 1700000000.125 s: position (5000000.123, 2.000, -3.000) m, "
        "velocity (4.000, 5.000, 6.000) m/s, attitude (0.000, 0.000, 1.571) rad, aligned");
}

TEST_CASE("A group element shows its four parts") {
  const SGal3<double> element(quarterTurnAboutZ(), {1, 2, 3}, {4, 5, 6}, 0.5);
  CHECK(fmt::format("{:.3g}", element) ==
        "rotation (0, 0, 1.57), velocity (1, 2, 3), position (4, 5, 6), time 0.5");
}

}  // namespace
}  // namespace lagnav
