// One sensor's readings as a file has them, kept until it is known what the whole file holds.
#pragma once

#include <array>
#include <cstddef>
#include <limits>
#include <optional>
#include <string>
#include <vector>

#include "replay/read/loading.hpp"
#include "replay/read/rounding.hpp"
#include "replay/read/spool.hpp"
#include "replay/read/tally.hpp"

namespace lagnav::replay {

inline constexpr double kAbsent = std::numeric_limits<double>::quiet_NaN();

/// What a receiver reports at one time. Vectors are east, north and up at the fix.
struct Fix {
  Stamp stamp{};
  Vec3 place = Vec3::Constant(kAbsent);  ///< latitude and longitude in degrees, height in m
  Vec3 velocity = Vec3::Constant(kAbsent);
  Vec3 placeSigma = Vec3::Zero();  ///< zero if it is not reported
  Vec3 velocitySigma = Vec3::Zero();
};

/// East, north and no vertical part, from a course in degrees. Receivers leave out the course when
/// they stand still.
Vec3 velocityAlong(double course, double speed);

class Track {
 public:
  Track(Tally tally, Loading& loading) : tally_(std::move(tally)), loading_(loading) {}

  Tally& tally() { return tally_; }

  /// `number` is its place in the file, for messages.
  void add(const Fix& fix, std::size_t number);
  void add(const Reading& reading);

  [[nodiscard]] std::size_t size() const { return size_; }
  [[nodiscard]] std::size_t count(Quantity quantity) const { return counts_[quantity]; }

  /// Those of the quantities that most readings have, or else the first.
  [[nodiscard]] std::vector<Quantity> usual(const std::vector<Quantity>& quantities) const;

  struct Options {
    std::string format;
    Duration offset{};       ///< added to every stamp
    bool mayBeHeld = false;  ///< a logger may have repeated each reading until the next

    /// Turns the velocities into the world's axes, if they are not in them yet.
    Eigen::Matrix3d velocityAxes = Eigen::Matrix3d::Identity();
  };

  /// The readings that have all of `sensor.use`, in the world frame and with the sensor's sigmas.
  /// Sets `sensor.horizontalOnly` where most have no vertical part. It can be called again.
  Stream<SensorRow> finish(SensorSettings& sensor, const Options& options);

  /// Finishes the sensor and adds it to the log, or else a sensor for each of its quantities.
  void addToLog(const SensorSettings& sensor, bool oneForEach, const Options& options);

 private:
  template <class Use>
  void forEach(Use use);
  std::optional<SensorRow> convert(const Reading& reading, const SensorSettings& sensor);
  std::optional<std::size_t> heldRows(const SensorSettings& sensor);
  [[nodiscard]] double rounding() const;

  /// Whether its values may decide how the file is read. Online, only the opening's may.
  [[nodiscard]] bool isEvidence(const Reading& reading) const;

  Tally tally_;
  Loading& loading_;
  Spool<Reading> spool_;
  std::size_t size_ = 0;
  PerQuantity<std::size_t> counts_;
  PerQuantity<std::size_t> withVertical_;
  std::array<bool, 3> movesAlong_{};  ///< some velocity's x, y or z is not exactly 0
  std::array<Grid, 2> degreeGrids_;   ///< of latitude and longitude
  std::array<Grid, 2> metreGrids_;    ///< of x and y
  Stamp first_{};
  Stamp last_{};
  std::size_t stepsForward_ = 0;
  std::size_t stepsBack_ = 0;
};

}  // namespace lagnav::replay
