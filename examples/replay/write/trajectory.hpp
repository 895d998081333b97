// The filter's trajectory and the smoothed track, one row at a time.
#pragma once

#include <optional>
#include <string>

#include "lagnav/models/geodetic.hpp"
#include "replay/engine/engine.hpp"
#include "replay/write/output_folder.hpp"

namespace lagnav::replay {

/// Lets the first stamp of each period pass.
class Pace {
 public:
  /// In Hz. With none, every stamp passes.
  explicit Pace(std::optional<double> rate)
      : period_(rate ? fromSeconds(1 / *rate) : Duration(1)) {}

  bool passes(Stamp stamp);

 private:
  Duration period_;
  std::optional<Stamp> due_;
};

class TrajectoryWriter {
 public:
  /// With a `rate` in Hz, only the first estimate of each period is written.
  TrajectoryWriter(OutputFolder& folder, const Settings& settings, std::optional<double> rate);

  void add(const Estimate& estimate);

 private:
  OutputFile& csv_;
  OutputFile& tum_;
  Pace pace_;
  std::string line_;
};

class SmoothedWriter {
 public:
  /// `origin` is the world's latitude and longitude in degrees, and its height in m, if known.
  SmoothedWriter(OutputFolder& folder, Frame frame, const std::optional<Vec3>& origin,
                 std::optional<double> rate);

  void add(const SmoothedEstimate& estimate);

  /// After the last estimate.
  void finish();

 private:
  void addToGpx(Stamp stamp, const Geodetic& place);

  OutputFile& csv_;
  OutputFile& tum_;
  OutputFile* gpx_ = nullptr;
  std::optional<LocalFrame> world_;
  Pace pace_;
  Pace gpxPace_{10};  ///< maps gain nothing from more
  std::string line_;
};

}  // namespace lagnav::replay
