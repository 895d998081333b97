// The likelihood of a stretch, from the innovations of a Kalman filter with known delays.
//
// The track, the rows in use and their robust weights change only in `smooth`. Between two calls of
// it, the likelihood is a smooth function of the plan's delays and noise.
#pragma once

#include <functional>
#include <vector>

#include "replay/engine/fit/linear_model.hpp"

namespace lagnav::replay::fit {

/// One axis of one row, against its prediction from the earlier rows.
struct ScalarInnovation {
  std::size_t channel = 0;
  int axis = 0;
  double time = 0;  ///< the row's, as in TimedRow
  double value = 0;
  double variance = 0;
  double weight = 1;  ///< under 1 for an outlier

  /// The negative log-likelihood.
  [[nodiscard]] double cost() const {
    return (weight * value * value / variance + std::log(variance)) / 2;
  }
};

class Likelihood {
 public:
  using Listener = std::function<void(const ScalarInnovation&)>;

  /// Of these sensors' rows.
  Likelihood(Track start, std::vector<std::size_t> sensors);

  Track track;

  /// Rows this near the stretch's ends are left out, so a delay may change by as much, in s.
  [[nodiscard]] double margin() const { return std::min(1.0, track.stretch().duration / 6); }

  /// Safe to call from several threads at once. Given `vertical`, the z axes of positions and
  /// velocities have that plan's delays.
  void evaluate(const Plan& plan, const Listener& listener, const Plan* vertical = nullptr) const;

  /// Chooses the rows and their weights, and returns the Gauss–Newton step of the track. With
  /// `calibrate`, the devices' constants take their step too.
  [[nodiscard]] std::vector<Correction> smooth(Plan& plan, bool calibrate);

  /// Takes that step.
  void relinearise(Plan& plan, bool calibrate);

 private:
  struct RowUse {
    Vec3 weight = Vec3::Zero();  ///< zero for a row that is left out
    Vec3 jump = Vec3::Zero();    ///< the variance of a lasting step that the state takes here
    Vec3 slope = Vec3::Zero();   ///< of the reading against time
  };
  using Uses = std::vector<std::vector<RowUse>>;  ///< for each of Plan::channels, each row
  class Run;

  std::vector<std::size_t> sensors_;
  Uses uses_;
};

/// The total over stretches.
double costOf(const std::vector<Likelihood>& stretches, const Plan& plan);

}  // namespace lagnav::replay::fit
