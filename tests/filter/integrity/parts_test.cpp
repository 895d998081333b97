// The parts of integrity, each by itself.
#include "filter/integrity/plans.hpp"

namespace lagnav::test {
namespace {

namespace of = detail::of;
namespace quantity = detail::quantity;
using detail::Verdict;

constexpr double kPeriod = 0.3;  // s

/// Three rows of unit noise in each period, and from `onset` on a mean of `step` in the second.
/// Returns the test's result at each alarm, with the time, after which the rows are forgotten.
std::vector<std::pair<double, double>> alarmsIn(double seconds, double perHour, int rows,
                                                double onset, double step, std::uint64_t seed) {
  sim::Random random(seed);
  detail::FaultTest<double, 3> test;
  test.setFalseAlarmRate(perHour / 3600, 1);
  std::vector<std::pair<double, double>> alarms;
  for (int period = 1; period * kPeriod <= seconds; ++period) {
    const double t = period * kPeriod;
    for (int row = 0; row < rows; ++row) {
      test.add(row, random.normal(1) + (row == rows / 2 && t > onset ? step : 0), 1);
    }
    test.endPeriod(kPeriod);
    if (const auto result = test.test({0, rows}); result.margin > 0) {
      alarms.emplace_back(t, t - test.age(result.onset));
      test.forget({0, rows});
    }
    test.beginPeriod();
  }
  return alarms;
}

TEST_CASE("white noise raises alarms at no more than the stated rate", "[slow]") {
  const int rows = GENERATE(1, 3);
  const auto [perHour, hours] = GENERATE(table<double, double>({{10, 10}, {1, 60}}));
  const auto count = static_cast<double>(alarmsIn(3600 * hours, perHour, rows, 0, 0, 1).size());
  CAPTURE(rows, perHour);
  CHECK(count < perHour * hours);
  CHECK(count > perHour * hours / 25);
}

TEST_CASE("a step is found not much later than if its onset were known") {
  const double step = GENERATE(0.3, 1.0, 3.0);
  // Told the onset, a test at five sigmas would wait this long.
  const double told = kPeriod * 25 / (step * step);
  double wait = 0;
  double miss = 0;
  for (std::uint64_t seed = 1; seed <= 50; ++seed) {
    const auto alarms = alarmsIn(200 + 10 * told, 0.01, 1, 200, step, seed);
    REQUIRE_FALSE(alarms.empty());
    wait += (alarms[0].first - 200) / 50;
    miss += std::abs(alarms[0].second - 200) / 50;
  }
  CAPTURE(step);
  CHECK(wait < 1.6 * told + kPeriod);
  CHECK(miss < 0.7 * told);
}

TEST_CASE("a mean within the tolerance is no fault, and one period is no lasting one") {
  detail::FaultTest<double, 1> test;
  test.setFalseAlarmRate(1e-4, 1);
  test.tolerate(0, 0, 0.1);
  for (int period = 0; period < 2000; ++period) {
    test.add(0, period == 1000 ? 50 : 0.2, 1);
    test.limit(0, 3);
    test.endPeriod(kPeriod);
    REQUIRE(test.test({0, 1}).margin < 0);
    test.beginPeriod();
  }
}

/// Sensors that all agree with the estimate, each with these rows.
struct Voters {
  explicit Voters(const std::vector<std::vector<detail::Quantities>>& sensors) {
    for (const auto& rows : sensors) {
      auto& record = records[count++];
      record.usedAt = Stamp{};
      for (std::size_t i = 0; i < rows.size(); ++i) {
        record.coverage.rows[static_cast<int>(i)] = static_cast<std::uint8_t>(rows[i]);
        record.coverage.all |= static_cast<std::uint8_t>(rows[i]);
      }
    }
  }

  [[nodiscard]] Verdict verdict(int sensor, detail::Quantities disputed, bool jumped = false,
                                bool persisted = false, Stamp now = {}) const {
    return detail::Vote(records, count, sensor, disputed, now, false).verdict(jumped, persisted);
  }

  detail::Array<detail::SensorRecord<double, 3>, 4> records;
  int count = 0;
};

TEST_CASE("a reference wins a vote, then a majority, and then the sensor that was added first") {
  using namespace quantity;
  const std::vector<detail::Quantities> fix{kLevelPosition, kLevelPosition, kHeight};
  CHECK(Voters({fix}).verdict(0, kPosition, true) == Verdict::MoveEstimate);

  Voters two({fix, fix});
  CHECK(two.verdict(0, kPosition) == Verdict::ExcludeOthers);
  CHECK(two.verdict(0, kPosition, true) == Verdict::ExcludeSensor);
  CHECK(two.verdict(1, kPosition) == Verdict::ExcludeSensor);
  CHECK(two.verdict(1, kPosition, false, false, 3s) == Verdict::MoveEstimate);
  two.records[1].role.reference = true;
  CHECK(two.verdict(1, kPosition, true) == Verdict::ExcludeOthers);

  Voters three({fix, fix, fix});
  CHECK(three.verdict(0, kPosition) == Verdict::ExcludeSensor);
  three.records[2].exclude(kPosition, 1s);
  CHECK(three.verdict(1, kPosition) == Verdict::ExcludeOthers);
}

TEST_CASE("an offset gives way, and a position speaks for a velocity only for a time") {
  using namespace quantity;
  Voters voters({{kLevelPosition, kLevelPosition, kHeight}, {kHeight}, {kLevelVelocity}});
  voters.records[1].coverage.relative = true;
  CHECK(voters.verdict(1, kHeight) == Verdict::MoveOffset);
  CHECK(voters.verdict(0, kHeight) == Verdict::MoveEstimate);
  CHECK(voters.verdict(2, kLevelVelocity) == Verdict::ExcludeSensor);
  CHECK(voters.verdict(2, kLevelVelocity, false, true) == Verdict::MoveEstimate);
}

TEST_CASE("a slope is the error that gives one sigma, as readings of a growing error show") {
  // A tilt that grows steadily for 2 s, seen by velocities of 0.1 m/s at 100 Hz.
  double squares = 0;
  for (int i = 1; i <= 200; ++i) {
    squares += std::pow(9.81 * std::pow(0.01 * i, 2) / 2 / 0.1, 2);
  }
  detail::PerQuantity<double> information;
  information[of::kLevelVelocity] = 100 / 0.01;
  const auto slopes = detail::slopesOf(information, 2.0 / 3, 9.81);
  CHECK(slopes[of::kTilt] == Approx(2 / std::sqrt(squares)).epsilon(0.2));
  CHECK(slopes[of::kClimb] == 0);
}

TEST_CASE("with no hypothesis, a level error passes its protection level at the stated risk") {
  detail::PerQuantity<double> sigmas;
  sigmas[of::kLevelPosition] = sigmas[of::kTilt] = 2;
  detail::ProtectionLevels<double> levels(sigmas, 1e-2);
  sim::Random random(1);
  int beyond = 0;
  for (int i = 0; i < 100000; ++i) {
    const double error = std::hypot(random.normal(2), random.normal(2));
    beyond += error > levels.of(of::kLevelPosition).protectionLevel ? 1 : 0;
  }
  CHECK(beyond == Approx(1000).epsilon(0.1));

  const Trust<> before = levels.of(of::kLevelPosition);
  levels.addHypothesis(sigmas, 5, 3);
  CHECK(levels.of(of::kLevelPosition).protectionLevel == Approx(before.protectionLevel + 10));
  CHECK(levels.of(of::kLevelPosition).sigma > 2 * before.sigma);
}

TEST_CASE("the gate passes a fix by its χ², and leaves out only the rows that keep failing") {
  Plan plan = outdoorPlan(23);
  plan.devices.pop_back();
  plan.faults = {{Trouble::Step, 0, 20, kForEver, {0, 0, 30}}};
  Mission mission(plan);
  mission.flyTo(19.99);
  const StatusCounts before = countsOf(mission, 0);
  mission.flyTo(21.5);
  CHECK(countsOf(mission, 0)[Status::Outlier] - before[Status::Outlier] == 2);
  CHECK(countsOf(mission, 0).used() - before.used() == 14);
  CHECK(mission.miss() < 0.5);
  CHECK(mission.filter.health().horizontalPosition.unaided < 200ms);
  CHECK(mission.filter.health().verticalPosition.unaided > 1400ms);
}

TEST_CASE("a step within the alert limit stays trusted, under a level that covers it") {
  Plan plan = outdoorPlan(34);
  plan.faults = {{Trouble::Step, 0, 20, 6, {0, 4, 0}}};
  plan.config.alertLimit = GENERATE(10, 2);
  Mission mission(plan);
  mission.flyTo(20.5);
  int trusted = 0;
  for (int look = 0; look < 26; ++look) {
    mission.flyTo(21 + 0.5 * look);
    const Trust<> trust = mission.filter.health().horizontalPosition;
    trusted += trust.trusted ? 1 : 0;
    CHECK(mission.errors()[3] < trust.protectionLevel);
    CHECK(trust.protectionLevel < 12);
  }
  CHECK(trusted == (plan.config.alertLimit > 4 ? 26 : 0));
}

TEST_CASE("the rate of false alarms and the risk are the user's to set") {
  Plan plan = outdoorPlan(120);
  const auto fly = [&](double perHour, double risk) {
    plan.config.falseAlarmRate = perHour;
    plan.config.integrityRisk = risk;
    Mission mission(plan);
    mission.flyTo(30);
    const double level = mission.filter.health().verticalPosition.protectionLevel;
    mission.flyTo(kForEver);
    return std::pair(mission.filter.alarms(), level);
  };
  CHECK(fly(0.1, 1e-5).first == 0);
  CHECK(fly(0.1, 1e-9).second > 1.3 * fly(0.1, 1e-5).second);

  // A step of two sigmas for two seconds is too little for a strict rate.
  plan.faults = {{Trouble::Step, 0, 60, 2, {0, 0.6, 0}}};
  CHECK(fly(1000, 1e-5).first > fly(1e-9, 1e-5).first);

  plan.config.integrityRisk = 0;
  CHECK(plan.config.problem() != nullptr);
}

}  // namespace
}  // namespace lagnav::test
