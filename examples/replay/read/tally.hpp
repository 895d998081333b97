// The rows of one stream that were left out: how many, why, and where the first was.
#pragma once

#include <cstddef>
#include <map>
#include <string>

#include "replay/log.hpp"
#include "replay/text.hpp"

namespace lagnav::replay {

/// Reasons to skip a row that every reader has.
inline constexpr const char* kMissing = "missing value";
inline constexpr const char* kUnreadable = "unreadable";
inline constexpr const char* kImpossible = "impossible value";
inline constexpr const char* kNoFix = "no fix";

/// The numbering of a binary file.
inline constexpr const char* kByByte = ", byte ";

class Tally {
 public:
  /// `numbering` stands between the path and a row's number: ":" for lines.
  explicit Tally(std::string path, std::string numbering = ":")
      : path_(std::move(path)), numbering_(std::move(numbering)) {}

  [[nodiscard]] const std::string& path() const { return path_; }

  /// "imu.csv:17"
  [[nodiscard]] std::string place(std::size_t row) const {
    return path_ + numbering_ + std::to_string(row);
  }

  void skip(const std::string& reason, std::size_t row, const std::string& detail = "") {
    if (counts_[reason]++ == 0) {
      firsts_[reason] = place(row) + ": " + (detail.empty() ? reason : detail);
    }
  }

  [[nodiscard]] const Counts& counts() const { return counts_; }

  [[nodiscard]] std::size_t count(const std::string& reason) const {
    const auto found = counts_.find(reason);
    return found == counts_.end() ? 0 : found->second;
  }

  /// The place and cause of the first row that was skipped for `reason`.
  [[nodiscard]] const std::string& first(const std::string& reason) const {
    return firsts_.at(reason);
  }

  /// One line for each reason.
  [[nodiscard]] Warnings describe() const {
    Warnings lines;
    for (const auto& [reason, rows] : counts_) {
      lines.push_back(first(reason) + "; skipped " +
                      (rows == 1 ? "this row" : counted(rows, "row") + " like this"));
    }
    return lines;
  }

 private:
  std::string path_;
  std::string numbering_;
  Counts counts_;
  std::map<std::string, std::string> firsts_;
};

}  // namespace lagnav::replay
