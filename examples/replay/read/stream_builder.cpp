#include "replay/read/stream_builder.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "replay/error.hpp"

namespace lagnav::replay {
namespace {

constexpr const char* kWild = "wild stamp";
constexpr const char* kLate = "stamp out of order";
constexpr const char* kRepeatedRow = "repeated row";
constexpr const char* kRepeatedStamp = "repeated stamp";

constexpr std::size_t kNeighbours = 9;

/// This many late rows in a row are a new start of the clock, not a fault in single stamps.
constexpr std::size_t kJumpRows = 50;

using Window = std::array<Duration, kNeighbours>;

Duration medianOf(Window& values, std::size_t size) {
  std::nth_element(values.data(), values.data() + size / 2, values.data() + size);
  return values.at(size / 2);
}

double fingerprintOf(const ImuRow& row) {
  return row.gyro.sum() + row.accel.sum();
}

double fingerprintOf(const SensorRow& row) {
  double sum = row.altitude.value_or(0) + row.range.value_or(0) + row.heading.value_or(0) +
               row.orientation.value_or(Quat::Identity()).coeffs().sum();
  for (const std::optional<Vec3>* const value :
       {&row.position, &row.velocity, &row.bodyVelocity, &row.direction, &row.flow,
        &row.magneticField, &row.tabled}) {
    sum += value->value_or(Vec3::Zero()).sum();
  }
  return sum;
}

}  // namespace

template <class Row>
void StreamBuilder<Row>::add(const Row& row, std::size_t number) {
  unwrapper_.add(row.stamp, fingerprintOf(row));
  wrapped_.push_back({row, number});
  if (wrapped_.size() > StampUnwrapper::kLookAhead) {
    unwrapOldest();
  }
}

template <class Row>
void StreamBuilder<Row>::unwrapOldest() {
  if (neighbours_.size() == kNeighbours) {
    neighbours_.pop_front();
    --judged_;
  }
  neighbours_.push_back(wrapped_.front());
  neighbours_.back().row.stamp = unwrapper_.take();
  wrapped_.pop_front();
  while (neighbours_.size() == kNeighbours && judged_ <= kNeighbours / 2) {
    judge(neighbours_[judged_++]);
  }
}

/// In the middle of ordered rows a stamp is its own median, however long a gap is beside it.
template <class Row>
bool StreamBuilder<Row>::isWild(Stamp stamp) const {
  const std::size_t size = neighbours_.size();
  if (size < kNeighbours / 2) {
    return false;
  }
  Window stamps{};
  for (std::size_t i = 0; i < size; ++i) {
    stamps.at(i) = neighbours_[i].row.stamp;
  }
  Window steps{};
  for (std::size_t i = 1; i < size; ++i) {
    steps.at(i - 1) = std::chrono::abs(stamps.at(i) - stamps.at(i - 1));
  }
  const double distance = toSeconds(std::chrono::abs(stamp - medianOf(stamps, size)));
  return distance > 1 && distance > 1 + 20 * toSeconds(medianOf(steps, size - 1));
}

template <class Row>
void StreamBuilder<Row>::judge(const Numbered& entry) {
  const Stamp stamp = entry.row.stamp;
  const bool late = summary_.rows > 0 && stamp <= summary_.last;
  if (isWild(stamp) || (late && stamp == Stamp{})) {
    tally_.skip(kWild, entry.number,
                fmt::format("the stamp {} s is far from its neighbours", stampText(stamp)));
  } else if (late || (!waiting_.empty() && waiting_.rbegin()->first - stamp > kSortingSpan)) {
    tally_.skip(kLate, entry.number, "the stamp is far behind earlier rows");
    firstLate_ = lateInARow_++ == 0 ? entry.number : firstLate_;
    if (lateInARow_ >= kJumpRows) {
      throw InputError(fmt::format(
          "{}: the stamps go back in time here, in one jump, and stay there. If the clock "
          "restarted, split the file at this row; otherwise sort it by time",
          tally_.place(firstLate_)));
    }
  } else {
    lateInARow_ = 0;
    sort(entry);
  }
}

template <class Row>
void StreamBuilder<Row>::sort(const Numbered& entry) {
  const auto [place, isNew] = waiting_.try_emplace(entry.row.stamp, entry.row);
  if (!isNew && sameValues(place->second, entry.row)) {
    tally_.skip(kRepeatedRow, entry.number);
  } else if (!isNew) {
    tally_.skip(kRepeatedStamp, entry.number, "the stamp repeats with other values");
  } else if (std::next(place) != waiting_.end()) {
    ++reordered_;
  }
  while (waiting_.size() > kSortingRows ||
         waiting_.rbegin()->first - waiting_.begin()->first > kSortingSpan) {
    releaseOldest();
  }
}

template <class Row>
void StreamBuilder<Row>::releaseOldest() {
  const Row& row = waiting_.begin()->second;
  if (summary_.rows++ == 0) {
    summary_.first = row.stamp;
  } else {
    const double step = toSeconds(row.stamp - summary_.last);
    steps_.add(step);
    wholeSeconds_ = wholeSeconds_ && step == std::round(step);
    summary_.longestGap = std::max(summary_.longestGap, step);
  }
  summary_.last = row.stamp;
  spool_->append(row);
  waiting_.erase(waiting_.begin());
}

template <class Row>
void StreamBuilder<Row>::refuseIfCommon(const char* reason, const char* advice) const {
  const std::size_t count = tally_.count(reason);
  if (4 * count > summary_.rows) {
    throw InputError(fmt::format("{}, as in {} of {} rows. {}", tally_.first(reason), count,
                                 count + summary_.rows, advice));
  }
}

template <class Row>
Stream<Row> StreamBuilder<Row>::finish(const std::string& format, Warnings& warnings) {
  while (!wrapped_.empty()) {
    unwrapOldest();
  }
  while (judged_ < neighbours_.size()) {
    judge(neighbours_[judged_++]);
  }
  while (!waiting_.empty()) {
    releaseOldest();
  }
  Warnings notes = tally_.describe();
  if (summary_.rows == 0) {
    notes.insert(notes.begin(), tally_.path() + ": there are no usable rows of data");
    throw InputError(join(notes, ". "));
  }
  refuseIfCommon(kLate, "Sort the file by time");
  refuseIfCommon(kRepeatedStamp,
                 wholeSeconds_ && std::round(steps_.median()) == 1
                     ? "The stamps are whole seconds, so they do not say when in its second each "
                       "row was taken. Record or export the log with fractions of a second"
                     : "The stamps have too few digits, as when a spreadsheet rounds them to "
                       "exponent form; export them again in full");
  if (reordered_ > 0) {
    notes.push_back(fmt::format("{}: sorted {} that came out of order", tally_.path(),
                                counted(reordered_, "row")));
  }
  for (const std::string& note : notes) {
    if (std::find(warnings.begin(), warnings.end(), note) == warnings.end()) {
      warnings.push_back(note);
    }
  }
  summary_.file = tally_.path();
  summary_.format = format;
  summary_.period = steps_.median();
  summary_.skipped = tally_.counts();
  summary_.falls = unwrapper_.falls();
  spool_->rewind();
  return {std::move(spool_), summary_};
}

template class StreamBuilder<ImuRow>;
template class StreamBuilder<SensorRow>;

}  // namespace lagnav::replay
