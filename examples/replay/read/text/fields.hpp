// The fields that a table's columns can hold, and the names that they go by.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "replay/read/units.hpp"

namespace lagnav::replay {

struct Field {
  std::string_view name;  ///< as in the plain layout and in --columns
  Dimension dimension;
  std::string_view aliases;  ///< simplified, with spaces between; the more certain come first
};

/// A column's name, as understood.
struct Heading {
  const Field* field = nullptr;  ///< null if it is not known
  std::size_t rank = 0;          ///< 0 for the field's own name, higher for later aliases
  std::string unit;              ///< from "t [ms]", "t (ms)" or "t_ms"
};

/// Only the letters and digits, in lower case: "Sp X" and "sp_x" are the same name.
std::string simplified(std::string_view name);

/// By its own name, or as x, y, z or speed. Null for any other.
const Field* findField(std::string_view name);

Heading parseHeading(std::string_view cell);

/// By the longest end of the name that is known, as "angular_velocity.x" is of
/// "IMU.angular_velocity.x". A single letter does not count.
Heading parsePrefixedHeading(std::string_view cell);

/// The field's own names, for a message.
std::string fieldNames();

}  // namespace lagnav::replay
