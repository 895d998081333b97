// The ULog container, read once from start to end. It knows nothing of PX4's topics.
// The format: https://docs.px4.io/main/en/dev_log/ulog_file_format
#pragma once

#include <cstddef>
#include <cstdint>
#include <iosfwd>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "replay/log.hpp"
#include "replay/read/autopilot/ulog_formats.hpp"

namespace lagnav::replay {

/// Of all formats, parameters and subscriptions together. Real logs have about 100 kB.
inline constexpr std::size_t kMostUlogDefinitionBytes = 4U << 20U;

/// One logged message. Its views last until the next is read.
struct UlogSample {
  std::string_view topic;
  int instance = 0;
  std::string_view data;
  std::size_t position = 0;  ///< bytes from the start of the file
};

/// Throws InputError for a file that needs a newer reader or breaks a limit.
class UlogReader {
 public:
  UlogReader(std::istream& in, std::string path);

  /// Empty at the end. Damaged stretches and unfinished messages are passed over.
  std::optional<UlogSample> next();

  UlogFormats& formats() { return formats_; }

  /// Of a parameter, or of information that is a number: its value when logging began.
  [[nodiscard]] std::optional<double> parameter(const std::string& name) const;

  /// What was lost so far: dropouts, damage and an early end.
  [[nodiscard]] Warnings losses() const;

 private:
  struct Subscription {
    std::string topic;
    int instance = 0;
    std::optional<UlogSize> size;
  };

  std::string_view peek(std::size_t count);
  bool nextSection();
  [[nodiscard]] const Subscription* subscriptionOf(std::string_view message) const;
  bool isSound();
  void skipDamage();
  void countDamage(std::size_t begin);
  void handle(char type, std::string_view body);
  void readFlags(std::string_view body);
  void readParameter(std::string_view body);

  std::string path_;
  ByteReader bytes_;
  std::vector<std::size_t> appendedAt_;  ///< where later sections start, the nearest last

  UlogFormats formats_;
  std::map<std::uint64_t, Subscription> subscriptions_;
  std::map<std::string, double> parameters_;
  std::size_t definitionBytes_ = 0;

  std::size_t dropouts_ = 0;
  double droppedSeconds_ = 0;
  std::size_t damagedBytes_ = 0;
  std::size_t firstDamage_ = 0;
  std::optional<std::size_t> cutAt_;
};

}  // namespace lagnav::replay
