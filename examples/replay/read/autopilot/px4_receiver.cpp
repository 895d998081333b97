#include "replay/read/autopilot/px4_receiver.hpp"

#include <algorithm>
#include <cmath>

#include "replay/read/number.hpp"

namespace lagnav::replay {
namespace {

/// The parameters of one receiver.
struct Slot {
  std::string prefix;   ///< "SENS_GPS1_", or empty in firmware that has one set for all receivers
  bool applies = true;  ///< if not, it is the slot that could be given to this receiver
};

/// A slot belongs to the receiver with its device ID. Only while both IDs are 0 does it belong to
/// the instance with its number.
Slot slotOf(const UlogReader& reader, double device, int instance) {
  for (const std::string_view family : {"SENS_GNSS", "SENS_GPS"}) {
    const auto prefix = [&](int slot) { return fmt::format("{}{}_", family, slot); };
    const auto id = [&](int slot) { return reader.parameter(prefix(slot) + "ID").value_or(0); };
    for (const int slot : {0, 1}) {
      if (device > 0 && id(slot) == device) {
        return {prefix(slot)};
      }
    }
    if (id(0) != 0 || id(1) != 0) {
      return {prefix(id(0) == 0 ? 0 : id(1) == 0 ? 1 : std::min(instance, 1)), false};
    }
    if (reader.parameter(prefix(instance) + "DELAY") ||
        reader.parameter(prefix(instance) + "OFFX")) {
      return {prefix(instance)};
    }
  }
  return {};
}

}  // namespace

Px4Receiver::Px4Receiver(const UlogFields& fields, std::string topic, const std::string& path,
                         Loading& loading)
    : topic_(std::move(topic)),
      stamp_(fields.require("timestamp")),
      sampleStamp_(fields.find("timestamp_sample")),
      place_{fields.require("latitude_deg latitude lat"),
             fields.require("longitude_deg longitude lon"),
             fields.require("altitude_msl_m altitude_msl alt")},
      velocity_{fields.require("vel_e_m_s vel_east"), fields.require("vel_n_m_s vel_north"),
                fields.require("vel_d_m_s vel_down")},
      antennaAxes_{fields.find("antenna_offset_x"), fields.find("antenna_offset_y"),
                   fields.find("antenna_offset_z")},
      antennaArray_(fields.find("antenna_offset")),
      fixType_(fields.find("fix_type")),
      velocityValid_(fields.find("vel_ned_valid")),
      horizontalSigma_(fields.find("eph")),
      verticalSigma_(fields.find("epv")),
      speedSigma_(fields.find("s_variance_m_s speed_accuracy")),  // never a variance
      deviceId_(fields.find("device_id")),
      selection_(fields.find("selected_instance selected")),
      fixes_(Tally(path, kByByte), loading) {}

void Px4Receiver::add(const UlogSample& sample) {
  constexpr double kFix3d = 3;
  const std::string_view data = sample.data;
  const std::optional<Stamp> stamp = stampOfMicroseconds(stamp_.read(data));
  if (!stamp) {
    return fixes_.tally().skip(kImpossible, sample.position, "the receiver's stamp is impossible");
  }
  if (fixType_.read(data) < kFix3d) {
    return fixes_.tally().skip(kNoFix, sample.position, "the receiver has no 3D fix");
  }
  Fix fix;
  fix.stamp = *stamp;
  fix.place = {place_[0].read(data), place_[1].read(data), place_[2].read(data)};
  if (place_[0].kind != BinaryField::Kind::Floating) {
    fix.place.array() /= Eigen::Array3d(1e7, 1e7, 1e3);
  }
  if (velocityValid_.read(data) != 0) {
    fix.velocity = {velocity_[0].read(data), velocity_[1].read(data), -velocity_[2].read(data)};
  }
  fix.placeSigma = {horizontalSigma_.read(data), horizontalSigma_.read(data),
                    verticalSigma_.read(data)};
  fix.velocitySigma.setConstant(speedSigma_.read(data));
  fixes_.add(fix, sample.position);

  const std::optional<Stamp> sampled = stampOfMicroseconds(sampleStamp_.read(data));
  if (sampled > Stamp{} && sampled < stamp) {
    agesVary_ = agesVary_ || (aged_ > 0 && *stamp - *sampled != lastAge_);
    lastAge_ = *stamp - *sampled;
    ages_.add(toSeconds(*stamp - *sampled));
    ++aged_;
  }
  noteSource(data);
}

void Px4Receiver::noteSource(std::string_view data) {
  constexpr double kFarthestAntenna = 100;  // m
  if (const double device = deviceId_.read(data); device >= 0) {
    switched_ = switched_ || (device > 0 && device_ > 0 && device != device_);
    device_ = device;
  }
  if (const double selected = selection_.read(data); selected == 0 || selected == 1) {
    selected_ = static_cast<int>(selected);
  }
  for (const Vec3& antenna :
       {readVector(antennaArray_, data),
        Vec3(antennaAxes_[0].read(data), antennaAxes_[1].read(data), antennaAxes_[2].read(data))}) {
    if (antenna.norm() < kFarthestAntenna && startsWith(topic_, "vehicle")) {
      antenna_ = antenna;
    }
  }
}

ReceiverSetup Px4Receiver::setup(const UlogReader& reader, int instance, bool hasPulses) const {
  constexpr double kDelayWithoutSlot = 0.11;  // s
  const auto [slot, applies] = slotOf(reader, device_, instance);
  const bool slotHasOffsets = !slot.empty() && reader.parameter(slot + "OFFX");
  const bool slotHasDelay = !slot.empty() && reader.parameter(slot + "DELAY");

  ReceiverSetup setup;
  setup.format = "ULog, " + topic_;
  // Both the antenna and the IMU are placed from the centre of mass.
  const Vec3 declared = !slotHasOffsets ? vectorParameter(reader, "EKF2_GPS_POS_")
                        : applies       ? vectorParameter(reader, slot + "OFF")
                                        : Vec3::Zero();
  setup.leverArm = antenna_.value_or(declared) - vectorParameter(reader, "EKF2_IMU_POS_");
  const std::string name = slotHasDelay ? slot + "DELAY" : "EKF2_GPS_DELAY";
  DelayParameter& delay = setup.delay = appliedParameter(name, reader.parameter(name));
  if (slotHasDelay && !applies) {
    delay.effect = DelayParameter::Effect::OtherDevice;
    delay.assumed = kDelayWithoutSlot;
    delay.remedy =
        fmt::format("set {}ID to {}", slot,
                    device_ > 0 ? fmt::format("{:.0f}", device_) : "this receiver's device ID");
  }

  // With a delay for each slot, the estimator goes by timestamp_sample. That is the stamp less the
  // parameter, a whole number of milliseconds, unless the driver or a PPS input has set it. Before
  // the slots, only a PPS input made it go by that.
  const bool aged = 2 * aged_ > fixes_.size();
  const double byParameter = delay.assumed.value_or(0);
  const bool exact =
      slotHasDelay && std::abs(ages_.median() - byParameter) <= 5e-4 && !(hasPulses && agesVary_);
  const bool pps = hasPulses || reader.parameter("PPS_CAP_ENABLE") == 1;
  // The topic of each receiver comes before the correction, so it cannot show it.
  const bool unseen = hasPulses && !aged && !startsWith(topic_, "vehicle");
  if (unseen || (aged && !exact && (slotHasDelay || pps))) {
    delay.effect = pps ? DelayParameter::Effect::Pps : DelayParameter::Effect::DriverStamps;
    delay.assumed = aged ? std::optional(std::round(1e4 * ages_.median()) / 1e4) : std::nullopt;
  }
  return setup;
}

}  // namespace lagnav::replay
