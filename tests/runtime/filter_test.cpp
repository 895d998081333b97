// The run-time filter. The test of the generated header compares it with a compile-time one.
#include "support/catch.hpp"

#include "lagnav/runtime/implementation.hpp"
#include "lagnav/runtime/settings_text.hpp"
#include "lagnav/sim/flight.hpp"
#include "lagnav/sim/scenarios.hpp"

/// A model of the user's own: the speed along a line that is fixed in the world, m/s.
struct Along {
  static constexpr int kSize = 1;
  using Value = double;
  Eigen::Vector3d line{1, 0, 0};

  [[nodiscard]] lagnav::Vector<double, 1> residual(const lagnav::ModelState<>& state,
                                                   Value speed) const {
    return lagnav::Vector<double, 1>(speed - line.dot(state.velocity));
  }
};

template <>
struct lagnav::ModelRow<Along> {
  static constexpr ModelNames kNames{"along", "Along", "speed", "s_speed", "m/s", 0.05};
  template <class Visit>
  static void fields(Along& model, Visit&& visit) {
    visit("line", model.line, "a unit vector in the world");
  }
};

namespace lagnav::runtime {

extern template std::unique_ptr<Filter> makeFilter<double>(const Settings& settings);
extern template std::unique_ptr<Filter> makeFilter<float>(const Settings& settings);

namespace {

using namespace std::chrono_literals;

sim::Flight flightOf(double seconds) {
  sim::FlightSettings settings;
  settings.duration = seconds;
  settings.aiding.leverArm = {0.4, 0, 0.3};
  return sim::simulate(sim::agile(), settings);
}

Numbers numbersOf(const Vector3<double>& three) {
  return {three.x(), three.y(), three.z()};
}

TEST_CASE("sensors are addressed by name, and what is learnt starts the next run") {
  const Settings settings = readSettings(R"(version = 1
      [sensor spare]
      model = range
      enabled = no
      [sensor gnss]
      model = position
      clock_offset = 18
      lever_arm_sigma = 0.5
      sigma = 0.1)");
  const auto filter =
      GENERATE(true, false) ? makeFilter<double>(settings) : makeFilter<float>(settings);
  const sim::Flight flight = flightOf(20);
  flight.play(
      [&](const ImuSample<>& sample) { filter->addImu(sample); },
      [&](const sim::Fix& fix) { filter->add("gnss", fix.stamp + 18s, numbersOf(fix.position)); });
  const Stamp now = filter->estimate().stamp;
  CHECK((filter->estimate().position - flight.truthAt(now).state.position).norm() < 0.3);
  const Trust<> place = filter->health().horizontalPosition;
  CHECK((place.protectionLevel > place.sigma && place.protectionLevel < 5));
  CHECK(filter->status(filter->sensor("gnss")).lastUsed > now + 17s);

  CHECK(filter->add("spare", now, {1}) == Status::UnknownSensor);
  CHECK(filter->add("gps", now, {1, 2, 3}) == Status::UnknownSensor);
  CHECK(filter->add("gnss", now, {1, 2}) == Status::InvalidValue);
  CHECK(filter->add("gnss", now, {1, 2, 3}, {1}) == Status::InvalidCovariance);

  SensorSettings next = readSettings(writeSettings(filter->learnt())).sensors.at(1);
  CHECK(next.delaySigma < 50ms);
  CHECK(std::chrono::abs(next.delay - 200ms) < 2 * next.delaySigma);
  CHECK(next.model["lever_arm_sigma"][0] < 0.25);
  CHECK(next.model["lever_arm"][0] == Approx(0.4).margin(next.model["lever_arm_sigma"][0]));
}

TEST_CASE("a model of the user's own is named in a file, and used") {
  using Mine = ModelList<Along>;
  const std::string text =
      "version = 1\n[sensor radar]\nmodel = along\nline = 0, 1, 0\ndelay_sigma = 0";
  CHECK_THROWS_AS(readSettings(text), SettingsError);
  const Settings settings = readSettings<StockModels<>::With<Along>>(text);
  CHECK_THROWS_AS(makeFilter(settings), SettingsError);

  const auto filter = makeFilter<double, Mine>(settings);
  InitialState<> guess;
  guess.velocitySigma = 3;
  REQUIRE(filter->initialise(guess) == Status::Ok);
  for (Stamp now = 0s; now < 1s; now += 20ms) {
    filter->addImu({now, {0, 0, 0}, {0, 0, 9.81}});
    filter->add("radar", now, {2});
  }
  CHECK(filter->estimate().velocity.y() == Approx(2).margin(0.05));
  CHECK(filter->estimate().velocity.x() == Approx(0).margin(0.05));
}

TEST_CASE("every stock model reads the columns of its row") {
  Settings settings;
  for (const ModelKind* const kind : tableOf(StockModels<>())) {
    if (kind != &wheelsKind()) {
      SensorSettings& sensor = settings.sensors.emplace_back(std::string(kind->names.name), *kind);
      sensor.delaySigma = {};
      CHECK(itemsOf(kind->names.sigmaColumns).size() == sensor.sigma.size());
    }
  }
  settings.sensors.at(static_cast<std::size_t>(settings.find("magnetic_field"))).model["field"] = {
      0, 1, 0};
  const auto filter = makeFilter(settings);
  filter->addImu({0s, {0, 0, 0}, {0, 0, 9.81}});
  filter->addImu({10ms, {0, 0, 0}, {0, 0, 9.81}});
  for (const SensorSettings& sensor : settings.sensors) {
    CAPTURE(sensor.name);
    CHECK(filter->innovationOf(filter->sensor(sensor.name), 5ms,
                               Numbers(itemsOf(sensor.kind->names.columns).size(), 0.5), {}));
  }
  const double half = std::sqrt(0.5);
  const FullState<>::Value fix =
      valueFrom<FullState<>>(Numbers{1, 2, 3, 4, 5, 6, half, 0, 0, half}.data());
  CHECK((fix.position.coarse.z() == 3 && fix.velocity.x() == 4));
  CHECK(fix.attitude(1, 0) == Approx(1));
}

}  // namespace
}  // namespace lagnav::runtime
