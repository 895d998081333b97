// One line on a terminal that says how far the run is.
#pragma once

#include <algorithm>
#include <ostream>
#include <string>
#include <string_view>

namespace lagnav::replay {

class Progress {
 public:
  /// Shows nothing if `terminal` is null.
  explicit Progress(std::ostream* terminal = nullptr) : terminal_(terminal) {}
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress() { clear(); }

  void show(std::string_view stage, double fraction) {
    const int percent = fraction > 0 ? static_cast<int>(100 * std::min(fraction, 1.0)) : 0;
    if (terminal_ != nullptr && (percent != percent_ || stage != stage_)) {
      stage_ = stage;
      percent_ = percent;
      *terminal_ << kWipe << stage_ << ": " << percent_ << " %" << std::flush;
    }
  }

  void clear() {
    if (!stage_.empty()) {
      *terminal_ << kWipe << std::flush;
      stage_.clear();
    }
  }

 private:
  static constexpr std::string_view kWipe = "\r\x1b[K";

  std::ostream* terminal_;
  std::string stage_;
  int percent_ = 0;
};

}  // namespace lagnav::replay
