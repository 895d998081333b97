// Loads a settings file, filters rows from standard input, and prints the estimate as CSV.
//
//   lagnav-navigate settings.ini [learnt.ini] < rows.csv > track.csv
//
// Rows come in the order in which they arrive, with stamps in seconds:
//
//   imu,t,gx,gy,gz,ax,ay,az
//   NAME,t,the columns of that sensor's model[,the sigmas that it states]
#include <fstream>
#include <iomanip>
#include <iostream>
#include <sstream>
#include <string>

#include <lagnav/runtime/filter.hpp>
#include <lagnav/runtime/settings_text.hpp>

namespace {

using namespace lagnav;

struct Row {
  std::string name;
  Stamp stamp{};
  runtime::Numbers values;
};

/// Empty unless it is a name, a stamp and numbers.
std::optional<Row> rowIn(std::string line) {
  constexpr long double kLatest = 4e9;  // s
  std::replace(line.begin(), line.end(), ',', ' ');
  std::istringstream cells(line);
  Row row;
  long double seconds = 0;  // a double would lose the nanoseconds of Unix time
  if (!(cells >> row.name >> seconds) || std::abs(seconds) > kLatest) {
    return std::nullopt;
  }
  row.stamp = fromSeconds(seconds);
  for (double value = 0; cells >> value;) {
    row.values.push_back(value);
  }
  return cells.eof() ? std::optional(row) : std::nullopt;
}

void print(const Estimate<>& estimate) {
  std::cout << toSeconds<long double>(estimate.stamp);
  for (const Vector3<double>& part : {estimate.position, estimate.velocity}) {
    std::cout << ',' << part.x() << ',' << part.y() << ',' << part.z();
  }
  for (const double angle : runtime::rollPitchYawOf(estimate.attitude)) {
    std::cout << ',' << angle;
  }
  std::cout << '\n';
}

Status give(runtime::Filter& filter, Row row) {
  runtime::Numbers& values = row.values;
  if (row.name == "imu") {
    if (values.size() != 6) {
      return Status::InvalidValue;
    }
    const Status status = filter.addImu(
        {row.stamp, {values[0], values[1], values[2]}, {values[3], values[4], values[5]}});
    if (accepted(status) && filter.estimate().alignment != Alignment::Waiting) {
      print(filter.estimate());
    }
    return status;
  }
  runtime::Numbers sigmas;
  if (const int index = filter.sensor(row.name).index; index >= 0) {
    const runtime::SensorSettings& sensor = filter.settings().sensors[std::size_t(index)];
    const std::size_t columns = runtime::itemsOf(sensor.kind->names.columns).size();
    for (; values.size() > columns; values.pop_back()) {
      sigmas.insert(sigmas.begin(), values.back());
    }
  }
  return filter.add(row.name, row.stamp, values, sigmas);
}

}  // namespace

int main(int count, char** arguments) {
  if (count != 2 && count != 3) {
    std::cerr << "Usage: lagnav-navigate settings.ini [learnt.ini] < rows.csv > track.csv\n";
    return 2;
  }
  try {
    const runtime::Settings settings = runtime::loadSettings(arguments[1]);
    const std::unique_ptr<runtime::Filter> filter = runtime::makeFilter(settings);

    std::cout << std::fixed << std::setprecision(9) << "t,px,py,pz,vx,vy,vz,roll,pitch,yaw\n";
    int number = 0;
    int faults = 0;
    for (std::string line; std::getline(std::cin, line);) {
      ++number;
      if (line.find_first_not_of(" \t\r") == std::string::npos) {
        continue;
      }
      const std::optional<Row> row = rowIn(line);
      const Status status = row ? give(*filter, *row) : Status::InvalidValue;
      if ((status == Status::UnknownSensor || status == Status::InvalidValue ||
           status == Status::InvalidCovariance) &&
          ++faults <= 10) {
        std::cerr << "line " << number << " is left out: "
                  << (status == Status::UnknownSensor
                          ? "the settings enable no sensor of that name"
                          : "it does not have the numbers of its sensor")
                  << '\n';
      }
    }
    if (count == 3 &&
        !(std::ofstream(arguments[2]) << runtime::writeSettings(filter->learnt()) << std::flush)) {
      std::cerr << arguments[2] << " cannot be written\n";
      return 1;
    }
    return faults == 0 && std::cout.flush() ? 0 : 1;
  } catch (const runtime::SettingsError& error) {
    std::cerr << error.what() << '\n';
    return 1;
  }
}
