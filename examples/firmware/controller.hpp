// Stands in for a position controller. It holds the place where it was first given a position.
#pragma once

#include <algorithm>
#include <cstdint>

#include <lagnav/filter/body_motion.hpp>

namespace firmware {

class Controller {
 public:
  using Vector = lagnav::Vector3<float>;

  /// The estimate has jumped by this much, and the vehicle has not, so its target moves too.
  void shiftTarget(const Vector& jump) { target_ += jump; }

  void hold(const lagnav::BodyMotion<float>& motion) {
    target_ = holding_ ? target_ : motion.position;
    const Vector error = target_ - motion.position;
    const Vector expected = error_ - kPeriod * motion.velocity;
    roughest_ = std::max(roughest_, holding_ ? (error - expected).norm() : 0);
    error_ = error;
    holding_ = true;
    ++cycles_;
  }

  void levelOff() { holding_ = false; }

  /// The largest change of the error that the velocity did not explain, m.
  [[nodiscard]] float roughest() const { return roughest_; }
  [[nodiscard]] std::int32_t cycles() const { return cycles_; }

 private:
  static constexpr float kPeriod = 0.005F;  // s

  Vector target_ = Vector::Zero();
  Vector error_ = Vector::Zero();
  float roughest_ = 0;
  std::int32_t cycles_ = 0;
  bool holding_ = false;
};

}  // namespace firmware
