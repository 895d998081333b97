// A ROS recording in any container: its topics, and the choice among them.
#pragma once

#include <cstddef>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "replay/read/input_file.hpp"
#include "replay/read/ros/container.hpp"
#include "replay/read/ros/topic.hpp"

namespace lagnav::replay {

/// Of those that hold measurements, counting each frame of /tf. Further ones need --topic.
inline constexpr std::size_t kMostRosTopics = 100;

class RosRecording final : private MessageSink {
 public:
  RosRecording(const FileSpec& file, Loading& loading) : file_(file), loading_(loading) {}

  /// The whole recording, or the next of its parts.
  void read(InputFile& part);

  /// The IMU topic that --topic names, or else the best.
  Stream<ImuRow> imu();

  /// For --aid: the topic that --topic names, or else the best, as one sensor.
  void addSensor(const SensorRequest& request);

  /// For a recording that is named alone: each topic that --topic names, or else the best of each
  /// kind. `needed` is false if the user gives other sensors.
  void addSensors(const SensorRequest& request, bool needed);

 private:
  RosTopic* topicFor(std::string_view name, std::string_view type, std::string_view encoding,
                     std::string_view definition) override;
  void add(RosTopic& topic, Stamp received, std::string_view message) override;
  void warn(const std::string& loss) override { loading_.warn(loss); }

  RosTopic* open(const std::string& name, RosType type, bool cdr);
  [[nodiscard]] bool isNamed(std::string_view topic) const;
  std::vector<RosTopic*> named(bool imu);
  RosTopic* best(RosTopic::Kind kind, const SensorSettings& sensor);
  std::vector<RosTopic*> bestOfEachKind(const SensorSettings& sensor);
  std::vector<RosTopic*> imuInHalves();
  void noteChoice(const std::vector<RosTopic*>& chosen, bool imu);
  [[noreturn]] void refuse(const std::string& cause) const;

  const FileSpec& file_;
  Loading& loading_;
  std::string container_;
  std::map<std::string, RosTopic> topics_;
  std::set<std::string> listing_;  ///< "/fix (sensor_msgs/NavSatFix)", of any type
};

}  // namespace lagnav::replay
