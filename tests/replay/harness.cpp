#include "replay/harness.hpp"

#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <sstream>
#include <stdexcept>

#include "replay/text.hpp"

namespace lagnav::test {
namespace {

constexpr std::size_t kNone = std::string::npos;

std::string valueAfter(std::string json, const std::vector<std::string>& keys) {
  for (const std::string& key : keys) {
    const std::string label = "\"" + key + "\": ";
    const std::size_t at = json.find(label);
    if (at == kNone) {
      throw std::runtime_error("summary.json has no " + key);
    }
    json.erase(0, at + label.size());
  }
  return json.substr(0, json.find('\n'));
}

/// Relies on the file's indentation: a sensor is an object two levels deep in the first array.
std::vector<SensorSummary> readSensors(const std::string& summary) {
  std::vector<SensorSummary> sensors;
  const std::size_t end = summary.find("\n  ]");
  for (std::size_t at = summary.find("\n    {"); at < end; at = summary.find("\n    {", at + 1)) {
    SensorSummary& sensor = sensors.emplace_back();
    sensor.json = summary.substr(at, summary.find("\n    }", at) - at);
    const std::string name = valueAfter(sensor.json, {"name"});
    sensor.name = name.substr(1, name.rfind('"') - 1);
    sensor.delay = sensor.number({"delay_s"});
    sensor.sigma = sensor.number({"delay_sigma_s"});
    sensor.determined = valueAfter(sensor.json, {"delay_determined"}) == "true,";
    sensor.used = static_cast<std::size_t>(sensor.number({"used"}));
    sensor.rejected = static_cast<std::size_t>(sensor.number({"rejected"}));
  }
  return sensors;
}

}  // namespace

Scratch::Scratch() : folder_(std::filesystem::temp_directory_path() / "lagnav-test-XXXXXX") {
  if (mkdtemp(folder_.data()) == nullptr) {
    throw std::runtime_error("cannot make " + folder_);
  }
}

Scratch::~Scratch() {
  std::error_code ignored;
  std::filesystem::remove_all(folder_, ignored);
}

// NOLINTNEXTLINE(readability-make-member-function-const): it changes the folder
std::string Scratch::write(const std::string& name, const std::string& bytes) {
  std::ofstream(path(name), std::ios::binary) << bytes;
  return path(name);
}

std::vector<std::string> Scratch::list(const std::string& name) const {
  std::vector<std::string> names;
  for (const auto& entry : std::filesystem::directory_iterator(path(name))) {
    names.push_back(entry.path().filename());
  }
  std::sort(names.begin(), names.end());
  return names;
}

std::string readFile(const std::string& path) {
  std::ostringstream text;
  text << std::ifstream(path, std::ios::binary).rdbuf();
  return text.str();
}

std::vector<std::vector<double>> readNumbers(const std::string& text) {
  std::vector<std::vector<double>> rows;
  std::istringstream lines(text.substr(text.find('\n') + 1));
  for (std::string line; std::getline(lines, line);) {
    std::replace(line.begin(), line.end(), ' ', ',');
    rows.emplace_back();
    for (const std::string& cell : replay::split(line, ',')) {
      rows.back().push_back(std::stod(cell));
    }
  }
  return rows;
}

double SensorSummary::number(const std::vector<std::string>& keys) const {
  const std::string value = valueAfter(json, keys);
  return std::stod(value.substr(value.find_first_not_of('[')));
}

replay::Vec3 SensorSummary::numbers(const std::string& key) const {
  std::istringstream list(json.substr(json.find('"' + key + "\": [")).substr(key.size() + 4));
  replay::Vec3 values = replay::Vec3::Zero();
  for (double& value : values) {
    list.ignore() >> value;
  }
  return values;
}

Replay runReplay(std::vector<std::string> arguments, const replay::Engine& engine) {
  const Scratch scratch;
  if (std::count(arguments.begin(), arguments.end(), "--out") == 0) {
    arguments.insert(arguments.begin(), {"--out", scratch.path("out")});
  }
  std::ostringstream out;
  std::ostringstream error;
  Replay result;
  result.status = replay::runProgram(arguments, engine, {out, error});
  result.out = out.str();
  result.error = error.str();
  if (result.status == 0) {
    const std::string folder = *(std::find(arguments.begin(), arguments.end(), "--out") + 1);
    result.summary = readFile(folder + "/summary.json");
    result.trajectory = readFile(folder + "/trajectory.csv");
    result.tum = readFile(folder + "/trajectory.tum");
    result.report = readFile(folder + "/report.html");
    result.sensors = readSensors(result.summary);
  }
  return result;
}

}  // namespace lagnav::test
