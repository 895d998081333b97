// The delays at which the likelihood peaks, and how sure they are.
//
// The IMU's noise makes the likelihood rough at small shifts, so its derivatives there mean
// nothing. A quadratic is fitted over shifts that are wide enough to spoil the fit clearly. That is
// done for each few seconds of the log too, and the scatter between its parts checks the curvature.
#pragma once

#include <array>
#include <vector>

#include "replay/engine/engine.hpp"
#include "replay/engine/fit/likelihood.hpp"

namespace lagnav::replay::fit {

class DelayFit {
 public:
  /// Of the delays of these sensors, which own theirs.
  explicit DelayFit(std::vector<std::size_t> owners);

  /// Moves each delay to the best of a grid over its range.
  void scan(Plan& plan, const std::vector<Likelihood>& stretches) const;

  /// Takes a Newton step and adapts the shifts. True if it was short for its sigma.
  bool step(Plan& plan, const std::vector<Likelihood>& stretches);

  /// Adds a stretch to the answer. The plan's delays must be the same in every call.
  void add(const Plan& plan, const Likelihood& stretch, bool withVertical = true);

  /// Fills in the delays of all sensors that have one of these, with their covariance and parts.
  /// Times count from `start`.
  void conclude(const Plan& plan, Stamp start, RunResult& result) const;

  /// How much of what was added has motion that reveals the delays, s.
  [[nodiscard]] double livelyTime() const;

  /// The likelihood against each delay, with the others at their best for it.
  void profile(const Plan& plan, const std::vector<Likelihood>& stretches, RunResult& result) const;

 private:
  /// The cost about the plan's delays, as g·z + ½·zᵀ·H·z, where the shifts are `basis_`·z.
  struct Quadratic {
    Eigen::VectorXd gradient;
    Eigen::MatrixXd curvature;
    Quadratic& operator+=(const Quadratic& other);
  };
  struct Block {
    Stamp from{}, to{};
    /// As Axes. The level one leaves out the z axes of positions and velocities, and for the
    /// vertical one only they are shifted.
    std::array<Quadratic, 3> costs;
  };
  struct Peak {
    Eigen::VectorXd delays;
    Eigen::MatrixXd covariance;
  };
  enum class Axes { All, Level, Vertical };

  [[nodiscard]] Eigen::Index size() const { return static_cast<Eigen::Index>(owners_.size()); }
  [[nodiscard]] Eigen::VectorXd delaysOf(const Plan& plan) const;
  [[nodiscard]] Plan withDelays(Plan plan, const Eigen::VectorXd& delays) const;
  [[nodiscard]] std::vector<Quadratic> quadratics(Axes axes) const;
  [[nodiscard]] Quadratic sum(const std::vector<Quadratic>& blocks) const;
  [[nodiscard]] Eigen::VectorXd trust(const std::vector<Quadratic>& blocks) const;
  [[nodiscard]] Peak peak(const Plan& plan, const Quadratic& cost, Eigen::VectorXd trusted) const;
  void adapt(const Quadratic& cost, double margin);

  std::vector<std::size_t> owners_;
  Eigen::MatrixXd basis_;   ///< s; each column is a shift of all the delays
  Eigen::MatrixXd points_;  ///< the values of z that are tried, one in each column
  double reach_ = 0.4;      ///< s; the widest shift over which the cost is still quadratic
  Eigen::VectorXd costs_;   ///< at the points, of all that was added
  double scalars_ = 0;      ///< in all that was added
  std::vector<Block> blocks_;
};

}  // namespace lagnav::replay::fit
