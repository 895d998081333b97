#include "replay/read/autopilot/ardupilot.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <deque>

#include "replay/read/autopilot/ardupilot_setup.hpp"
#include "replay/read/autopilot/dataflash.hpp"
#include "replay/read/imu_track.hpp"
#include "replay/read/number.hpp"
#include "replay/rotations.hpp"

namespace lagnav::replay {
namespace {

/// When the message was written. Before TimeUS, a receiver's TimeMS is GPS time and T is this.
std::optional<Stamp> writtenAt(const DataFlashMessage& message) {
  const char* const milliseconds = startsWith(message.format->name, "GPS") ? "T" : "TimeMS";
  return stampOfMicroseconds(message.has("TimeUS") ? message["TimeUS"]
                                                   : 1e3 * message[milliseconds]);
}

/// The time that the EKF goes by, if the message has one shortly before it was written.
Stamp sampledAt(double microseconds, Stamp written) {
  const Stamp sampled = stampOfMicroseconds(microseconds).value_or(written);
  return sampled > Stamp{} && std::chrono::abs(written - sampled) < std::chrono::seconds(1)
             ? sampled
             : written;
}

/// From 4.1 on it is a column. Before, the second has a message of its own, such as GPS2.
double instanceIn(const DataFlashMessage& message) {
  return message.has("I") ? message["I"] : endsWith(message.format->name, "2") ? 1 : 0;
}

/// VIBE counts clipped samples about ten times a second, so rows wait for the count that follows.
class ArduPilotImu {
 public:
  explicit ArduPilotImu(Tally tally) : rows_(std::move(tally)) {}

  void add(const DataFlashMessage& imu, Stamp stamp) {
    constexpr std::size_t kMostWaiting = 1000;
    if (imu["GH"] == 0 || imu["AH"] == 0 || imu["GyHlt"] == 0 || imu["AcHlt"] == 0) {
      return rows_.tally().skip(kMissing, imu.position, "the IMU is not healthy");
    }
    waiting_.emplace_back(ImuRow{stamp,
                                 {imu["GyrX"], imu["GyrY"], imu["GyrZ"]},
                                 {imu["AccX"], imu["AccY"], imu["AccZ"]}},
                          imu.position);
    release(kMostWaiting);
  }

  void addClipCount(double count) {
    for (auto& entry : waiting_) {
      entry.first.accelClipped = count > clips_;
    }
    clips_ = count;
    release(0);
  }

  ImuTrack& rows() {
    release(0);
    return rows_;
  }

 private:
  void release(std::size_t kept) {
    for (; waiting_.size() > kept; waiting_.pop_front()) {
      rows_.addIfPossible(waiting_.front().first, waiting_.front().second);
    }
  }

  ImuTrack rows_;
  std::deque<std::pair<ImuRow, std::size_t>> waiting_;
  double clips_ = kAbsent;
};

/// A fix waits for the GPA message that follows it with its accuracies.
class ArduPilotReceiver {
 public:
  ArduPilotReceiver(Tally tally, Loading& loading) : fixes_(std::move(tally), loading) {}

  void add(const DataFlashMessage& gps, Stamp stamp) {
    constexpr double kFix3d = 3;
    release();
    if (!(gps["Status"] >= kFix3d)) {
      return fixes_.tally().skip(kNoFix, gps.position, "the receiver has no 3D fix");
    }
    Fix& fix = waiting_.emplace();
    position_ = gps.position;
    fix.stamp = stamp;
    fix.place = {gps["Lat"], gps["Lng"], gps["Alt"]};
    fix.velocity = velocityAlong(gps["GCrs"], gps["Spd"]);
    fix.velocity.z() = -gps["VZ"];
    climbs_ = climbs_ || std::abs(gps["VZ"]) > 0;
    used_ += gps["U"] > 0 ? 1U : 0U;
  }

  void addAccuracies(const DataFlashMessage& gpa, Stamp stamp) {
    constexpr double kSaturated = 655;
    constexpr Duration kTogether = std::chrono::milliseconds(20);
    const auto sigma = [&](const char* column) {
      return gpa[column] < kSaturated ? gpa[column] : 0;
    };
    if (waiting_ && std::chrono::abs(stamp - waiting_->stamp) < kTogether) {
      waiting_->stamp = sampledAt(1e3 * gpa["SMS"], waiting_->stamp);
      ages_.add(toSeconds(stamp - waiting_->stamp));
      waiting_->placeSigma = {sigma("HAcc"), sigma("HAcc"), sigma("VAcc")};
      waiting_->velocitySigma.setConstant(sigma("SAcc"));
      if (gpa["VV"] == 0) {
        waiting_->velocity.z() = kAbsent;
      }
    }
    release();
  }

  Track& fixes() {
    release();
    return fixes_;
  }

  /// A driver with no vertical speed logs zeros.
  [[nodiscard]] bool climbs() const { return climbs_; }

  /// How long a fix usually waited to be logged, in s.
  [[nodiscard]] double age() const { return ages_.median(); }

  /// How many of its fixes were the autopilot's choice.
  [[nodiscard]] std::size_t used() const { return used_; }

 private:
  void release() {
    if (waiting_) {
      fixes_.add(*waiting_, position_);
      waiting_.reset();
    }
  }

  Track fixes_;
  std::optional<Fix> waiting_;
  std::size_t position_ = 0;
  std::size_t used_ = 0;
  Histogram ages_;
  bool climbs_ = false;
};

class ArduPilotFlight {
 public:
  ArduPilotFlight(std::istream& in, bool isText, const SensorRequest& request, Loading& loading)
      : request_(request),
        loading_(loading),
        reader_(in, request.file.path, isText),
        tally_(request.file.path, reader_.numbering()),
        imu_(tally_),
        receivers_{{{tally_, loading}, {tally_, loading}}},
        vision_(tally_, "DataFlash, VISP", loading),
        others_{std::make_unique<SecondarySensor>(Quantity::Altitude, tally_, "DataFlash, BARO",
                                                  loading),
                std::make_unique<SecondarySensor>(Quantity::Direction, tally_, "DataFlash, MAG",
                                                  loading)} {}

  SecondarySensors read() {
    while (const DataFlashMessage* const message = reader_.next()) {
      add(*message);
    }
    for (const std::string& loss : reader_.losses()) {
      loading_.warn(loss);
    }
    loading_.log.autopilot = setup_.autopilot();
    finishImu();
    const SensorSettings& wanted = request_.settings;
    if (vision_.isChosen(request_,
                         receivers_[0].fixes().size() + receivers_[1].fixes().size() > 0)) {
      vision_.addToLog(request_, setup_.leverArm("VISO_POS_"), setup_.visionDelay());
    } else if (wanted.use.empty() || uses(wanted, Quantity::Position) ||
               uses(wanted, Quantity::Velocity)) {
      finishReceiver();
    }
    others_.barometer->delay = setup_.barometerDelay();
    return std::move(others_);
  }

 private:
  void add(const DataFlashMessage& message) {
    const std::string& name = message.format->name;
    if (name == "PARM") {
      setup_.addParameter(message.text("Name"), message["Value"]);
    } else if (name == "MSG") {
      setup_.addMessage(message.text("Message"));
    } else if (name == "VER") {
      setup_.addMessage(message.text("FWS"));
    } else if (name == "TIME" && message.has("StartTime")) {
      refuse(
          "this is an sdlog2 log from PX4 1.5 or older; convert it with sdlog2_dump.py, and name "
          "the columns with --columns");
    } else if (name == "IMU" || name == "VIBE" || name == "BARO" || name == "MAG" ||
               name == "VISP" || startsWith(name, "GP")) {
      if (const std::optional<Stamp> stamp = writtenAt(message)) {
        addReading(message, *stamp);
      }
    }
  }

  void addReading(const DataFlashMessage& message, Stamp stamp) {
    const std::string& name = message.format->name;
    const double instance = instanceIn(message);
    // The third receiver is a blend of the other two.
    if (instance != 0 && (instance != 1 || !startsWith(name, "GP"))) {
      return;
    }
    ArduPilotReceiver& receiver = receivers_.at(instance == 1 ? 1 : 0);
    if (name == "IMU") {
      imu_.add(message, stamp);
    } else if (name == "GPS" || name == "GPS2") {
      receiver.add(message, stamp);
    } else if (name == "GPA" || name == "GPA2") {
      receiver.addAccuracies(message, stamp);
    } else if (name == "VISP") {
      addPose(message, stamp);
    } else if (name == "VIBE" && !(message["IMU"] > 0)) {
      imu_.addClipCount(message[message.has("Clip") ? "Clip" : "Clip0"]);
    } else if (name == "BARO" && message["Health"] != 0 && message["H"] != 0) {
      others_.barometer->addHeight(sampledAt(1e3 * message["SMS"], stamp), message["Alt"],
                                   message.position);
    } else if (name == "MAG" && message["Health"] != 0) {
      others_.magnetometer->addField(sampledAt(message["S"], stamp),
                                     {message["MagX"], message["MagY"], message["MagZ"]},
                                     message.position);
    }
  }

  [[noreturn]] void refuse(const std::string& cause) const {
    refuseFlight(request_.file.path, cause, loading_);
  }

  /// CTimeMS is the sender's stamp on the autopilot's clock, from which the EKF takes the delay.
  void addPose(const DataFlashMessage& message, Stamp written) {
    const Vec3 angles = message.has("Roll")
                            ? Vec3(message["Roll"], message["Pitch"], message["Yaw"])
                            : Vec3(message["R"], message["P"], message["Y"]);
    vision_.add(sampledAt(1e3 * message["CTimeMS"], written),
                {message["PX"], message["PY"], message["PZ"]}, fromRollPitchYaw(kDegree * angles),
                message[message.has("Rst") ? "Rst" : "RstCnt"], message.position);
  }

  void finishImu() {
    if (imu_.rows().size() == 0) {
      refuse(
          "the log has no IMU data with stamps; set the IMU bit (128) of LOG_BITMASK, and fly "
          "again");
    }
    Stream<ImuRow> imu = imu_.rows().finish("DataFlash, IMU", loading_);
    // With a filter each, the two would otherwise describe different times.
    if (const double behind = setup_.accelBehindGyro(); behind != 0 && imu.summary.rows > 2) {
      Stream<ImuRow> accel = shifted(imu, -fromSeconds(behind));
      imu = merged(imu, accel, loading_.log.warnings);
    }
    loading_.log.inputs.imu = std::move(imu);
  }

  void finishReceiver() {
    const auto merit = [&](std::size_t i) {
      return std::pair(receivers_.at(i).used(), receivers_.at(i).fixes().size() > 0);
    };
    const auto instance =
        static_cast<std::size_t>(request_.gnssInstance.value_or(merit(1) > merit(0) ? 1 : 0));
    for (std::size_t other = 0; other < receivers_.size(); ++other) {
      if (other != instance && receivers_.at(other).fixes().size() > 0) {
        loading_.warn(fmt::format("{}: the log has another receiver; --gnss-instance {} picks it",
                                  request_.file.path, other));
      }
    }
    if (instance >= receivers_.size() || receivers_.at(instance).fixes().size() == 0) {
      const bool logged =
          instance < receivers_.size() && receivers_.at(instance).fixes().tally().count(kNoFix) > 0;
      refuse(logged ? "the GNSS receiver never had a 3D fix"
                    : fmt::format(
                          "the log has no data from GNSS receiver {} with the autopilot's stamps",
                          instance));
    }
    ArduPilotReceiver& receiver = receivers_.at(instance);
    ReceiverSetup setup = setup_.receiver(static_cast<int>(instance));
    setup.format = fmt::format("DataFlash, GPS {}", instance + 1);
    setup.verticalSpeed = receiver.climbs();
    if (receiver.age() >= 2e-3) {
      loading_.note(
          fmt::format("{}: the fixes are stamped by GPA.SMS, as the EKF takes them, which is about "
                      "{:.0f} ms before GPS.TimeUS",
                      request_.file.path, 1000 * receiver.age()));
    }
    addReceiver(receiver.fixes(), setup, request_, loading_);
  }

  const SensorRequest& request_;
  Loading& loading_;
  DataFlashReader reader_;
  Tally tally_;
  ArduPilotSetup setup_;
  ArduPilotImu imu_;
  std::array<ArduPilotReceiver, 2> receivers_;
  ExternalVision vision_;
  SecondarySensors others_;
};

}  // namespace

SecondarySensors readArduPilotLog(std::istream& in, Format format, const SensorRequest& request,
                                  Loading& loading) {
  requireFlightQuantities(request);
  return ArduPilotFlight(in, format == Format::DataFlashText, request, loading).read();
}

}  // namespace lagnav::replay
