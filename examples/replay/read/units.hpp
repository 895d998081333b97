// Units, as headers and options spell them.
#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace lagnav::replay {

enum class Dimension {
  Any,  ///< a unit is ignored: the value has none, or only its direction counts
  Time,
  Rate,
  Acceleration,
  Length,
  Speed,
  Angle,
  Degrees,  ///< latitude, longitude and course, which stay in degrees
};

/// What one `unit` is in SI, or empty if it is no known unit of that dimension.
std::optional<double> scaleOf(std::string_view unit, Dimension dimension);

/// The usual spellings, for a message.
std::string unitsOf(Dimension dimension);

}  // namespace lagnav::replay
