#include "replay/read/ros/recording.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <tuple>

#include "replay/error.hpp"
#include "replay/read/ros/unpack.hpp"

namespace lagnav::replay {
namespace {

using TopicKind = RosTopic::Kind;

bool isSameTopic(std::string_view a, std::string_view b) {
  return a.substr(startsWith(a, "/") ? 1 : 0) == b.substr(startsWith(b, "/") ? 1 : 0);
}

/// An estimator's output has already been fused with the IMU, so its delay is not a sensor's.
bool looksEstimated(const RosTopic& topic) {
  return mentions(
      topic.name(),
      "filtered ekf ukf fused estimat local_position global_position/global global_position/local");
}

/// A command or a goal has a measurement's type.
bool looksCommanded(const RosTopic& topic) {
  return mentions(topic.name(), "cmd command setpoint goal target initialpose clicked tf_static");
}

}  // namespace

void RosRecording::read(InputFile& part) {
  if (part.format() == Format::Bag) {
    container_ = "ROS bag";
    readBag(part.stream(), part.path(), *this);
  } else if (part.format() == Format::Mcap) {
    container_ = "MCAP";
    readMcap(part.stream(), part.path(), *this);
  } else if (part.format() == Format::Db3) {
    container_ = "ROS 2 SQLite";
    readDb3(part.path(), *this);
  } else {
    warn(part.path() + ": this part of the recording is empty or damaged");
  }
}

bool RosRecording::isNamed(std::string_view topic) const {
  return std::any_of(file_.topics.begin(), file_.topics.end(),
                     [&](const std::string& name) { return isSameTopic(name, topic); });
}

RosTopic* RosRecording::open(const std::string& name, RosType type, bool cdr) {
  if (topics_.size() >= kMostRosTopics && topics_.count(name) == 0 && !isNamed(name)) {
    warn(fmt::format("{}: only the first {} topics are looked at; --topic picks any other",
                     file_.path, kMostRosTopics));
    return nullptr;
  }
  RosTopic& topic = topics_.try_emplace(name, name, type, cdr, file_.path, loading_).first->second;
  return topic.type() == type && topic.isCdr() == cdr ? &topic : nullptr;
}

RosTopic* RosRecording::topicFor(std::string_view name, std::string_view type,
                                 std::string_view encoding, std::string_view definition) {
  constexpr std::size_t kMostListed = 40;
  name = name.substr(0, kLongestRosName);
  const bool ros = encoding == "cdr" || encoding == "ros1";
  const std::optional<RosType> known = ros ? rosTypeOf(type) : std::nullopt;
  if (listing_.size() < (known ? kMostRosTopics : kMostListed)) {
    listing_.insert(fmt::format("{} ({}{})", name, type.substr(0, kLongestRosName),
                                ros ? "" : ", not in a ROS encoding"));
  }
  RosTopic* const topic = known ? open(std::string(name), *known, encoding == "cdr") : nullptr;
  if (topic != nullptr) {
    topic->define(definition);
  }
  return topic;
}

void RosRecording::add(RosTopic& topic, Stamp received, std::string_view message) {
  // rosbag2 can compress each message by itself.
  std::optional<ByteReader> unpacked;
  if (topic.isCdr() && startsWith(message, "\x28\xB5\x2F\xFD")) {
    const auto packed = [rest = message](char* buffer, std::size_t size) mutable {
      const std::size_t copied = rest.copy(buffer, size);
      rest.remove_prefix(copied);
      return copied;
    };
    message = unpacked.emplace(unpacking("zstd", packed, file_.path)).peek(kLargestRosRecord + 1);
    if (message.size() > kLargestRosRecord) {
      throw InputError(fmt::format("{}: an unpacked message exceeds the limit of {} MiB",
                                   file_.path, kLargestRosRecord >> 20U));
    }
  }
  const auto measurements = topic.decode(message);
  if (!measurements) {
    return topic.skipDamaged();
  }
  for (const RosMeasurement& measurement : *measurements) {
    RosTopic* const to = topic.type() != RosType::Transforms
                             ? &topic
                             : open(fmt::format("{}:{}", topic.name(),
                                                measurement.childFrame.substr(0, kLongestRosName)),
                                    RosType::Transform, topic.isCdr());
    if (to != nullptr) {
      to->add(measurement, received);
    }
  }
}

void RosRecording::refuse(const std::string& cause) const {
  std::vector<std::string> names(listing_.begin(), listing_.end());
  for (const auto& [name, topic] : topics_) {
    if (name.find(':') != std::string::npos) {
      names.push_back(name);
    }
  }
  Warnings lines = loading_.log.warnings;
  lines.insert(lines.begin(), fmt::format("{}: {}. {}", file_.path, cause,
                                          names.empty() ? "It has no topics"
                                                        : "Its topics are " + join(names, ", ")));
  throw InputError(join(lines, ". "));
}

/// The IMUs, or the others, among the topics that the user names.
std::vector<RosTopic*> RosRecording::named(bool imu) {
  std::vector<RosTopic*> found;
  for (const std::string& name : file_.topics) {
    const auto entry = std::find_if(topics_.begin(), topics_.end(), [&](const auto& other) {
      return isSameTopic(other.first, name);
    });
    if (entry == topics_.end()) {
      refuse(
          fmt::format("there is no topic {} with an Imu, a NavSatFix, an Odometry, or a stamped "
                      "pose, point, twist or transform",
                      inQuotes(name)));
    }
    if (entry->second.type() == RosType::Transforms) {
      refuse(fmt::format("name one of the frames, as in --topic {}:base_link", name));
    }
    if ((entry->second.kind() == TopicKind::Imu) == imu) {
      found.push_back(&entry->second);
    }
  }
  return found;
}

/// A sensor's own topic comes before an estimator's or a frame of /tf, then a standard message,
/// then a whole pose, and then the one with the most messages. Null if there is none.
RosTopic* RosRecording::best(TopicKind kind, const SensorSettings& sensor) {
  const auto merit = [](const RosTopic& topic) {
    return std::tuple(topic.isLive(), !looksEstimated(topic),
                      topic.name().find(':') == std::string::npos,
                      topic.type() == RosType::Imu || topic.type() == RosType::NavSatFix,
                      topic.offers(Quantity::Orientation), topic.size());
  };
  RosTopic* found = nullptr;
  for (auto& entry : topics_) {
    RosTopic& topic = entry.second;
    const bool useful = sensor.use.empty() ||
                        std::any_of(sensor.use.begin(), sensor.use.end(),
                                    [&](Quantity quantity) { return topic.offers(quantity); });
    if (topic.kind() == kind && topic.size() > 0 && useful && !looksCommanded(topic) &&
        (found == nullptr || merit(topic) > merit(*found))) {
      found = &topic;
    }
  }
  return found;
}

std::vector<RosTopic*> RosRecording::bestOfEachKind(const SensorSettings& sensor) {
  std::vector<RosTopic*> sound;
  std::vector<RosTopic*> doubtful;
  for (const TopicKind kind :
       {TopicKind::Fix, TopicKind::WorldVelocity, TopicKind::Pose, TopicKind::BodyVelocity}) {
    if (RosTopic* const topic = best(kind, sensor)) {
      const bool inStep =
          file_.timeOffset != Duration{} || topic->isNear(loading_.log.inputs.imu.summary);
      const bool own = inStep && topic->isLive() && !looksEstimated(*topic) &&
                       topic->name().find(':') == std::string::npos;
      (own ? sound : doubtful).push_back(topic);
    }
  }
  doubtful.resize(std::min<std::size_t>(doubtful.size(), 1));
  return sound.empty() ? doubtful : sound;
}

void RosRecording::noteChoice(const std::vector<RosTopic*>& chosen, bool imu) {
  constexpr std::size_t kMostOthers = 10;
  std::vector<std::string> names(chosen.size());
  std::transform(chosen.begin(), chosen.end(), names.begin(),
                 [](const RosTopic* topic) { return topic->name(); });
  std::vector<std::string> others;
  for (const auto& [name, topic] : topics_) {
    if ((topic.kind() == TopicKind::Imu) == imu && topic.size() > 0 && topic.isLive() &&
        others.size() < kMostOthers && std::count(names.begin(), names.end(), name) == 0) {
      others.push_back(name);
    }
  }
  loading_.note(
      fmt::format("{}: chose {} as the {}{}", file_.path, join(names, ", "),
                  imu                ? "IMU"
                  : names.size() > 1 ? "sensors"
                                     : "sensor",
                  others.empty() ? "" : "; --topic picks another of " + join(others, ", ")));
}

/// A gyro's topic and then an accelerometer's, as some cameras publish them. Empty if either lacks.
std::vector<RosTopic*> RosRecording::imuInHalves() {
  std::vector<RosTopic*> halves(2);
  for (auto& [name, topic] : topics_) {
    halves[0] = halves[0] == nullptr && topic.isGyroAlone() ? &topic : halves[0];
    halves[1] = halves[1] == nullptr && topic.isAccelerometerAlone() ? &topic : halves[1];
  }
  return halves[0] != nullptr && halves[1] != nullptr ? halves : std::vector<RosTopic*>{};
}

Stream<ImuRow> RosRecording::imu() {
  std::vector<RosTopic*> chosen = named(true);
  if (chosen.size() > 1) {
    throw UsageError(
        "--topic names two IMUs. If one has the gyro and one the accelerometer, give each after "
        "--gyro or --accel");
  }
  if (chosen.empty()) {
    RosTopic* const whole = best(TopicKind::Imu, {});
    if (whole == nullptr) {
      refuse("the recording has no sensor_msgs/Imu messages");
    }
    chosen = whole->isLive() || imuInHalves().empty() ? std::vector{whole} : imuInHalves();
    noteChoice(chosen, true);
  }
  Stream<ImuRow> first = chosen.front()->finishImu(container_);
  if (chosen.size() == 1) {
    return first;
  }
  Stream<ImuRow> second = chosen.back()->finishImu(container_);
  return merged(first, second, loading_.log.warnings);
}

void RosRecording::addSensor(const SensorRequest& request) {
  std::vector<RosTopic*> chosen = named(false);
  if (chosen.size() != file_.topics.size() || chosen.size() > 1) {
    throw UsageError(
        "--aid takes one --topic, which is not an IMU's; name the file again for another sensor");
  }
  if (chosen.empty()) {
    chosen = bestOfEachKind(request.settings);
    if (chosen.empty()) {
      refuse("no topic has a fix, a pose or a twist to use");
    }
    chosen.resize(1);
    noteChoice(chosen, false);
  }
  chosen.front()->addSensor(request.settings, container_, file_.timeOffset);
}

void RosRecording::addSensors(const SensorRequest& request, bool needed) {
  std::vector<RosTopic*> chosen = named(false);
  const bool unasked = chosen.empty();
  if (unasked && needed) {
    chosen = bestOfEachKind(request.settings);
    if (chosen.empty()) {
      refuse("no topic has a fix, a pose or a twist to use");
    }
    noteChoice(chosen, false);
  }
  for (RosTopic* const topic : chosen) {
    SensorSettings sensor = request.settings;
    if (chosen.size() > 1) {
      sensor.use.clear();
      std::copy_if(request.settings.use.begin(), request.settings.use.end(),
                   std::back_inserter(sensor.use),
                   [&](Quantity quantity) { return topic->offers(quantity); });
      sensor.name += sensor.name.empty() ? "" : ":" + topic->name();
    }
    try {
      topic->addSensor(sensor, container_, file_.timeOffset);
    } catch (const InputError& error) {
      if (!unasked || (topic == chosen.back() && loading_.log.settings.sensors.empty())) {
        throw;
      }
      warn(fmt::format("{} is left out. {}", topic->name(), error.what()));
    }
  }
}

}  // namespace lagnav::replay
