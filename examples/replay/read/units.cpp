#include "replay/read/units.hpp"

#include <algorithm>
#include <array>
#include <vector>

#include "replay/records.hpp"
#include "replay/text.hpp"

namespace lagnav::replay {
namespace {

constexpr double kStandardGravity = 9.80665;

struct Unit {
  Dimension dimension;
  double scale;
  std::string_view spellings;  ///< the usual one first
};

constexpr std::array kUnits{
    Unit{Dimension::Time, 1, "s sec secs second seconds"},
    Unit{Dimension::Time, 1e-3, "ms msec millis milliseconds"},
    Unit{Dimension::Time, 1e-6, "us usec micros microseconds"},
    Unit{Dimension::Time, 1e-9, "ns nsec nanos nanoseconds"},
    Unit{Dimension::Rate, 1, "rad/s rads-1 rads rad/sec radps"},
    Unit{Dimension::Rate, kDegree, "deg/s degs-1 degs deg/sec dps degrees/s"},
    Unit{Dimension::Acceleration, 1, "m/s2 ms-2 ms2 m/s/s mps2 m/sec2"},
    Unit{Dimension::Acceleration, kStandardGravity, "g"},
    Unit{Dimension::Acceleration, kStandardGravity / 1000, "mg"},
    Unit{Dimension::Length, 1, "m meter meters metre metres"},
    Unit{Dimension::Length, 1e-2, "cm"},
    Unit{Dimension::Length, 1e-3, "mm"},
    Unit{Dimension::Length, 1e3, "km"},
    Unit{Dimension::Length, 0.3048, "ft feet"},
    Unit{Dimension::Speed, 1, "m/s ms-1 ms mps m/sec"},
    Unit{Dimension::Speed, 1e-2, "cm/s"},
    Unit{Dimension::Speed, 1e-3, "mm/s"},
    Unit{Dimension::Speed, 1 / 3.6, "km/h kmh kph"},
    Unit{Dimension::Speed, 1852.0 / 3600, "kn kt kts knots"},
    Unit{Dimension::Speed, 0.44704, "mph"},
    Unit{Dimension::Angle, 1, "rad radians"},
    Unit{Dimension::Angle, kDegree, "deg degrees"},
    Unit{Dimension::Degrees, 1, "deg degrees degn dege"},
    Unit{Dimension::Degrees, 1 / kDegree, "rad radians"},
    Unit{Dimension::Degrees, 1e-7, "dege7"},
};

/// Lower-case ASCII. The signs µ, ° and ² end in the same byte in UTF-8 and in Windows-1252.
std::string plain(std::string_view unit) {
  std::string result;
  for (const char c : lowerCase(unit)) {
    if (c == '\xB5' || c == '\xBC') {
      result += 'u';
    } else if (c == '\xB0') {
      result += "deg";
    } else if (c == '\xB2') {
      result += '2';
    } else if (std::string_view(" ^*_[]()\xC2\xCE\xB7").find(c) == std::string_view::npos) {
      result += c;
    }
  }
  return result;
}

}  // namespace

std::optional<double> scaleOf(std::string_view unit, Dimension dimension) {
  const std::string wanted = plain(unit);
  for (const Unit& known : kUnits) {
    if (known.dimension == dimension) {
      const std::vector<std::string> spellings = split(known.spellings, ' ');
      if (std::find(spellings.begin(), spellings.end(), wanted) != spellings.end()) {
        return known.scale;
      }
    }
  }
  return std::nullopt;
}

std::string unitsOf(Dimension dimension) {
  std::vector<std::string> names;
  for (const Unit& known : kUnits) {
    if (known.dimension == dimension) {
      names.push_back(split(known.spellings, ' ').front());
    }
  }
  return join(names, ", ");
}

}  // namespace lagnav::replay
