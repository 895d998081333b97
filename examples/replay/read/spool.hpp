// Rows kept in a temporary file: each input is parsed once, however many passes follow.
#pragma once

#include <cstdio>
#include <memory>
#include <optional>

#include "replay/inputs.hpp"

namespace lagnav::replay {

/// A sensor's row before its conversion. Any quantity may be absent, and the vertical part of a
/// place, position or velocity may be NaN.
struct Reading {
  SensorRow row;
  std::optional<Vec3> place;    ///< latitude, longitude and height, for `row.position`
  bool turnsWithPlace = false;  ///< the velocity's axes are level at `place`, not at the origin
  std::size_t number = 0;       ///< where it is in the file
};

/// For ImuRow, SensorRow and Reading. The file is in $TMPDIR, and vanishes however the program
/// ends.
template <class Row>
class Spool final : public Source<Row> {
 public:
  Spool();

  /// Only before the first rewind().
  void append(Row row);

  void rewind() override;
  std::optional<Row> next() override;

  /// To read the rows from the last to the first. Only for a Reading.
  void windToEnd();
  std::optional<Row> previous();

 private:
  std::unique_ptr<std::FILE, int (*)(std::FILE*)> file_;
};

extern template class Spool<ImuRow>;
extern template class Spool<SensorRow>;
extern template class Spool<Reading>;

/// Whether two rows hold the same readings.
bool sameValues(const ImuRow& a, const ImuRow& b);
bool sameValues(const SensorRow& a, const SensorRow& b);

}  // namespace lagnav::replay
