// The saved calibration, on a filter that only keeps what it is told. The test of the generated
// header takes it through a real one.
#include "support/catch.hpp"

#include <cstring>
#include <vector>

#include "lagnav/calibration/saved.hpp"
#include "lagnav/presets.hpp"

namespace lagnav {
namespace {

using namespace std::chrono_literals;

/// Each delay has become 130 ± 4 ms, and each lever arm has moved 10 cm along x, to within 1 cm.
struct Told {
  std::vector<Mount<>> mounts;
  std::vector<Delay> delays;

  static Config<> config() { return {}; }
  static DelayEstimate<> delay(SensorId /*sensor*/) { return {0.13, 0.004}; }

  template <class Model>
  Sensor<Model> addSensor(const Model& model, const Delay& delay,
                          const SensorOptions& /*options*/) {
    mounts.push_back(model);
    delays.push_back(delay);
    return {{static_cast<int>(mounts.size()) - 1}, Status::Ok};
  }

  template <class Model>
  auto calibration(const Sensor<Model>& sensor) const {
    Calibration<Model, double, Model::kParameters> found{
        {}, Vector<double, Model::kParameters>::Constant(0.01)};
    static_cast<Mount<>&>(found.model) = mounts.at(static_cast<std::size_t>(sensor.index));
    found.model.leverArm.x() += 0.1;
    return std::optional(found);
  }
};

SavedCalibration<> savedReceiver() {
  Told filter;
  const auto gnss = presets::ordinaryReceiver().addTo(filter);
  SavedCalibration<> saved;
  CHECK_FALSE(SavedCalibration<20>().take(filter, gnss.position, gnss.velocity));
  REQUIRE(saved.take(filter, gnss.position, gnss.velocity));
  return saved;
}

Restored restore(Told& filter, const SavedCalibration<>& saved,
                 const presets::Receiver<>& receiver = presets::ordinaryReceiver()) {
  Restorer restorer(filter, saved);
  REQUIRE(receiver.addTo(restorer));
  return restorer.status();
}

TEST_CASE("a saved calibration starts the next boot, with its sigmas doubled") {
  static_assert(std::is_trivially_copyable_v<SavedCalibration<>> &&
                sizeof(SavedCalibration<>) == 512);
  Told filter;
  CHECK(restore(filter, savedReceiver()) == Restored::Ok);
  CHECK(toSeconds(filter.delays.at(1).guess) == Approx(0.13));
  CHECK(toSeconds(filter.delays[1].sigma) == Approx(0.008));
  CHECK(filter.delays[1].highest == 800ms);
  CHECK(filter.mounts[0].leverArm.x() == Approx(0.1));
  CHECK(filter.mounts[0].leverArmSigma == Approx(0.02));
  CHECK(filter.mounts[1].leverArm == filter.mounts[0].leverArm);
}

TEST_CASE("what has been measured since is not restored") {
  presets::Receiver<> receiver = presets::ordinaryReceiver().at({1, 0, 0});
  receiver.delay = Delay::known(50ms);
  Told filter;
  CHECK(restore(filter, savedReceiver(), receiver) == Restored::Ok);
  CHECK(filter.delays.at(0).guess == 50ms);
  CHECK((filter.mounts[0].leverArm.x() == 1 && filter.mounts[1].leverArm.x() == 1));
}

TEST_CASE("any flipped bit, erased flash, another version and other sensors are refused") {
  const SavedCalibration<> sound = savedReceiver();
  std::array<unsigned char, sizeof sound> bytes{};
  SavedCalibration<> saved;
  int passed = 0;
  for (std::size_t bit = 0; bit < 8 * bytes.size(); ++bit) {
    std::memcpy(bytes.data(), &sound, sizeof sound);
    bytes.at(bit / 8) ^= static_cast<unsigned char>(1U << (bit % 8));
    std::memcpy(static_cast<void*>(&saved), bytes.data(), sizeof saved);
    passed += saved.check() == Restored::Damaged ? 0 : 1;
  }
  CHECK(passed == 0);
  for (const int erased : {0x00, 0xFF}) {
    std::memset(static_cast<void*>(&saved), erased, sizeof saved);
    Told filter;
    CHECK(restore(filter, saved) == Restored::Damaged);
    CHECK(filter.delays.at(0).sigma == 200ms);
  }
  saved = sound;
  ++saved.version;
  saved.checksum = saved.sum();
  CHECK(saved.check() == Restored::OtherVersion);

  Told filter;
  Restorer restorer(filter, sound);
  CHECK(restorer.addSensor(Range<>(), Delay::unknown()));
  CHECK(restorer.status() == Restored::OtherSensors);
  CHECK(filter.delays.at(0).sigma == 200ms);
}

}  // namespace
}  // namespace lagnav
