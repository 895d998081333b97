#include "replay/cli/options.hpp"

#include <cmath>

#include "replay/axes.hpp"
#include "replay/cli/choices.hpp"
#include "replay/error.hpp"
#include "replay/read/world.hpp"
#include "replay/text.hpp"

namespace lagnav::replay {
namespace {

using Arg = const Argument&;

constexpr double kLongestDelay = 10;  // s; beyond this, clocks differ and --time-offset applies

Settings& run(Target& t) {
  return t.request.settings;
}
SensorSettings& sensor(Target& t) {
  return t.sensor->settings;
}

template <Quantity Which>
void setSigma(Target& t, Arg a) {
  sensor(t).sigma[Which] = a.sigma();
}

Mat3 axesIn(Arg a) {
  const std::optional<Mat3> axes = parseAxes(a.text());
  if (!axes) {
    a.refuse("x, y and z once each, in any order and with any minus signs, as in y,x,-z");
  }
  return *axes;
}

template <Quantity Which>
void setAxes(Target& t, Arg a) {
  if (Which == Quantity::Orientation && axesIn(a).determinant() < 0) {
    a.refuse("right-handed axes");
  }
  t.sensor->axes[Which] = axesIn(a);
}

template <Action Which>
void setAction(Target& t, Arg /*a*/) {
  if (t.request.action != Action::Replay && t.request.action != Which) {
    throw UsageError("give only one of --check, --demo and --version");
  }
  t.request.action = Which;
}

template <FileSpec Request::*Which>
void setImuFile(Target& t, Arg a) {
  t.file = &(t.request.*Which);
  if (!t.file->path.empty()) {
    throw UsageError(std::string(a.option()) + " is given twice; a run has one IMU");
  }
  t.file->path = a.text();
}

void addAid(Target& t, Arg a) {
  t.sensor = &t.request.aids.emplace_back();
  t.file = &t.sensor->file;
  t.file->path = a.text();
}

void setOrigin(Target& t, Arg a) {
  if (!World::isPlace(a.vector())) {
    a.refuse("a latitude and longitude in degrees, and a height in metres");
  }
  t.request.origin = a.vector();
}

void setDelayRange(Target& t, Arg a) {
  const std::vector<double> range = a.numbers(2);
  if (range[0] >= range[1] || range[0] < -kLongestDelay || range[1] > kLongestDelay) {
    a.refuse("the lower bound and then a higher one, in seconds from -10 to 10");
  }
  sensor(t).delay.lowest = range[0];
  sensor(t).delay.highest = range[1];
  sensor(t).delay.rangeGiven = true;
}

void addOutage(Target& t, Arg a) {
  constexpr std::size_t kMost = 10000;
  const std::vector<double> span = a.numbers(2);
  if (span[0] < 0 || span[0] >= span[1] || sensor(t).outages.size() == kMost) {
    a.refuse("the start and then a later end, in seconds from the log's start");
  }
  sensor(t).outages.push_back({span[0], span[1]});
}

/// The option's name says which.
void setTabledSigma(Target& t, Arg a) {
  for (const Quantity quantity : kQuantities) {
    if (a.option() == "--" + std::string(nameOf(quantity)) + "-sigma") {
      sensor(t).sigma[quantity] = a.sigma();
    }
  }
}

void setMounting(Target& t, Arg a) {
  for (const double angle : a.vector()) {
    if (std::abs(angle) > 2 * kPi) {
      a.refuse("angles in radians");
    }
  }
  sensor(t).mounting = a.vector();
  sensor(t).mountingGiven = true;
}

void setReferenceDirection(Target& t, Arg a) {
  const double length = a.vector().norm();
  if (length == 0) {
    a.refuse("a vector that is not zero");
  }
  sensor(t).referenceDirection = (1 / length) * a.vector();
}

void setInstance(Target& t, Arg a) {
  if (!t.request.recording || t.file != &t.request.recording->file) {
    throw UsageError("--gnss-instance applies to an autopilot's log; put it after FLIGHT.ulg");
  }
  t.sensor->gnssInstance = a.integer(0, 255);
}

void setVision(Target& t, Arg /*a*/) {
  if (!t.request.recording || t.file != &t.request.recording->file) {
    throw UsageError("--vision applies to an autopilot's log; put it after FLIGHT.ulg");
  }
  t.sensor->vision = true;
}

void addColumns(Target& t, Arg a) {
  for (const std::string& entry : split(a.text(), ',')) {
    t.file->columns.push_back(entry);
  }
}

std::vector<Option> generalOptions() {
  constexpr Scope kScope = Scope::General;
  return {
      {kScope, "--imu", "FILE", "imu.csv",
       "The IMU's table, t,gx,gy,gz,ax,ay,az, or a ROS recording.", setImuFile<&Request::imu>},
      {kScope, "--gyro", "FILE", "Gyroscope.csv",
       "With --accel, in place of --imu: t,x,y,z, each at its own rate.",
       setImuFile<&Request::gyro>},
      {kScope, "--accel", "FILE", "Accelerometer.csv", "It must include gravity.",
       setImuFile<&Request::accel>},
      {kScope, "--aid", "FILE", "gnss.csv",
       "One sensor with one delay: t and any of px,py,pz, vx,vy,vz, qw,qx,qy,qz or "
       "lat,lon,height; or NMEA, GPX or a ROS recording. Name a file twice to give its position "
       "and velocity a delay each.",
       addAid},
      {kScope, "--out", "DIR", "results", "Where the results go. Default: lagnav-out.",
       [](Target& t, Arg a) { t.request.outDir = a.text(); }},
      {kScope, "--out-rate", "HZ", "10", "Rows of the trajectory a second. Default: the IMU's.",
       [](Target& t, Arg a) { t.request.outRate = a.number(1e-3, 1e6); }},
      {kScope, "--check", "", "", "Read and check the files, say what they hold, and stop.",
       setAction<Action::Check>},
      {kScope, "--force", "", "", "Go on even if the units or the frame look wrong.",
       [](Target& t, Arg) { t.request.force = true; }},
      {kScope, "--demo", "", "", "Simulate a flight with a known delay, and replay it.",
       setAction<Action::Demo>},
      {kScope, "--version", "", "", "Print the version.", setAction<Action::Version>},
      {kScope, "--help", "", "", "Print this text.",
       [](Target& t, Arg) { t.request.action = Action::Help; }},
  };
}

std::vector<Option> runOptions() {
  constexpr Scope kScope = Scope::Run;
  return {
      {kScope, "--vehicle", wordsOf(VehicleKind{}), "car",
       "What carries the IMU, in any mounting. A car or a robot neither slips nor lifts, it stops, "
       "and its first speed is that of its wheels. Default: none of them.",
       [](Target& t, Arg a) { run(t).vehicle = a.choice<VehicleKind>(); }},
      {kScope, "--settings", "FILE", "results/settings.ini",
       "Start from an earlier run's settings. Its sensors are matched to the --aid options in "
       "order, and any other option overrides the file.",
       [](Target& t, Arg a) { t.request.settingsFile = a.text(); }},
      {kScope, "--online", "", "",
       "Fit nothing in hindsight. The trajectory is what a live program with the same settings "
       "would have had. Without --settings it starts from the presets.",
       [](Target& t, Arg) { run(t).online = true; }},
      {kScope, "--gyro-noise", "DENSITY", "1e-3", "White noise, rad/s/sqrt(Hz).",
       [](Target& t, Arg a) { run(t).gyroNoise = a.positive(); }},
      {kScope, "--accel-noise", "DENSITY", "0.02", "White noise and vibration, m/s^2/sqrt(Hz).",
       [](Target& t, Arg a) { run(t).accelNoise = a.positive(); }},
      {kScope, "--gyro-walk", "DENSITY", "1e-5", "Random walk of the bias, rad/s^2/sqrt(Hz).",
       [](Target& t, Arg a) { run(t).gyroWalk = a.number(0, 100); }},
      {kScope, "--accel-walk", "DENSITY", "1e-4", "Random walk of the bias, m/s^3/sqrt(Hz).",
       [](Target& t, Arg a) { run(t).accelWalk = a.number(0, 100); }},
      {kScope, "--gyro-unit", "UNIT", "deg/s", "rad/s or deg/s. Default: the header's, or rad/s.",
       [](Target& t, Arg a) { t.request.imu.gyroUnit = a.unit(Dimension::Rate); }},
      {kScope, "--accel-unit", "UNIT", "g", "m/s2, g or mg. Default: the header's, or m/s2.",
       [](Target& t, Arg a) { t.request.imu.accelUnit = a.unit(Dimension::Acceleration); }},
      {kScope, "--gyro-axes", "AXES", "x,y,-z",
       "Which of the gyro's axes to take as x, y and z, with a minus for one that is negated.",
       [](Target& t, Arg a) { t.request.gyroAxes = axesIn(a); }},
      {kScope, "--accel-axes", "AXES", "y,x,z", "Likewise for the accelerometer.",
       [](Target& t, Arg a) { t.request.accelAxes = axesIn(a); }},
      {kScope, "--gravity", "G", "9.797", "Its magnitude, m/s^2. Default: 9.81.",
       [](Target& t, Arg a) {
         run(t).gravity = a.number(0, 100);
         t.request.gravityGiven = true;
       }},
      {kScope, "--earth", wordsOf(EarthKind{}), "round",
       "A round Earth rotates, and has its own gravity. It needs latitude and longitude, or "
       "--origin and true compass axes. With auto it is round for latitude and longitude, unless "
       "--gravity "
       "is given.",
       [](Target& t, Arg a) { t.request.earth = a.choice<EarthKind>(); }},
      {kScope, "--frame", wordsOf(Frame{}), "ned", "Whether the world's z axis points up or down.",
       [](Target& t, Arg a) { run(t).frame = a.choice<Frame>(); }},
      {kScope, "--origin", "LAT,LON,HEIGHT", "47.39,8.03,367",
       "The world's origin, for sensors that give latitude and longitude. Default: the first fix.",
       setOrigin},
      {kScope, "--imu-stamp", wordsOf(StampMeaning{}), "end",
       "A sample is the value at its stamp, or the mean over the interval that ends or starts "
       "there. For PX4's IMU and for increments the default is end.",
       [](Target& t, Arg a) {
         run(t).imuStamp = a.choice<StampMeaning>();
         t.request.imuStampGiven = true;
       }},
      {kScope, "--filter", wordsOf(FilterKind{}), "bekf",
       "The sliding window filter, or the buffered EKF.",
       [](Target& t, Arg a) { run(t).filter = a.choice<FilterKind>(); }},
      {kScope, "--interpolation", wordsOf(InterpolationKind{}), "geodesic",
       "The path between the window's knots.",
       [](Target& t, Arg a) { run(t).interpolation = a.choice<InterpolationKind>(); }},
      {kScope, "--scalar", wordsOf(ScalarKind{}), "float", "The filter's arithmetic.",
       [](Target& t, Arg a) { run(t).scalar = a.choice<ScalarKind>(); }},
      {kScope, "--gate", "SIGMAS", "5",
       "Reject readings further off than this; 0 rejects none. Default: 5, or up to 10 for errors "
       "with heavy tails.",
       [](Target& t, Arg a) { run(t).gate = a.number(0, 1000); }},
      {kScope, "--loss", wordsOf(LossKind{}), "huber",
       "Give less weight to readings that fit badly. Default: huber.",
       [](Target& t, Arg a) { run(t).loss = a.choice<LossKind>(); }},
      {kScope, "--knots", "N", "6", "States in the window.",
       [](Target& t, Arg a) { run(t).knots = a.integer(2, 1000); }},
      {kScope, "--knot-spacing", "SECONDS", "0.3", "Time between them.",
       [](Target& t, Arg a) { run(t).knotSpacing = a.number(1e-3, 60); }},
  };
}

std::vector<Option> sensorOptions() {
  constexpr Scope kScope = Scope::Sensor;
  return {
      {kScope, "--name", "NAME", "gnss", "Its name in the results. Default: the file's.",
       [](Target& t, Arg a) { sensor(t).name = a.text(); }},
      {kScope, "--use", "LIST", "position,velocity",
       "Any of position, velocity, orientation, altitude (pz), body-velocity (bvx,bvy,bvz), "
       "direction (mx,my,mz), range, heading, flow (flow_x,flow_y,distance) and magnetic-field "
       "(mx,my,mz with hard iron). Default: those of the first three that the file has, or "
       "else of the others but the last.",
       [](Target& t, Arg a) { sensor(t).use = a.quantities(); }},
      {kScope, "--position-sigma", "S", "0.5,0.5,1",
       "Noise in m, for all axes or as x,y,z. Each sigma overrides the file's own columns, and is "
       "ignored for a quantity not in use.",
       setSigma<Quantity::Position>},
      {kScope, "--velocity-sigma", "S", "0.1", "In m/s.", setSigma<Quantity::Velocity>},
      {kScope, "--orientation-sigma", "S", "0.01", "In rad.", setSigma<Quantity::Orientation>},
      {kScope, "--altitude-sigma", "S", "0.5", "In m.", setSigma<Quantity::Altitude>},
      {kScope, "--body-velocity-sigma", "S", "0.05", "In m/s.", setSigma<Quantity::BodyVelocity>},
      {kScope, "--direction-sigma", "S", "0.05", "In rad.", setSigma<Quantity::Direction>},
      {kScope, "--range-sigma", "S", "0.1", "In m.", setSigma<Quantity::Range>},
      {kScope, "--heading-sigma", "S", "0.01", "In rad.", setSigma<Quantity::Heading>},
      {kScope, "--flow-sigma", "S", "0.05", "In rad/s.", setSigma<Quantity::Flow>},
      {kScope, "--magnetic-field-sigma", "S", "0.02", "As a part of a typical reading's length.",
       setSigma<Quantity::MagneticField>},
      {kScope, "--position-axes", "AXES", "x,-z,y",
       "Which of the position's axes to take as x, y and z, with a minus for one that is negated.",
       setAxes<Quantity::Position>},
      {kScope, "--velocity-axes", "AXES", "y,x,-z", "Likewise for the velocity.",
       setAxes<Quantity::Velocity>},
      {kScope, "--orientation-axes", "AXES", "x,-z,y",
       "Likewise for the world that the orientation turns into.", setAxes<Quantity::Orientation>},
      {kScope, "--inverse-orientation", "", "", "The quaternion turns the world into the sensor.",
       [](Target& t, Arg) { t.sensor->inverseOrientation = true; }},
      {kScope, "--unsigned-speed", "", "",
       "The speed has no sign. Between any two stops it gets the one that the IMU shows.",
       [](Target& t, Arg) { sensor(t).unsignedSpeed = true; }},
      {kScope, "--derotated", "", "", "The sensor has taken its own rate of turn out of the flow.",
       [](Target& t, Arg) { sensor(t).derotated = true; }},
      {kScope, "--lever-arm", "X,Y,Z", "0.1,0,-0.2",
       "Its place in the IMU's axes, m. Default: 0, or an autopilot's own parameters.",
       [](Target& t, Arg a) {
         sensor(t).leverArm = a.vector();
         t.sensor->leverArmGiven = sensor(t).leverArmGiven = true;
       }},
      {kScope, "--estimate-lever-arm", "", "", "Estimate that place, starting from --lever-arm.",
       [](Target& t, Arg) { sensor(t).estimateLeverArm = true; }},
      {kScope, "--mounting", "ROLL,PITCH,YAW", "0,0,1.5708",
       "Rz(yaw) Ry(pitch) Rx(roll) turns its axes into the IMU's; rad.", setMounting},
      {kScope, "--estimate-mounting", "", "", "Estimate that rotation, starting from --mounting.",
       [](Target& t, Arg) { sensor(t).estimateMounting = true; }},
      {kScope, "--estimate-offset", "", "",
       "Estimate a constant offset of the altitude. A file with no px or east implies it.",
       [](Target& t, Arg) { sensor(t).estimateOffset = true; }},
      {kScope, "--anchor", "X,Y,Z", "10,0,2", "The point that ranges are measured to; world, m.",
       [](Target& t, Arg a) { sensor(t).anchor = a.vector(); }},
      {kScope, "--reference-direction", "X,Y,Z", "0,0.45,-0.89",
       "The measured direction in the world, such as the magnetic field's.", setReferenceDirection},
      {kScope, "--delay-guess", "SECONDS", "0.1",
       "A row stamped t describes the IMU's time t - delay. Default: 0.",
       [](Target& t, Arg a) {
         sensor(t).delay.guess = a.number(-kLongestDelay, kLongestDelay);
         t.sensor->guessGiven = true;
       }},
      {kScope, "--delay-sigma", "SECONDS", "0.05",
       "How unsure the guess is; 0 means that the delay is known. Default: 0.2.",
       [](Target& t, Arg a) { sensor(t).delay.sigma = a.number(0, kLongestDelay); }},
      {kScope, "--delay-range", "LO,HI", "0,1.2",
       "Bounds of the delay, s. Default: -0.5,0.8, unless the clocks prove to be further apart.",
       setDelayRange},
      {kScope, "--delay-walk", "DENSITY", "0.002", "Drift of the delay, s/sqrt(s). Default: 0.",
       [](Target& t, Arg a) { sensor(t).delay.walk = a.number(0, 1); }},
      {kScope, "--steady-clock", "", "", "Do not look for a rate or steps of its clock.",
       [](Target& t, Arg) { t.sensor->steadyClock = true; }},
      {kScope, "--share-delay", "SENSOR", "1",
       "Have the same delay as an earlier sensor, given by name or number.",
       [](Target& t, Arg a) { t.sensor->shareDelay = a.text(); }},
      {kScope, "--jitter", "SECONDS", "0.005", "Standard deviation of each stamp. Default: chosen.",
       [](Target& t, Arg a) { sensor(t).jitter = a.number(0, 1); }},
      {kScope, "--withhold", "N", "5",
       "Predict every Nth row without using it, and report the error.",
       [](Target& t, Arg a) { sensor(t).withholdEvery = a.integer(2, 1000000); }},
      {kScope, "--outage", "START,END", "100,130",
       "Withhold its rows between these seconds from the IMU's first row, and report the drift at "
       "the end. It may be repeated.",
       addOutage},
      {kScope, "--gnss-instance", "N", "1",
       "Which of an autopilot's receivers, from 0. Default: the one that it used.", setInstance},
      {kScope, "--vision", "", "",
       "An autopilot's external vision or motion capture, in place of its receiver. Default: only "
       "if no receiver has a fix.",
       setVision},
  };
}

std::vector<Option> tabledOptions() {
  static std::array<std::array<std::string, 2>, kTabled.size()> texts;  // options only view theirs
  std::vector<Option> all;
  for (const Tabled& row : kTabled) {
    auto& [name, help] = texts.at(all.size());
    name = "--" + std::string(row.name) + "-sigma";
    help = "In " + std::string(row.unit) + ", for --use " + std::string(row.name) + " (" +
           std::string(row.columns) + ").";
    all.push_back({Scope::Sensor, name, "S", "0.1", help, setTabledSigma});
  }
  return all;
}

std::vector<Option> fileOptions() {
  constexpr Scope kScope = Scope::File;
  return {
      {kScope, "--topic", "NAME", "/imu/data",
       "Which topic of a ROS recording. After a recording that is named alone, give it once for "
       "each. Default: chosen and named.",
       [](Target& t, Arg a) { t.file->topics.push_back(a.text()); }},
      {kScope, "--columns", "LIST", "t=Time,px=4",
       "The columns' fields in order, with - for one to leave out, or FIELD=HEADING and "
       "FIELD=NUMBER.",
       addColumns},
      {kScope, "--time-unit", "UNIT", "ms",
       "s, ms, us or ns. Default: the header's, or the only plausible one, or s.",
       [](Target& t, Arg a) { t.file->timeUnit = a.unit(Dimension::Time); }},
      {kScope, "--length-unit", "UNIT", "mm", "m, cm, mm, km or ft.",
       [](Target& t, Arg a) { t.file->lengthUnit = a.unit(Dimension::Length); }},
      {kScope, "--speed-unit", "UNIT", "km/h", "m/s, cm/s, mm/s, km/h, kn or mph.",
       [](Target& t, Arg a) { t.file->speedUnit = a.unit(Dimension::Speed); }},
      {kScope, "--time-offset", "SECONDS", "-18",
       "Added to every stamp, to bring clocks together. For a log that is named alone, to those of "
       "its receiver or topics, and not the IMU's.",
       [](Target& t, Arg a) { t.file->timeOffset = a.duration(); }},
      {kScope, "--decimal", "point|comma", "comma", "The decimal mark. Default: as the file shows.",
       [](Target& t, Arg a) { t.file->decimalMark = a.choice<int>() == 0 ? '.' : ','; }},
  };
}

}  // namespace

const std::vector<Option>& options() {
  static const std::vector<Option> all = [] {
    std::vector<Option> list;
    for (const auto& group :
         {generalOptions(), runOptions(), sensorOptions(), tabledOptions(), fileOptions()}) {
      list.insert(list.end(), group.begin(), group.end());
    }
    return list;
  }();
  return all;
}

}  // namespace lagnav::replay
