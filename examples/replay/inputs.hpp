// The log as the engine sees it: clean streams that can be replayed any number of times.
#pragma once

#include <cstddef>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "replay/records.hpp"

namespace lagnav::replay {

/// Rows with strictly increasing stamps, read in constant memory. Rows out of order have been
/// sorted, and those with a repeated or wild stamp left out and counted. Gaps remain.
template <class Row>
class Source {
 public:
  Source() = default;
  Source(const Source&) = delete;
  Source(Source&&) = delete;
  Source& operator=(const Source&) = delete;
  Source& operator=(Source&&) = delete;
  virtual ~Source() = default;

  /// Goes back to the first row. It is cheap, and works when the input was a pipe too.
  virtual void rewind() = 0;

  /// Empty at the end.
  virtual std::optional<Row> next() = 0;
};

/// Counts by the name of a reason.
using Counts = std::map<std::string, std::size_t>;

/// A place where the stamps fell back, and from which the reader has moved them forward again.
struct StampFall {
  Stamp at{};         ///< of the first row after it, as moved
  Duration size{};    ///< added to that row's stamp and to all later ones
  bool wrap = false;  ///< a counter returned to zero, so the size is exact
};

struct StreamSummary {
  std::string file;
  std::string format;
  std::size_t rows = 0;  ///< at least one, and at least two for the IMU
  Stamp first{};
  Stamp last{};
  double period = 0;      ///< the typical step, leaving out gaps, s; 0 for a single row
  double longestGap = 0;  ///< s
  Counts skipped;
  std::vector<StampFall> falls;
  double rounding = 0;  ///< m: the grid that its positions lie on, if that is coarse
};

template <class Row>
struct Stream {
  std::unique_ptr<Source<Row>> source;
  StreamSummary summary;
};

struct Inputs {
  Stream<ImuRow> imu;
  std::vector<Stream<SensorRow>> sensors;  ///< as Settings::sensors
};

}  // namespace lagnav::replay
