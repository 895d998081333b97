// Turns rows, as a file has them, into a stream whose stamps strictly increase.
#pragma once

#include <cstddef>
#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <string>

#include "replay/histogram.hpp"
#include "replay/read/spool.hpp"
#include "replay/read/stamp_unwrapper.hpp"
#include "replay/read/tally.hpp"

namespace lagnav::replay {

/// A row may be out of order by up to this much time, and this many rows.
inline constexpr Duration kSortingSpan = std::chrono::seconds(5);
inline constexpr std::size_t kSortingRows = 8192;

/// For ImuRow and SensorRow. A row's stamp is first unwrapped, then compared with its neighbours
/// in the file, which exposes a wild stamp. The row then waits until no earlier one is likely to
/// follow.
template <class Row>
class StreamBuilder {
 public:
  explicit StreamBuilder(Tally& tally) : tally_(tally) {}

  /// `number` is the row's place in the file, for messages.
  void add(const Row& row, std::size_t number);

  /// Throws InputError if no row is left, or if the stamps are too disordered or coarse to trust.
  Stream<Row> finish(const std::string& format, Warnings& warnings);

 private:
  struct Numbered {
    Row row;
    std::size_t number = 0;
  };

  void unwrapOldest();
  [[nodiscard]] bool isWild(Stamp stamp) const;
  void judge(const Numbered& entry);
  void sort(const Numbered& entry);
  void releaseOldest();
  void refuseIfCommon(const char* reason, const char* advice) const;

  Tally& tally_;
  StampUnwrapper unwrapper_;
  std::deque<Numbered> wrapped_;
  std::deque<Numbered> neighbours_;
  std::size_t judged_ = 0;  ///< of neighbours_
  std::map<Stamp, Row> waiting_;
  std::size_t lateInARow_ = 0;
  std::size_t firstLate_ = 0;
  std::size_t reordered_ = 0;
  bool wholeSeconds_ = true;  ///< every step so far is a whole number of them

  std::unique_ptr<Spool<Row>> spool_ = std::make_unique<Spool<Row>>();
  StreamSummary summary_;
  Histogram steps_;
};

extern template class StreamBuilder<ImuRow>;
extern template class StreamBuilder<SensorRow>;

}  // namespace lagnav::replay
