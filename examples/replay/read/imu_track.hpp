// An IMU's rows as a file has them, and the steps that turn them into one stream of rates.
#pragma once

#include <cstddef>
#include <optional>
#include <string>

#include "replay/read/loading.hpp"
#include "replay/read/restream.hpp"
#include "replay/read/stream_builder.hpp"

namespace lagnav::replay {

class ImuTrack {
 public:
  explicit ImuTrack(Tally tally) : tally_(std::move(tally)) {}
  ImuTrack(const ImuTrack&) = delete;
  ImuTrack& operator=(const ImuTrack&) = delete;

  Tally& tally() { return tally_; }
  [[nodiscard]] std::size_t size() const { return size_; }

  /// `number` is the row's place in the file. If the row is a mean over an interval that ends at
  /// its stamp, `interval` may give its length in s.
  void add(const ImuRow& row, std::size_t number, double interval = 0);

  /// Likewise, for a binary format, in which only a row's values can show that it is damaged.
  void addIfPossible(const ImuRow& row, std::size_t number, double interval = 0);

  /// The rows are the values at their stamps, unless the user says otherwise.
  Stream<ImuRow> finish(const std::string& format, Loading& loading);

  /// The rows are means over intervals. If the logger left many out, the intervals do not meet, and
  /// each row is taken as the value at the middle of its own.
  Stream<ImuRow> finishMeans(const std::string& format, Loading& loading);

  /// The rows are the changes of angle and velocity since the row before.
  Stream<ImuRow> finishIncrements(const std::string& format, Loading& loading);

 private:
  Tally tally_;
  StreamBuilder<ImuRow> builder_{tally_};
  std::size_t size_ = 0;
  std::optional<Stamp> last_;
  Histogram intervals_;
  std::size_t afterGaps_ = 0;
};

/// A copy of the stream in SI, if the file's options give other units.
Stream<ImuRow> inStatedUnits(Stream<ImuRow>& stream, const FileSpec& file);

/// The rates of one stream with the forces of another. The slower is interpolated at the stamps of
/// the faster, except across a gap.
Stream<ImuRow> merged(Stream<ImuRow>& gyro, Stream<ImuRow>& accel, Warnings& warnings);

}  // namespace lagnav::replay
