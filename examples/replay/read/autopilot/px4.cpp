#include "replay/read/autopilot/px4.hpp"

#include <algorithm>
#include <map>

#include "replay/read/autopilot/px4_receiver.hpp"
#include "replay/read/imu_track.hpp"
#include "replay/read/number.hpp"

namespace lagnav::replay {
namespace {

constexpr std::string_view kImuTopic = "sensor_combined";
constexpr std::string_view kBarometerTopic = "vehicle_air_data";
constexpr std::string_view kMagnetometerTopic = "vehicle_magnetometer";

constexpr std::string_view kVisionTopic = "vehicle_visual_odometry";
constexpr std::string_view kMocapTopic = "vehicle_mocap_odometry";

bool isChosenReceiver(std::string_view topic) {
  return topic == "vehicle_gps_position" || topic == "vehicle_gnss";
}

bool isEachReceiver(std::string_view topic) {
  return topic == "sensor_gps" || topic == "sensor_gnss";
}

class Px4Imu {
 public:
  Px4Imu(const UlogFields& fields, const std::string& path)
      : stamp_(fields.require("timestamp")),
        gyro_(fields.require("gyro_rad")),
        accel_(fields.require("accelerometer_m_s2")),
        interval_(fields.find("gyro_integral_dt")),
        accelAge_(fields.find("accelerometer_timestamp_relative")),
        gyroClipping_(fields.find("gyro_clipping")),
        accelClipping_(fields.find("accelerometer_clipping")),
        rows_(Tally(path, kByByte)) {}

  void add(const UlogSample& sample) {
    constexpr double kNoAccelerometer = 0x7FFFFFFF;
    const std::string_view data = sample.data;
    const std::optional<Stamp> stamp = stampOfMicroseconds(stamp_.read(data));
    // The oldest firmware has the interval in seconds, as a float.
    const double perSecond = interval_.kind == BinaryField::Kind::Floating ? 1 : 1e6;
    if (accelAge_.read(data) == kNoAccelerometer) {
      rows_.tally().skip(kMissing, sample.position, "the accelerometer's reading is not valid");
    } else if (!stamp) {
      rows_.tally().skip(kImpossible, sample.position, "an IMU value is impossible");
    } else {
      rows_.addIfPossible({*stamp, readVector(gyro_, data), readVector(accel_, data),
                           gyroClipping_.read(data) > 0, accelClipping_.read(data) > 0},
                          sample.position, interval_.read(data) / perSecond);
    }
  }

  ImuTrack& rows() { return rows_; }

 private:
  BinaryField stamp_;
  BinaryField gyro_;
  BinaryField accel_;
  BinaryField interval_;
  BinaryField accelAge_;
  BinaryField gyroClipping_;
  BinaryField accelClipping_;
  ImuTrack rows_;
};

/// One field of a sensor's topic, with the stamp that the estimator goes by.
struct SampledFields {
  SampledFields(const UlogFields& fields, std::string_view name)
      : sampled(fields.find("timestamp_sample")),
        published(fields.find("timestamp")),
        value(fields.find(name)) {}

  [[nodiscard]] std::optional<Stamp> stamp(std::string_view data) const {
    return stampOfMicroseconds((sampled.read(data) > 0 ? sampled : published).read(data));
  }

  BinaryField sampled;
  BinaryField published;
  BinaryField value;
};

class Px4Vision {
 public:
  Px4Vision(std::string_view topic, const std::string& path, Loading& loading)
      : poses_(Tally(path, kByByte), fmt::format("ULog, {}", topic), loading) {}

  void add(const UlogSample& sample, const UlogFields& fields) {
    if (!fields_) {
      // Before 1.14 the position was three fields.
      fields_.emplace(Fields{{fields, "position"},
                             {fields.find("x"), fields.find("y"), fields.find("z")},
                             fields.find("q"),
                             fields.find("reset_counter")});
    }
    const std::string_view data = sample.data;
    const auto& [position, axes, q, resets] = *fields_;
    if (const std::optional<Stamp> stamp = position.stamp(data)) {
      poses_.add(*stamp,
                 position.value.size > 0
                     ? readVector(position.value, data)
                     : Vec3(axes[0].read(data), axes[1].read(data), axes[2].read(data)),
                 Quat(q.read(data, 0), q.read(data, 1), q.read(data, 2), q.read(data, 3)),
                 resets.read(data), sample.position);
    }
  }

  ExternalVision& poses() { return poses_; }

 private:
  struct Fields {
    SampledFields position;
    std::array<BinaryField, 3> axes;
    BinaryField orientation;
    BinaryField resets;
  };

  std::optional<Fields> fields_;
  ExternalVision poses_;
};

/// From 0xAABBCCTT, in which TT tells a release from the builds that lead up to it.
std::string px4Version(const UlogReader& reader) {
  const double code = reader.parameter("ver_sw_release").value_or(0);
  const auto bits = static_cast<std::uint32_t>(code > 0 && code <= 0xFFFFFFFF ? code : 0);
  return bits >> 8U == 0
             ? ""
             : fmt::format("{}.{}.{}", bits >> 24U, (bits >> 16U) & 0xFFU, (bits >> 8U) & 0xFFU);
}

class Px4Flight {
 public:
  Px4Flight(std::istream& in, const SensorRequest& request, Loading& loading)
      : request_(request),
        path_(request.file.path),
        loading_(loading),
        reader_(in, path_),
        vision_(kVisionTopic, path_, loading),
        mocap_(kMocapTopic, path_, loading) {
    const auto secondary = [&](Quantity quantity, std::string_view topic) {
      return std::make_unique<SecondarySensor>(quantity, Tally(path_, kByByte),
                                               fmt::format("ULog, {}", topic), loading);
    };
    others_ = {secondary(Quantity::Altitude, kBarometerTopic),
               secondary(Quantity::Direction, kMagnetometerTopic)};
  }

  SecondarySensors read() {
    while (const std::optional<UlogSample> sample = reader_.next()) {
      add(*sample, UlogFields(reader_, *sample, path_));
    }
    for (const std::string& loss : reader_.losses()) {
      loading_.warn(loss);
    }
    if (!imu_) {
      refuseFlight(path_, fmt::format("the log has no IMU data ({})", kImuTopic), loading_);
    }
    ExternalVision& vision = (vision_.poses().size() > 0 ? vision_ : mocap_).poses();
    const bool byVision = vision.isChosen(request_, hasFixes());
    const auto [receiver, instance] = byVision ? std::pair<Px4Receiver*, int>() : chooseReceiver();
    loading_.log.inputs.imu =
        imu_->rows().finishMeans(fmt::format("ULog, {}", kImuTopic), loading_);
    loading_.log.autopilot.emplace().name = "PX4";
    loading_.log.autopilot->version = px4Version(reader_);
    if (const std::optional<double> longest = reader_.parameter("EKF2_DELAY_MAX")) {
      loading_.log.autopilot->longestDelay = *longest / 1000;
    }
    if (receiver != nullptr) {
      addReceiver(receiver->fixes(), receiver->setup(reader_, instance, hasPulses_), request_,
                  loading_);
    } else if (byVision) {
      vision.addToLog(
          request_,
          vectorParameter(reader_, "EKF2_EV_POS_") - vectorParameter(reader_, "EKF2_IMU_POS_"),
          appliedParameter("EKF2_EV_DELAY", reader_.parameter("EKF2_EV_DELAY")));
    }
    others_.barometer->delay =
        appliedParameter("EKF2_BARO_DELAY", reader_.parameter("EKF2_BARO_DELAY"));
    others_.magnetometer->delay =
        appliedParameter("EKF2_MAG_DELAY", reader_.parameter("EKF2_MAG_DELAY"));
    return std::move(others_);
  }

 private:
  using Receivers = std::map<int, Px4Receiver>;

  void add(const UlogSample& sample, const UlogFields& fields) {
    constexpr int kMostInstances = 4;
    if (isChosenReceiver(sample.topic) || isEachReceiver(sample.topic)) {
      if (sample.instance < kMostInstances) {
        addFix(isChosenReceiver(sample.topic) ? chosen_ : each_, sample, fields);
      }
    } else if (sample.instance != 0) {
      return;
    } else if (sample.topic == kImuTopic) {
      (imu_ ? *imu_ : imu_.emplace(fields, path_)).add(sample);
    } else if (sample.topic == kVisionTopic || sample.topic == kMocapTopic) {
      (sample.topic == kVisionTopic ? vision_ : mocap_).add(sample, fields);
    } else if (sample.topic == "pps_capture") {
      hasPulses_ = true;
    } else if (sample.topic == kBarometerTopic) {
      const SampledFields& air = air_ ? *air_ : air_.emplace(fields, "baro_alt_meter");
      if (const std::optional<Stamp> stamp = air.stamp(sample.data)) {
        others_.barometer->addHeight(*stamp, air.value.read(sample.data), sample.position);
      }
    } else if (sample.topic == kMagnetometerTopic) {
      const SampledFields& field = field_ ? *field_ : field_.emplace(fields, "magnetometer_ga");
      if (const std::optional<Stamp> stamp = field.stamp(sample.data)) {
        others_.magnetometer->addField(*stamp, readVector(field.value, sample.data),
                                       sample.position);
      }
    }
  }

  void addFix(Receivers& receivers, const UlogSample& sample, const UlogFields& fields) {
    Px4Receiver& receiver =
        receivers.try_emplace(sample.instance, fields, std::string(sample.topic), path_, loading_)
            .first->second;
    if (receiver.topic() == sample.topic) {
      receiver.add(sample);
    }
  }

  bool hasFixes() {
    const auto fixed = [](auto& entry) { return entry.second.fixes().size() > 0; };
    return std::any_of(chosen_.begin(), chosen_.end(), fixed) ||
           std::any_of(each_.begin(), each_.end(), fixed);
  }

  /// Which of the receivers the autopilot's choice is.
  [[nodiscard]] int instanceOf(const Px4Receiver& chosen) const {
    for (const auto& [instance, receiver] : each_) {
      if (chosen.device() > 0 && receiver.device() == chosen.device()) {
        return instance;
      }
    }
    const bool second =
        reader_.parameter("SENS_GPS_PRIME") == 1 || reader_.parameter("SENS_GNSS_PRIME") == 1;
    // A preferred receiver that was never connected cannot be the one in use.
    return chosen.selectedInstance().value_or(second && (each_.empty() || each_.count(1) > 0) ? 1
                                                                                              : 0);
  }

  /// Null if none is needed.
  std::pair<Px4Receiver*, int> chooseReceiver() {
    const SensorSettings& wanted = request_.settings;
    if (!wanted.use.empty() && !uses(wanted, Quantity::Position) &&
        !uses(wanted, Quantity::Velocity)) {
      return {nullptr, 0};
    }
    int instance = request_.gnssInstance.value_or(0);
    const auto find = [&](Receivers& receivers) {
      const auto found = receivers.find(instance);
      return found == receivers.end() ? nullptr : &found->second;
    };
    // Older firmware logs each receiver under the topic that newer firmware keeps for its choice.
    Px4Receiver* const best = find(request_.gnssInstance ? each_ : chosen_);
    Px4Receiver* const fallback = find(request_.gnssInstance ? chosen_ : each_);
    Px4Receiver* const receiver =
        (best != nullptr && best->fixes().size() > 0) || fallback == nullptr ? best : fallback;
    if (receiver != nullptr && receiver == best && !request_.gnssInstance) {
      instance = instanceOf(*receiver);
    }
    for (const auto& other : each_.empty() && chosen_.size() > 1 ? chosen_ : each_) {
      if (other.first != instance) {
        loading_.warn(fmt::format("{}: the log has another receiver; --gnss-instance {} picks it",
                                  path_, other.first));
      }
    }
    if (receiver == nullptr) {
      refuseFlight(path_, fmt::format("the log has no data from GNSS receiver {}", instance),
                   loading_);
    }
    if (receiver->fixes().size() == 0) {
      refuseFlight(path_, "the GNSS receiver never had a 3D fix", loading_);
    }
    if (receiver->switched()) {
      loading_.warn(path_ +
                    ": the autopilot switched between receivers, whose delays may differ; "
                    "--gnss-instance N picks one");
    }
    return {receiver, instance};
  }

  const SensorRequest& request_;
  const std::string& path_;
  Loading& loading_;
  UlogReader reader_;
  Px4Vision vision_;
  Px4Vision mocap_;
  bool hasPulses_ = false;
  std::optional<Px4Imu> imu_;
  Receivers chosen_;
  Receivers each_;
  std::optional<SampledFields> air_;
  std::optional<SampledFields> field_;
  SecondarySensors others_;
};

}  // namespace

SecondarySensors readPx4Log(std::istream& in, const SensorRequest& request, Loading& loading) {
  requireFlightQuantities(request);
  return Px4Flight(in, request, loading).read();
}

}  // namespace lagnav::replay
