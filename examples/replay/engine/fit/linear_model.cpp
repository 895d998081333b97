#include "replay/engine/fit/linear_model.hpp"

#include <algorithm>

namespace lagnav::replay::fit {
namespace {

using Part = Eigen::Map<Vec3>;
using ImuErrors = Eigen::Map<Eigen::Matrix<double, 3, 4>>;

Mat3 wedge(const Vec3& v) {
  return (Mat3() << 0, -v.z(), v.y(), v.z(), 0, -v.x(), -v.y(), v.x(), 0).finished();
}

}  // namespace

StateLayout::StateLayout(const Plan& plan, const std::vector<std::size_t>& sensors)
    : devices(plan.devices.size()), wander(plan.channels.size(), {-1, -1, -1}) {
  const auto place = [&](int& at, double sigma, int count) {
    if (at < 0 && sigma > 0) {
      at = size;
      size += count;
    }
  };
  place(jitter, 1, 1);
  for (const std::size_t sensor : sensors) {
    const Constants<Vec3>& sigma = plan.deviceOf(sensor).priorSigma;
    OfDevice& at = devices[plan.sensors[sensor].device];
    place(at.leverArm, sigma.leverArm.x(), 3);
    place(at.mounting, sigma.mounting.x(), 3);
    place(at.field, sigma.field.x(), 3);
    place(at.offset, sigma.offset, 1);
    place(at.gain, sigma.logGain, 1);
    place(at.hardIron, sigma.hardIron.x(), 3);
    frameDevice = frame < 0 ? plan.sensors[sensor].device : frameDevice;
    place(frame, sigma.logScale, 3);
    for (std::size_t i = 0; i < plan.channels.size(); ++i) {
      const Channel& channel = plan.channels[i];
      for (std::size_t axis = 0; axis < 3 && channel.sensor == sensor; ++axis) {
        const bool seen = channel.axes.at(axis) || channel.quantity == Quantity::Direction;
        place(wander[i].at(axis), seen ? channel.drive[static_cast<int>(axis)] : 0, 1);
      }
    }
  }
}

std::pair<Eigen::VectorXd, Eigen::VectorXd> StateLayout::prior(const Plan& plan,
                                                               const Track& track) const {
  Eigen::VectorXd mean = Eigen::VectorXd::Zero(size);
  Eigen::VectorXd sigma = mean;
  const auto set = [&](int at, const Vec3& means, const Vec3& sigmas, int count) {
    for (int i = 0; i < count && at >= 0; ++i) {
      mean[at + i] = means[i];
      sigma[at + i] = sigmas[i];
    }
  };
  // Wide enough to say nothing, and no wider, for the sake of rounding.
  const TrackPoint start = track.at(0);
  set(kTurn, Vec3::Zero(), Vec3::Ones(), 3);
  set(kVelocity, start.velocityCorrection, Vec3::Constant(20), 3);
  set(kPosition, start.positionCorrection, Vec3::Constant(50), 3);
  // The biases of a consumer IMU: rad/s, then m/s².
  for (const auto& [at, bias] : {std::pair(kGyro, 0.05), std::pair(kAccel, 0.3)}) {
    ImuErrors(&sigma[at]) << Vec3::Constant(bias),
        plan.imuScaleSigma / 2 * (Mat3::Ones() + Mat3::Identity());
  }
  for (std::size_t i = 0; i < devices.size(); ++i) {
    const auto& [value, centre, width, found] = plan.devices[i];
    const OfDevice& at = devices[i];
    set(at.leverArm, centre.leverArm - value.leverArm, width.leverArm, 3);
    set(at.mounting, turnOf(value.mounting.conjugate() * centre.mounting), width.mounting, 3);
    set(at.field, centre.field - value.field, width.field, 3);
    set(at.hardIron, centre.hardIron - value.hardIron, width.hardIron, 3);
    set(at.offset, {centre.offset - value.offset, 0, 0}, {width.offset, 0, 0}, 1);
    set(at.gain, {centre.logGain - value.logGain, 0, 0}, {width.logGain, 0, 0}, 1);
    if (i == frameDevice) {
      const Vec3 tilt = turnOf(value.levelling * centre.levelling.conjugate());
      set(frame, {tilt.x(), tilt.y(), value.logScale - centre.logScale},
          {width.levelling.x(), width.levelling.y(), width.logScale}, 3);
    }
  }
  for (std::size_t i = 0; i < wander.size(); ++i) {
    for (int axis = 0; axis < 3; ++axis) {
      set(wander[i].at(static_cast<std::size_t>(axis)), Vec3::Zero(),
          Vec3::Constant(plan.channels[i].wander()[axis]), 1);
    }
  }
  return {mean, sigma};
}

void StateLayout::calibrate(Plan& plan, const Eigen::VectorXd& mean,
                            const Eigen::VectorXd& sigma) const {
  const auto one = [](const Eigen::VectorXd& all, int at) { return at < 0 ? 0 : all[at]; };
  const auto three = [](const Eigen::VectorXd& all, int at) {
    return at < 0 ? Vec3::Zero() : Vec3(all.segment<3>(at));
  };
  for (std::size_t i = 0; i < devices.size(); ++i) {
    const OfDevice& at = devices[i];
    const int own = i == frameDevice ? frame : -1;
    if (std::max({at.leverArm, at.mounting, at.field, at.offset, at.gain, own}) < 0) {
      continue;
    }
    Constants<Quat>& value = plan.devices[i].value;
    const Vec3 track = three(mean, own);
    value.leverArm += three(mean, at.leverArm);
    value.mounting *= rotationBy(three(mean, at.mounting));
    value.field += three(mean, at.field);
    value.hardIron += three(mean, at.hardIron);
    value.offset += one(mean, at.offset);
    value.logGain += one(mean, at.gain);
    value.levelling = rotationBy({-track.x(), -track.y(), 0}) * value.levelling;
    value.logScale -= track.z();
    plan.devices[i].sigma = {three(sigma, at.leverArm), three(sigma, at.mounting),
                             three(sigma, at.field),    one(sigma, at.offset),
                             one(sigma, at.gain),       three(sigma, own),
                             three(sigma, own).z(),     three(sigma, at.hardIron)};
  }
}

// The track's own change of velocity and attitude stand for the IMU's readings in Φ. The readings'
// noise would pass for knowledge of the heading and of the scale factors.
Transition::Transition(const TrackPoint& from, const TrackPoint& to, const Vec3& gravity, int frame,
                       const std::optional<Earth<double>>& earth)
    : duration_(to.time - from.time),
      frame_(frame),
      axes_((to.axes - from.axes) / duration_),
      slip_(to.slip - from.slip),
      force_(to.velocity() - from.velocity() - duration_ * gravity) {
  if (earth && frame < 0) {
    slip_ -= duration_ * earth->rotation();
    pull_ = duration_ * (earth->gravityAt(to.position()) - gravity -
                         earth->rotation().cross(from.velocity() + to.velocity()));
    force_ -= pull_;
  }
  byFrame_ << -duration_ * wedge(gravity).leftCols<2>(), to.velocity() - from.velocity();
  gyro_ << duration_, turnOf(from.attitude.conjugate() * to.attitude);
  accel_ << duration_, axes_.transpose() * force_;
}

void Transition::apply(double* state, bool isMean) const {
  Part turn(state + StateLayout::kTurn);
  Part velocity(state + StateLayout::kVelocity);
  Vec3 turned = -(axes_ * (ImuErrors(state + StateLayout::kGyro) * gyro_));
  if (isMean) {
    turned += slip_;
  }
  Vec3 gained =
      (turn + turned / 2).cross(force_) - axes_ * (ImuErrors(state + StateLayout::kAccel) * accel_);
  if (isMean) {
    gained += pull_;
  }
  if (frame_ >= 0) {
    gained += byFrame_ * Part(state + frame_);
  }
  Part(state + StateLayout::kPosition) += duration_ * (velocity + gained / 2);
  velocity += gained;
  turn += turned;
}

void Transition::applyTransposed(double* adjoint) const {
  Part turn(adjoint + StateLayout::kTurn);
  Part velocity(adjoint + StateLayout::kVelocity);
  const Part position(adjoint + StateLayout::kPosition);
  const Vec3 gained = velocity + duration_ / 2 * position;
  const Vec3 tilted = force_.cross(gained);
  const Vec3 turned = turn + tilted / 2;
  ImuErrors(adjoint + StateLayout::kGyro) -= axes_.transpose() * turned * gyro_.transpose();
  ImuErrors(adjoint + StateLayout::kAccel) -= axes_.transpose() * gained * accel_.transpose();
  if (frame_ >= 0) {
    Part(adjoint + frame_) += byFrame_.transpose() * gained;
  }
  velocity += duration_ * position;
  turn += tilted;
}

Vec3 flowAt(const TrackPoint& point, const Constants<Quat>& device, double distance,
            bool derotated) {
  const Quat toSensor = device.mounting.conjugate();
  const Vec3 velocity = toSensor * (point.attitude.conjugate() * point.velocity() +
                                    point.rate.cross(device.leverArm));
  const Vec3 turn = derotated ? Vec3::Zero() : Vec3(toSensor * point.rate);
  return {turn.x() - velocity.y() / distance, turn.y() + velocity.x() / distance, 0};
}

Observation observe(const Plan& plan, const StateLayout& layout, std::size_t channel,
                    const SensorRow& row, const TrackPoint& point) {
  const std::size_t sensor = plan.channels[channel].sensor;
  const Constants<Quat>& device = plan.deviceOf(sensor).value;
  const StateLayout::OfDevice& at = layout.devices[plan.sensors[sensor].device];
  const Mat3 toWorld = point.attitude.toRotationMatrix();
  const Vec3 arm = toWorld * device.leverArm;
  const Vec3 swing = toWorld * point.rate.cross(device.leverArm);
  const auto toSensor = [&] { return (point.attitude * device.mounting).conjugate().matrix(); };
  Observation seen;
  Mat3 byWander = Mat3::Identity();
  Vec3 corrected = Vec3::Zero();
  const auto place = [&](const Mat3& along) {
    seen.addBlock(StateLayout::kPosition, along);
    seen.addBlock(StateLayout::kTurn, -along * wedge(arm));
    seen.addBlock(at.leverArm, along * toWorld);
    corrected = along * point.positionCorrection;
  };
  const auto move = [&](const Mat3& along) {
    seen.addBlock(StateLayout::kVelocity, along);
    seen.addBlock(at.leverArm, along * toWorld * wedge(point.rate));
    corrected = along * point.velocityCorrection;
  };
  switch (plan.channels[channel].quantity) {
    case Quantity::Position:
      seen.misfit = plan.positionOf(sensor, row) - point.position() - arm;
      place(Mat3::Identity());
      break;
    case Quantity::Velocity:
      seen.misfit =
          std::exp(device.logScale) * (device.levelling * *row.velocity) - point.velocity() - swing;
      move(Mat3::Identity());
      seen.addBlock(StateLayout::kTurn, -wedge(swing));
      break;
    case Quantity::Orientation:
      seen.misfit = turnOf((point.attitude * device.mounting).conjugate() * device.levelling *
                           *row.orientation);
      seen.addBlock(StateLayout::kTurn, toSensor());
      seen.addBlock(at.mounting, Mat3::Identity());
      break;
    case Quantity::Altitude:
      seen.misfit = {*row.altitude - device.offset - plan.altitudeAt(point.position() + arm), 0, 0};
      place(Vec3::UnitX() * Vec3::UnitZ().transpose());
      seen.add(at.offset, Vec3::UnitX());
      break;
    case Quantity::Range: {
      const Vec3 away =
          plan.origin - *plan.settings.sensors[sensor].anchor + point.position() + arm;
      seen.misfit = {*row.range - away.norm(), 0, 0};
      place(Vec3::UnitX() * away.normalized().transpose());
      break;
    }
    case Quantity::BodyVelocity: {
      if (plan.settings.sensors[sensor].throughAir) {
        const Vec3 throughAir = point.velocity() - device.field + swing;
        const Mat3 along =
            std::exp(device.logGain) * Vec3::UnitX() * throughAir.normalized().transpose();
        seen.misfit = *row.bodyVelocity - along * throughAir;
        move(along);
        seen.addBlock(at.field, -along);
        seen.add(at.gain, along * throughAir);
        break;
      }
      const Mat3 along = std::exp(device.logGain) * toSensor();
      const Vec3 predicted = along * (point.velocity() + swing);
      seen.misfit = *row.bodyVelocity - predicted;
      move(along);
      seen.addBlock(StateLayout::kTurn, along * wedge(point.velocity()));
      seen.addBlock(at.mounting, wedge(predicted));
      seen.add(at.gain, predicted);
      break;
    }
    case Quantity::Heading: {
      const Mat3 axes = toSensor().transpose();
      const Vec3 baseline = axes.col(0);
      const Vec3 sideways = Vec3::UnitZ().cross(baseline);
      const Mat3 along = Vec3::UnitX() * baseline.cross(sideways).transpose() /
                         std::max(sideways.squaredNorm(), 1e-6);
      seen.misfit = {std::remainder(*row.heading - std::atan2(baseline.y(), baseline.x()), 2 * kPi),
                     0, 0};
      seen.addBlock(StateLayout::kTurn, along);
      seen.addBlock(at.mounting, along * axes);
      break;
    }
    case Quantity::Flow: {
      const bool derotated = plan.settings.sensors[sensor].derotated;
      const double gain = std::exp(device.logGain);
      const Mat3 bySlide = gain / row.flow->z() * wedge(Vec3::UnitZ());
      const Mat3 along = bySlide * toSensor();
      const Vec3 predicted = gain * flowAt(point, device, row.flow->z(), derotated);
      const Vec3 turn = (derotated ? 0 : gain) * (device.mounting.conjugate() * point.rate);
      seen.misfit = Vec3(row.flow->x(), row.flow->y(), 0) - predicted;
      move(along);
      seen.addBlock(StateLayout::kTurn, along * wedge(point.velocity()));
      seen.addBlock(at.mounting,
                    bySlide * wedge(toSensor() * (point.velocity() + swing)) + wedge(turn));
      seen.add(at.gain, predicted);
      break;
    }
    case Quantity::MagneticField: {
      const Mat3 along = toSensor();
      seen.misfit = *row.magneticField - device.hardIron - along * device.field;
      seen.addBlock(StateLayout::kTurn, along * wedge(device.field));
      seen.addBlock(at.mounting, wedge(along * device.field));
      seen.addBlock(at.field, along);
      seen.addBlock(at.hardIron, Mat3::Identity());
      break;
    }
    case Quantity::Direction: {
      // Only the two axes across the reading hold anything.
      const Vec3 across = row.direction->unitOrthogonal();
      byWander << across.transpose(), row.direction->cross(across).transpose(), 0, 0, 0;
      const Vec3 field = device.field.normalized();
      const Mat3 along = byWander * toSensor();
      seen.misfit = -along * field;
      seen.addBlock(StateLayout::kTurn, along * wedge(field));
      seen.addBlock(at.mounting, byWander * wedge(toSensor() * field));
      seen.addBlock(at.field, -along * wedge(field) * wedge(field) / device.field.norm());
    }
  }
  seen.residual = seen.misfit + corrected;
  for (int axis = 0; axis < 3; ++axis) {
    seen.add(layout.wander[channel].at(static_cast<std::size_t>(axis)), byWander.col(axis));
  }
  return seen;
}

}  // namespace lagnav::replay::fit
