// The table of stock sensors. The settings file, the run-time filter, the saved calibration and
// lagnav-replay all go by it. row.hpp says what a row holds.
#pragma once

#include "lagnav/models/altitude.hpp"
#include "lagnav/models/body_velocity.hpp"
#include "lagnav/models/depth.hpp"
#include "lagnav/models/direction.hpp"
#include "lagnav/models/dual_antenna_heading.hpp"
#include "lagnav/models/full_state.hpp"
#include "lagnav/models/gnss.hpp"
#include "lagnav/models/magnetic_field.hpp"
#include "lagnav/models/odometry_pose.hpp"
#include "lagnav/models/optical_flow_rate.hpp"
#include "lagnav/models/range.hpp"
#include "lagnav/models/row.hpp"
#include "lagnav/models/true_airspeed.hpp"
#include "lagnav/models/wheel_velocity.hpp"

namespace lagnav {

template <class Scalar = double>
using StockModels =
    ModelList<Position<Scalar>, Velocity<Scalar>, GnssPosition<Scalar>, GnssVelocity<Scalar>,
              Orientation<Scalar>, Pose<Scalar>, FullState<Scalar>, OdometryPose<Scalar>,
              Altitude<Scalar>, BodyVelocity<Scalar>, WheelVelocity<Scalar>, TrueAirspeed<Scalar>,
              Direction<Scalar>, MagneticField<Scalar>, Range<Scalar>, DualAntennaHeading<Scalar>,
              OpticalFlowRate<Scalar>, Depth<Scalar>>;

namespace detail {

/// A sensor has all of these even if it needs only some, since another may share them.
template <class Model, class Visit>
void visitMount(Model& model, Visit& visit) {
  visit("leverArm", model.leverArm, "its place in the IMU's axes, m", FieldRole::Learnt);
  visit("leverArmSigma", model.leverArmSigma, "m", FieldRole::Sigma);
  visit("rotation", model.rotation, "turns its axes into the IMU's", FieldRole::Learnt);
  visit("rotationSigma", model.rotationSigma, "rad", FieldRole::Sigma);
}

template <class Model, class Visit>
void visitScale(Model& model, Visit& visit) {
  visit("scale", model.scale, "its reading over the truth", FieldRole::Learnt);
  visit("scaleSigma", model.scaleSigma, "as a fraction", FieldRole::Sigma);
}

template <class Model, class Visit>
void visitGnssNoise(Model& model, Visit& visit) {
  auto& noise = model.noise;
  visit("noise.correlationTime", noise.correlationTime,
        "of the error that wanders, s; 0 if all is white", FieldRole::Size);
  visit("noise.whiteSigma", noise.whiteSigma, "a white part, in the unit of sigma",
        FieldRole::Size);
  visit("noise.whiteShare", noise.whiteShare, "and a white share of the variance, 0 to 1",
        FieldRole::Size);
  visit("noise.verticalWhite", noise.verticalWhite, "the vertical's white variance over those two",
        FieldRole::Size);
  visit("noise.verticalLag", noise.verticalLag, "how much later the vertical may be, s",
        FieldRole::Size);
  visit("noise.smoothingTime", noise.smoothingTime, "the time constant of its own filter, s",
        FieldRole::Size);
}

}  // namespace detail

template <class Scalar>
struct ModelRow<Position<Scalar>> {
  static constexpr ModelNames kNames{
      "position", "lagnav::Position<Scalar>", "px,py,pz", "sp_x,sp_y,sp_z", "m", 1};
  template <class Visit>
  static void fields(Position<Scalar>& model, Visit&& visit) {
    detail::visitMount(model, visit);
    visit("axes", model.axes, "which of the world's x, y and z are measured");
  }
};

template <class Scalar>
struct ModelRow<Velocity<Scalar>> {
  static constexpr ModelNames kNames{
      "velocity", "lagnav::Velocity<Scalar>", "vx,vy,vz", "sv_x,sv_y,sv_z", "m/s", 0.1};
  template <class Visit>
  static void fields(Velocity<Scalar>& model, Visit&& visit) {
    detail::visitMount(model, visit);
    visit("axes", model.axes, "which of the world's x, y and z are measured");
  }
};

template <class Scalar>
struct ModelRow<GnssPosition<Scalar>> {
  static constexpr ModelNames kNames{
      "gnss_position", "lagnav::GnssPosition<Scalar>", "px,py,pz", "sp_x,sp_y,sp_z", "m", 1.5};
  template <class Visit>
  static void fields(GnssPosition<Scalar>& model, Visit&& visit) {
    detail::visitMount(model, visit);
    visit("axes", model.axes, "which of the world's x, y and z are measured");
    detail::visitGnssNoise(model, visit);
  }
  template <class Visit>
  static void parts(typename GnssPosition<Scalar>::Value& value, Visit&& visit) {
    visit(value.reading);
  }
};

template <class Scalar>
struct ModelRow<GnssVelocity<Scalar>> {
  static constexpr ModelNames kNames{
      "gnss_velocity", "lagnav::GnssVelocity<Scalar>", "vx,vy,vz", "sv_x,sv_y,sv_z", "m/s", 0.15};
  template <class Visit>
  static void fields(GnssVelocity<Scalar>& model, Visit&& visit) {
    detail::visitMount(model, visit);
    visit("axes", model.axes, "which of the world's x, y and z are measured");
    detail::visitGnssNoise(model, visit);
  }
  template <class Visit>
  static void parts(typename GnssVelocity<Scalar>::Value& value, Visit&& visit) {
    visit(value.reading);
  }
};

template <class Scalar>
struct ModelRow<Orientation<Scalar>> {
  static constexpr ModelNames kNames{
      "orientation", "lagnav::Orientation<Scalar>", "qw,qx,qy,qz", "so_x,so_y,so_z", "rad", 0.02};
  template <class Visit>
  static void fields(Orientation<Scalar>& model, Visit&& visit) {
    detail::visitMount(model, visit);
  }
};

template <class Scalar>
struct ModelRow<Pose<Scalar>> {
  static constexpr ModelNames kNames{"pose",
                                     "lagnav::Pose<Scalar>",
                                     "px,py,pz,qw,qx,qy,qz",
                                     "sp_x,sp_y,sp_z,so_x,so_y,so_z",
                                     "m, then rad",
                                     0.02};
  template <class Visit>
  static void fields(Pose<Scalar>& model, Visit&& visit) {
    detail::visitMount(model, visit);
  }
  template <class Visit>
  static void parts(typename Pose<Scalar>::Value& value, Visit&& visit) {
    visit(value.position);
    visit(value.attitude);
  }
};

template <class Scalar>
struct ModelRow<FullState<Scalar>> {
  static constexpr ModelNames kNames{"full_state",
                                     "lagnav::FullState<Scalar>",
                                     "px,py,pz,vx,vy,vz,qw,qx,qy,qz",
                                     "sp_x,sp_y,sp_z,sv_x,sv_y,sv_z,so_x,so_y,so_z",
                                     "m, m/s, then rad",
                                     0.1};
  template <class Visit>
  static void fields(FullState<Scalar>& model, Visit&& visit) {
    detail::visitMount(model, visit);
  }
  template <class Visit>
  static void parts(typename FullState<Scalar>::Value& value, Visit&& visit) {
    visit(value.position);
    visit(value.velocity);
    visit(value.attitude);
  }
};

template <class Scalar>
struct ModelRow<OdometryPose<Scalar>> {
  static constexpr ModelNames kNames{"odometry_pose",
                                     "lagnav::OdometryPose<Scalar>",
                                     "px,py,pz,qw,qx,qy,qz",
                                     "sp_x,sp_y,sp_z,so_x,so_y,so_z",
                                     "its own unit of length, then rad",
                                     0.02};
  template <class Visit>
  static void fields(OdometryPose<Scalar>& model, Visit&& visit) {
    detail::visitMount(model, visit);
    visit("frameAxes", model.frameAxes,
          "turns the axes of its frame into the world's, as far as is known");
    visit("scale", model.scale, "its units in a metre", FieldRole::Size);
    visit("originSigma", model.originSigma, "m", FieldRole::Size);
    visit("yawSigma", model.yawSigma, "rad", FieldRole::Size);
    visit("tiltSigma", model.tiltSigma, "rad; 0 if its frame is level", FieldRole::Size);
    visit("scaleSigma", model.scaleSigma, "as a fraction", FieldRole::Size);
    visit("originWalk", model.originWalk, "m gained in 1 s", FieldRole::Size);
    visit("angleWalk", model.angleWalk, "rad gained in 1 s", FieldRole::Size);
    visit("scaleWalk", model.scaleWalk, "the fraction gained in 1 s", FieldRole::Size);
  }
  template <class Visit>
  static void parts(typename OdometryPose<Scalar>::Value& value, Visit&& visit) {
    visit(value.position);
    visit(value.attitude);
  }
};

template <class Scalar>
struct ModelRow<Altitude<Scalar>> {
  static constexpr ModelNames kNames{"altitude", "lagnav::Altitude<Scalar>", "pz", "sp_z", "m", 1};
  template <class Visit>
  static void fields(Altitude<Scalar>& model, Visit&& visit) {
    visit("leverArm", model.leverArm, "its place in the IMU's axes, m");
    visit("offset", model.offset, "its z less the world's, m");
    visit("offsetSigma", model.offsetSigma, "m; wide, since it changes by the day",
          FieldRole::Size);
    visit("offsetDrift.walk", model.offsetDrift.walk, "m gained in 1 s", FieldRole::Size);
    visit("offsetDrift.correlationTime", model.offsetDrift.correlationTime,
          "s; 0 for a random walk", FieldRole::Size);
  }
  static void place(Altitude<Scalar>& model, const Config<Scalar>& config) {
    model.earth = config.earth;
  }
};

template <class Scalar>
struct ModelRow<BodyVelocity<Scalar>> {
  static constexpr ModelNames kNames{"body_velocity", "lagnav::BodyVelocity<Scalar>",
                                     "bvx,bvy,bvz",   "sbv_x,sbv_y,sbv_z",
                                     "m/s",           0.1};
  template <class Visit>
  static void fields(BodyVelocity<Scalar>& model, Visit&& visit) {
    detail::visitMount(model, visit);
    visit("axes", model.axes, "which of the sensor's x, y and z are measured");
  }
};

template <class Scalar>
struct ModelRow<WheelVelocity<Scalar>> {
  static constexpr ModelNames kNames{"wheel_velocity",
                                     "lagnav::WheelVelocity<Scalar>",
                                     "bvx,bvy,bvz",
                                     "sbv_x,sbv_y,sbv_z",
                                     "m/s",
                                     0.1};
  template <class Visit>
  static void fields(WheelVelocity<Scalar>& model, Visit&& visit) {
    detail::visitMount(model, visit);
    visit("axes", model.axes, "which of the sensor's x, y and z are measured");
    detail::visitScale(model, visit);
    visit("scaleDrift.walk", model.scaleDrift.walk, "the fraction gained in 1 s", FieldRole::Size);
    visit("scaleDrift.correlationTime", model.scaleDrift.correlationTime, "s; 0 for a random walk",
          FieldRole::Size);
  }
};

template <class Scalar>
struct ModelRow<TrueAirspeed<Scalar>> {
  static constexpr ModelNames kNames{
      "true_airspeed", "lagnav::TrueAirspeed<Scalar>", "airspeed", "s_airspeed", "m/s", 1};
  template <class Visit>
  static void fields(TrueAirspeed<Scalar>& model, Visit&& visit) {
    detail::visitMount(model, visit);
    detail::visitScale(model, visit);
    visit("wind", model.wind, "along the world's x and y, m/s");
    visit("windSigma", model.windSigma, "m/s", FieldRole::Size);
    visit("windDrift.walk", model.windDrift.walk, "m/s gained in 1 s", FieldRole::Size);
    visit("windDrift.correlationTime", model.windDrift.correlationTime, "s; 0 for a random walk",
          FieldRole::Size);
  }
};

template <class Scalar>
struct ModelRow<Direction<Scalar>> {
  static constexpr ModelNames kNames{
      "direction", "lagnav::Direction<Scalar>", "mx,my,mz", "sm_x,sm_y,sm_z", "rad", 0.1};
  template <class Visit>
  static void fields(Direction<Scalar>& model, Visit&& visit) {
    detail::visitMount(model, visit);
    visit("reference", model.reference, "the direction that it measures, in the world");
  }
};

template <class Scalar>
struct ModelRow<MagneticField<Scalar>> {
  static constexpr ModelNames kNames{"magnetic_field",     "lagnav::MagneticField<Scalar>",
                                     "mx,my,mz",           "sm_x,sm_y,sm_z",
                                     "the readings' unit", 1};
  template <class Visit>
  static void fields(MagneticField<Scalar>& model, Visit&& visit) {
    detail::visitMount(model, visit);
    visit("field", model.field, "in the world, in the readings' unit");
    visit("fieldSigma", model.fieldSigma, "in that unit", FieldRole::Size);
    visit("hardIron", model.hardIron, "in the sensor's axes and that unit", FieldRole::Learnt);
    visit("hardIronSigma", model.hardIronSigma, "in that unit", FieldRole::Sigma);
    visit("hardIronDrift.walk", model.hardIronDrift.walk, "in that unit, gained in 1 s",
          FieldRole::Size);
    visit("hardIronDrift.correlationTime", model.hardIronDrift.correlationTime,
          "s; 0 for a random walk", FieldRole::Size);
    visit("fieldDrift.walk", model.fieldDrift.walk, "in that unit, gained in 1 s", FieldRole::Size);
    visit("fieldDrift.correlationTime", model.fieldDrift.correlationTime, "s; 0 for a random walk",
          FieldRole::Size);
  }
};

template <class Scalar>
struct ModelRow<Range<Scalar>> {
  static constexpr ModelNames kNames{"range", "lagnav::Range<Scalar>", "range", "s_range", "m",
                                     0.2};
  template <class Visit>
  static void fields(Range<Scalar>& model, Visit&& visit) {
    detail::visitMount(model, visit);
    visit("anchor", model.anchor, "the point that it measures to; world, m");
  }
};

template <class Scalar>
struct ModelRow<DualAntennaHeading<Scalar>> {
  static constexpr ModelNames kNames{
      "dual_antenna_heading", "lagnav::DualAntennaHeading<Scalar>", "yaw", "s_yaw", "rad", 0.02};
  template <class Visit>
  static void fields(DualAntennaHeading<Scalar>& model, Visit&& visit) {
    detail::visitMount(model, visit);
  }
};

template <class Scalar>
struct ModelRow<OpticalFlowRate<Scalar>> {
  static constexpr ModelNames kNames{"optical_flow_rate",
                                     "lagnav::OpticalFlowRate<Scalar>",
                                     "flow_x,flow_y,distance",
                                     "s_flow,s_flow",
                                     "rad/s",
                                     0.1};
  template <class Visit>
  static void fields(OpticalFlowRate<Scalar>& model, Visit&& visit) {
    detail::visitMount(model, visit);
    detail::visitScale(model, visit);
    visit("derotated", model.derotated, "it takes its own turning out of the flow");
  }
  template <class Visit>
  static void parts(typename OpticalFlowRate<Scalar>::Value& value, Visit&& visit) {
    visit(value.flow);
    visit(value.distance);
  }
};

template <class Scalar>
struct ModelRow<Depth<Scalar>> {
  static constexpr ModelNames kNames{"depth", "lagnav::Depth<Scalar>", "depth", "s_depth", "m",
                                     0.1};
  template <class Visit>
  static void fields(Depth<Scalar>& model, Visit&& visit) {
    ModelRow<Altitude<Scalar>>::fields(model, visit);
  }
  static void place(Depth<Scalar>& model, const Config<Scalar>& config) {
    model.earth = config.earth;
    model.frame = config.gravity.z() > 0 ? WorldFrame::Ned : WorldFrame::Enu;
  }
};

}  // namespace lagnav
