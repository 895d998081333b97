#include "replay/read/autopilot/px4_receiver.hpp"

#include <cmath>

#include "replay/read/number.hpp"

namespace lagnav::replay {
namespace {

/// "SENS_GPS1_", or empty in firmware that has one set of parameters for all receivers. A slot
/// belongs to the receiver with its device ID, or else to the instance with its number.
std::string slotPrefix(const UlogReader& reader, double device, int instance) {
  for (const std::string_view family : {"SENS_GNSS", "SENS_GPS"}) {
    for (const int slot : {0, 1}) {
      std::string prefix = fmt::format("{}{}_", family, slot);
      if (device > 0 && reader.parameter(prefix + "ID") == device) {
        return prefix;
      }
    }
    std::string prefix = fmt::format("{}{}_", family, instance);
    if (reader.parameter(prefix + "DELAY") || reader.parameter(prefix + "OFFX")) {
      return prefix;
    }
  }
  return "";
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

ReceiverSetup Px4Receiver::setup(const UlogReader& reader, int instance) const {
  const std::string slot = slotPrefix(reader, device_, instance);
  const auto vector = [&](const std::string& prefix) {
    const auto along = [&](char axis) { return reader.parameter(prefix + axis).value_or(0); };
    return Vec3(along('X'), along('Y'), along('Z'));
  };
  const bool slotHasOffsets = !slot.empty() && reader.parameter(slot + "OFFX");
  const bool slotHasDelay = !slot.empty() && reader.parameter(slot + "DELAY");

  ReceiverSetup setup;
  setup.format = "ULog, " + topic_;
  // Both the antenna and the IMU are placed from the centre of mass.
  setup.leverArm = antenna_.value_or(vector(slotHasOffsets ? slot + "OFF" : "EKF2_GPS_POS_")) -
                   vector("EKF2_IMU_POS_");
  const std::string name = slotHasDelay ? slot + "DELAY" : "EKF2_GPS_DELAY";
  setup.delay = appliedParameter(name, reader.parameter(name));

  // With a delay for each slot, the estimator goes by timestamp_sample. That is the stamp less the
  // parameter, a whole number of milliseconds, unless the driver or a PPS input has set it.
  if (slotHasDelay && 2 * aged_ > fixes_.size() &&
      std::abs(ages_.median() - setup.delay.value.value_or(0)) > 5e-4) {
    setup.delay.effect = DelayParameter::Effect::DriverStamps;
    setup.delay.assumed = std::round(1e4 * ages_.median()) / 1e4;
  }
  return setup;
}

}  // namespace lagnav::replay
