#include "replay/read/text/nmea.hpp"

#include <fmt/format.h>

#include <cmath>
#include <utility>

#include "replay/read/line_reader.hpp"
#include "replay/read/number.hpp"
#include "replay/read/own_lag.hpp"
#include "replay/read/track.hpp"

namespace lagnav::replay {
namespace {

constexpr Duration kDay = std::chrono::hours(24);
constexpr double kKnot = 1852.0 / 3600;

/// Whole days nearest to a duration.
Duration nearestDays(Duration duration) {
  return kDay * std::llround(toSeconds(duration) / toSeconds(kDay));
}

class Sentence {
 public:
  /// What stands between the $ and the *.
  explicit Sentence(std::string_view body) : fields_(split(body, ',')) {}

  /// Whatever the talker. Proprietary sentences start with P.
  [[nodiscard]] bool is(std::string_view type) const {
    return fields_[0].size() == 5 && fields_[0][0] != 'P' && endsWith(fields_[0], type);
  }

  [[nodiscard]] std::string text(std::size_t i) const {
    return i < fields_.size() ? std::string(trim(fields_[i])) : "";
  }
  [[nodiscard]] double number(std::size_t i) const { return numberIn(text(i)); }

  /// From "hhmmss.ss" in the first field.
  [[nodiscard]] std::optional<Duration> timeOfDay() const {
    const std::string time = text(1);
    return time.size() < 6 ? std::nullopt
                           : parseDateTime(fmt::format("1970-01-01 {}:{}:{}", time.substr(0, 2),
                                                       time.substr(2, 2), time.substr(4)));
  }

  /// From "dddmm.mm" and the letter of its hemisphere.
  [[nodiscard]] double degrees(std::size_t i, std::string_view positive,
                               std::string_view negative) const {
    const double whole = std::floor(number(i) / 100);
    const double minutes = number(i) - 100 * whole;
    const double sign = text(i + 1) == positive ? 1 : text(i + 1) == negative ? -1 : kAbsent;
    return whole >= 0 && minutes <= 60 ? sign * (whole + minutes / 60) : kAbsent;
  }

 private:
  std::vector<std::string> fields_;
};

/// The sentences with one time make one fix. VTG has no time, and receivers send it first or last,
/// so the fixes are kept both ways.
class NmeaReader {
 public:
  NmeaReader(const Tally& tally, Loading& loading)
      : track_(tally, loading), trackIfVtgLeads_(tally, loading) {}

  /// A logger may have put its own words, such as a stamp, around the sentences.
  void read(const Line& line) {
    const std::string_view text = line.text;
    for (std::size_t at = text.find('$'); at != std::string_view::npos;
         at = text.find('$', at + 1)) {
      const std::size_t end = std::min(text.find_first_of("*$", at + 1), text.size());
      const std::string_view body = text.substr(at + 1, end - at - 1);
      unsigned sum = 0;
      for (const char c : body) {
        sum ^= static_cast<unsigned char>(c);
      }
      const bool hasSum = startsWith(text.substr(end), "*");
      summed_ = summed_ || hasSum;
      if (hasSum ? lowerCase(text.substr(end + 1, 2)) == fmt::format("{:02x}", sum)
                 : !summed_ && line.ended) {
        add(Sentence(body), line.number);
      } else {
        track_.tally().skip(kUnreadable, line.number,
                            "the sentence is cut short, or its checksum is wrong");
      }
    }
  }

  void release() {
    if (epoch_ && epoch_->lost) {
      track_.tally().skip(kNoFix, epoch_->line, "the receiver has no fix");
    } else if (epoch_ && epoch_->placed) {
      const bool hasOwn = !std::isnan(epoch_->fix.velocity.x());
      for (const auto& [track, vtg] : {std::pair(&track_, epoch_->vtgAfter),
                                       std::pair(&trackIfVtgLeads_, epoch_->vtgBefore)}) {
        Fix fix = epoch_->fix;
        fix.velocity = hasOwn ? fix.velocity : vtg.value_or(fix.velocity);
        track->add(fix, epoch_->line);
      }
      withoutOwnVelocity_ += hasOwn ? 0U : 1U;
    }
    epoch_.reset();
  }

  /// After the last sentence. A velocity may lag its position, but does not lead it. So where the
  /// two cannot tell, the file is taken to hold whole epochs.
  Track& fixes(Loading& loading) {
    if (2 * withoutOwnVelocity_ <= track_.size() ||
        2 * track_.count(Quantity::Velocity) <= track_.size()) {
      return track_;
    }
    SensorSettings both;
    both.use = {Quantity::Position, Quantity::Velocity};
    const Warnings warnings = loading.log.warnings;
    const Stream<SensorRow> stream = track_.finish(both, {});
    loading.log.warnings = warnings;
    const auto [lag, sigma] = velocityLag(*stream.source);
    const double half = stream.summary.period / 2;
    const bool leads = startsWithVtg_ && !lastVtg_ ? lag - 3 * sigma < -half || lag + 3 * sigma < 0
                                                   : lag + 3 * sigma < -half;
    if (!leads) {
      return track_;
    }
    loading.note(track_.tally().path() + ": each VTG sentence belongs to the fix that follows it");
    trackIfVtgLeads_.tally() = track_.tally();
    return trackIfVtgLeads_;
  }

  /// The fixes' stamps count from the midnight before the first. This is that midnight, if a
  /// sentence had the date.
  [[nodiscard]] std::optional<Stamp> midnight() const { return midnight_; }
  [[nodiscard]] Stamp first() const { return first_.value_or(Stamp{}); }

 private:
  struct Epoch {
    Fix fix;
    std::size_t line = 0;
    bool placed = false;
    bool lost = false;
    std::optional<Vec3> vtgBefore;
    std::optional<Vec3> vtgAfter;
  };

  void add(const Sentence& s, std::size_t line) {
    if (s.is("VTG") && s.text(9) != "N") {
      lastVtg_ = velocityAlong(s.number(1),
                               std::isnan(s.number(7)) ? s.number(5) * kKnot : s.number(7) / 3.6);
      startsWithVtg_ = startsWithVtg_ || !first_;
      if (epoch_ && !epoch_->vtgAfter) {
        epoch_->vtgAfter = lastVtg_;
      }
    }
    if (!(s.is("GGA") || s.is("GNS") || s.is("RMC") || s.is("GST") || s.is("ZDA")) ||
        !begin(s, line)) {
      return;
    }
    Fix& fix = epoch_->fix;
    if (s.is("GGA")) {
      // Qualities from 6 on are dead reckoning, typed in or simulated; only the last is a fix.
      place(s, 2, s.number(6) > 0 && s.number(6) != 6 && s.number(6) != 7);
      fix.place.z() = s.number(9) + (std::isnan(s.number(11)) ? 0 : s.number(11));
    } else if (s.is("GNS")) {
      // A letter for each constellation: N is no fix, E dead reckoning and M typed in.
      place(s, 2, s.text(6).find_first_not_of("NEM") != std::string::npos);
      fix.place.z() = s.number(9) + (std::isnan(s.number(10)) ? 0 : s.number(10));
    } else if (s.is("RMC")) {
      place(s, 3, s.text(2) == "A");
      fix.velocity = velocityAlong(s.number(8), s.number(7) * kKnot);
      if (const std::string date = s.text(9); date.size() == 6) {
        setDate((date[4] < '8' ? "20" : "19") + date.substr(4), date.substr(2, 2),
                date.substr(0, 2));
      }
    } else if (s.is("GST")) {
      fix.placeSigma = {s.number(7), s.number(6), s.number(8)};
    } else {
      setDate(s.text(4), s.text(3), s.text(2));
    }
  }

  /// Moves on to the sentence's time. False if it has none.
  bool begin(const Sentence& sentence, std::size_t line) {
    const std::optional<Duration> time = sentence.timeOfDay();
    if (!time) {
      release();
      return false;
    }
    const Stamp stamp = *time + (first_ ? nearestDays(latest_ - *time) : Duration{});
    if (!epoch_ || stamp != latest_) {
      release();
      epoch_ = Epoch{};
      epoch_->fix.stamp = stamp;
      epoch_->line = line;
      epoch_->vtgBefore = std::exchange(lastVtg_, std::nullopt);
    }
    constexpr Duration kLongestLog = 1000 * kDay;
    latest_ = std::chrono::abs(stamp) < kLongestLog ? stamp : latest_;
    first_ = first_.value_or(stamp);
    return true;
  }

  void place(const Sentence& sentence, std::size_t from, bool valid) {
    epoch_->lost = epoch_->lost || !valid;
    // The others may have more digits than RMC.
    if (!std::exchange(epoch_->placed, true) || !sentence.is("RMC")) {
      epoch_->fix.place.head<2>() << sentence.degrees(from, "N", "S"),
          sentence.degrees(from + 2, "E", "W");
    }
  }

  /// A receiver with no fix yet may not know the date.
  void setDate(const std::string& year, const std::string& month, const std::string& day) {
    const std::optional<Stamp> date =
        parseDateTime(fmt::format("{}-{}-{} 00:00:00", year, month, day));
    if (date && !midnight_ && epoch_->placed && !epoch_->lost) {
      midnight_ = *date - nearestDays(epoch_->fix.stamp - kDay / 2 + Duration(1000));
    }
  }

  Track track_;  ///< in which each VTG joins the fix before it
  Track trackIfVtgLeads_;
  std::optional<Vec3> lastVtg_;  ///< since the latest epoch began
  bool startsWithVtg_ = false;
  std::size_t withoutOwnVelocity_ = 0;
  std::optional<Epoch> epoch_;
  Stamp latest_{};
  std::optional<Stamp> first_;
  std::optional<Stamp> midnight_;
  bool summed_ = false;  ///< the receiver writes checksums
};

}  // namespace

void readNmea(std::istream& in, const SensorRequest& request, Loading& loading) {
  NmeaReader reader(Tally(request.file.path), loading);
  LineReader lines(in, request.file.path);
  for (Line line; lines.next(line);) {
    reader.read(line);
  }
  reader.release();
  Track& track = reader.fixes(loading);

  // Without a date the fixes are on the IMU's day. An IMU may also count from midnight.
  const StreamSummary& imu = loading.log.inputs.imu.summary;
  const Duration offset = request.file.timeOffset;
  const bool imuHasTimeOfDay = imu.last < 2 * kDay && std::chrono::abs(offset) < kDay;
  const Stamp midnight = reader.midnight() && !imuHasTimeOfDay ? *reader.midnight()
                         : imuHasTimeOfDay                     ? Stamp{}
                                           : nearestDays(imu.first - offset - reader.first());
  SensorSettings sensor = request.settings;
  if (sensor.use.empty()) {
    sensor.use = track.usual({Quantity::Position, Quantity::Velocity});
  }
  track.addToLog(sensor, false, {"NMEA, UTC", midnight + offset});
}

}  // namespace lagnav::replay
