#include "replay/read/stamp_unwrapper.hpp"

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdint>

namespace lagnav::replay {
namespace {

/// GPS seconds of the week, times of day, and counters of 32, 31, 24 or 16 bits.
constexpr std::array<Duration, 10> kWrapPeriods{std::chrono::hours(7 * 24),
                                                std::chrono::hours(24),
                                                std::chrono::hours(1),
                                                std::chrono::milliseconds(std::int64_t{1} << 32U),
                                                std::chrono::microseconds(std::int64_t{1} << 32U),
                                                std::chrono::nanoseconds(std::int64_t{1} << 32U),
                                                std::chrono::milliseconds(std::int64_t{1} << 31U),
                                                std::chrono::microseconds(std::int64_t{1} << 31U),
                                                std::chrono::microseconds(std::int64_t{1} << 24U),
                                                std::chrono::milliseconds(std::int64_t{1} << 16U)};

/// A clock that is set back by more than this is more likely to have restarted.
constexpr Duration kLongestFall = std::chrono::seconds(60);
constexpr std::size_t kMostRemembered = 65536;  // rows
constexpr std::size_t kMostFalls = 1000;

}  // namespace

Stamp StampUnwrapper::take() {
  Mark next{ahead_.front().stamp + shift_, ahead_.front().fingerprint};
  if (!behind_.empty() && next.stamp < behind_.back().stamp && falls_.size() < kMostFalls) {
    if (const std::optional<StampFall> fall = fallAt(next)) {
      falls_.push_back(*fall);
      shift_ += fall->size;
      next.stamp = fall->at;
    }
  }
  ahead_.pop_front();
  first_ = first_.value_or(next.stamp);
  behind_.push_back(next);
  while (behind_.size() > kMostRemembered ||
         (behind_.size() > 2 * kLookAhead && next.stamp - behind_[1].stamp > kLongestFall)) {
    behind_.pop_front();
  }
  return next.stamp;
}

std::optional<StampFall> StampUnwrapper::fallAt(const Mark& next) const {
  // A lone stamp that is wrong has a neighbour on its far side that is in order again.
  const auto before = static_cast<std::ptrdiff_t>(std::min(behind_.size(), kLookAhead + 1));
  const auto backward = [](const Mark& a, const Mark& b) { return b.stamp <= a.stamp; };
  if (before < 2 || ahead_.size() < 2 ||
      std::adjacent_find(behind_.end() - before, behind_.end(), backward) != behind_.end() ||
      std::adjacent_find(ahead_.begin(), ahead_.end(), backward) != ahead_.end()) {
    return std::nullopt;
  }
  const Stamp last = behind_.back().stamp;
  std::vector<Duration> steps;
  for (auto mark = behind_.end() - before + 1; mark != behind_.end(); ++mark) {
    steps.push_back(mark->stamp - (mark - 1)->stamp);
  }
  const Duration stepBefore = steps.back();
  const Duration stepAfter = ahead_[1].stamp - ahead_[0].stamp;
  std::sort(steps.begin(), steps.end());
  const Duration usual = steps[(steps.size() - 1) / 2];
  const Duration back = last - next.stamp;

  const Duration spanAfter = ahead_.back().stamp - ahead_[0].stamp;
  for (const Duration period : kWrapPeriods) {
    const Duration step = period - back;
    if (step > Duration{} && step < std::max(3 * usual, period / 1000) && stepBefore < back / 2 &&
        spanAfter < back) {
      return StampFall{last + step, period, true};
    }
  }
  const bool regular = before > static_cast<std::ptrdiff_t>(kLookAhead) &&
                       ahead_.size() > kLookAhead &&
                       2 * std::max(stepBefore, stepAfter) < 3 * usual &&
                       spanAfter < 2 * static_cast<int>(kLookAhead) * usual;
  // Stamps that return to the start of the file are those of another run.
  const bool restarts = next.stamp < first_.value_or(Stamp{}) + usual;
  if (regular && !restarts && back < kLongestFall && overlapsOtherRows(next, usual)) {
    return StampFall{last + usual, back + usual, false};
  }
  return std::nullopt;
}

bool StampUnwrapper::overlapsOtherRows(const Mark& next, Duration usual) const {
  bool earlier = false;
  bool later = false;
  for (auto mark = behind_.rbegin(); mark != behind_.rend(); ++mark) {
    const Duration ahead = mark->stamp - next.stamp;
    if (ahead == Duration{} && mark->fingerprint == next.fingerprint) {
      return false;
    }
    if (2 * std::chrono::abs(ahead) < 3 * usual) {
      (ahead > Duration{} ? later : earlier) = true;
    }
  }
  return earlier && later;
}

}  // namespace lagnav::replay
