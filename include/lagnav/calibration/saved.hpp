// What a running filter has learnt, as a value of fixed size to keep in flash until the next boot.
//
//   SavedCalibration<> saved;
//   if (saved.take(filter, gnss.position, gnss.velocity, car)) { flash.write(&saved, sizeof saved);
//   }
//
//   Restorer restorer(filter, saved);  // at the next boot, it stands in for the filter
//   const auto gnss = presets::ordinaryReceiver().addTo(restorer);
//   auto car = restorer.addVehicle(presets::roadVehicle());
//
// It holds the delays, the fields that models/table.hpp marks as learnt, and their sigmas. Of a
// model that has no row, it holds the delay.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>

#include "lagnav/calibration/inputs.hpp"
#include "lagnav/calibration/vehicle_row.hpp"
#include "lagnav/models/table.hpp"
#include "lagnav/vehicle/ground_vehicle.hpp"

namespace lagnav {

enum class Restored : std::uint8_t {
  Ok,
  Damaged,       ///< or never written; nothing is restored
  OtherVersion,  ///< nothing is restored
  OtherSensors,  ///< the parts differ from those saved; those before the first such are restored
};

namespace detail {

/// One more byte of a CRC-32, which shows any damage that lies within 32 bits.
constexpr std::uint32_t crcWith(std::uint32_t crc, std::uint32_t byte) {
  crc ^= byte & 0xFFU;
  for (int bit = 0; bit < 8; ++bit) {
    crc = (crc >> 1U) ^ ((crc & 1U) != 0 ? 0xEDB88320U : 0U);
  }
  return crc;
}

/// Tells one kind of part from another.
template <class Part>
constexpr std::uint32_t savedTag() {
  std::uint32_t tag = crcWith(~0U, parameterCount<Part>());
  if constexpr (kDetected<NamesOf, Part>) {
    for (const char c : ModelRow<Part>::kNames.name) {
      tag = crcWith(tag, static_cast<unsigned char>(c));
    }
  }
  return tag;
}

inline constexpr std::uint32_t kImuTag = 0x494D55;

/// Calls `use(Scalar&, bool isSigma)` for each number of a part that is saved.
template <class Scalar, class Part, class Use>
void forEachSaved([[maybe_unused]] Part& part, [[maybe_unused]] const Use& use) {
  if constexpr (kDetected<NamesOf, Part>) {
    ModelRow<Part>::fields(part, [&](const char* /*name*/, auto& member, const char* /*meaning*/,
                                     FieldRole role = FieldRole::Setting) {
      const auto one = [&](Scalar& number) { use(number, role == FieldRole::Sigma); };
      if constexpr (std::is_same_v<decltype(member), std::optional<Matrix3<Scalar>>&>) {
        forEachNumber<Scalar>(
            member.has_value() ? *member : member.emplace(zeros<Matrix3<Scalar>>()), one);
      } else if (role == FieldRole::Learnt || role == FieldRole::Sigma) {
        forEachNumber<Scalar>(member, one);
      }
    });
  }
}

}  // namespace detail

/// Plain bytes, in the processor's own order. No stock sensor or vehicle takes over 40 words.
template <std::size_t Words = 125>
struct SavedCalibration {
  static constexpr std::uint32_t kVersion = 1;

  std::uint32_t version = 0;
  std::uint32_t used = 0;  ///< words
  std::array<std::uint32_t, Words> words{};
  std::uint32_t checksum = 0;  ///< of all before it

  /// `parts` are the filter's sensors, its GroundVehicle and its ImuCorrection, in the order in
  /// which they will be restored. False, with no change, if they do not fit or are not the
  /// filter's.
  template <class AnyFilter, class... Parts>
  [[nodiscard]] LAGNAV_COLD bool take(const AnyFilter& filter, const Parts&... parts) {
    SavedCalibration next;
    next.version = kVersion;
    if (!(next.put(filter, parts) && ...) || next.used > Words) {
      return false;
    }
    next.checksum = next.sum();
    *this = next;
    return true;
  }

  [[nodiscard]] Restored check() const {
    return checksum != sum() || used > Words ? Restored::Damaged
           : version != kVersion             ? Restored::OtherVersion
                                             : Restored::Ok;
  }

  /// What `checksum` must be.
  [[nodiscard]] std::uint32_t sum() const {
    std::uint32_t crc = 0x6C61676EU;  // so that neither zeros nor erased flash pass
    for (std::size_t i = 0; i < 4 * (Words + 2); ++i) {
      const std::uint32_t word = i < 4 ? version : i < 8 ? used : words[i / 4 - 2];
      crc = detail::crcWith(crc, word >> (8 * (i % 4)));
    }
    return ~crc;
  }

 private:
  void putWord(std::uint32_t word) {
    if (used++ < Words) {
      words[used - 1] = word;
    }
  }

  template <class Scalar>
  void putNumber(Scalar value) {
    const auto single = static_cast<float>(value);
    std::uint32_t word = 0;
    std::memcpy(&word, &single, sizeof word);
    putWord(word);
  }

  /// A delay with a sigma of 0 is not restored, and neither are fields that were not `learnt`.
  template <class Part, class Scalar>
  void putPart(const DelayEstimate<Scalar>& delay, Part* learnt) {
    putWord(detail::savedTag<Part>());
    putNumber(delay.value);
    putNumber(delay.atBound ? Scalar(0) : delay.sigma);
    const std::uint32_t countAt = used;
    putWord(0);
    if (learnt != nullptr) {
      detail::forEachSaved<Scalar>(*learnt, [&](Scalar number, bool) { putNumber(number); });
    }
    if (countAt < Words) {
      words[countAt] = used - countAt - 1;
    }
  }

  template <class AnyFilter, class Model>
  bool put(const AnyFilter& filter, const Sensor<Model>& sensor) {
    std::optional<Model> learnt;
    if constexpr (detail::parameterCount<Model>() > 0 &&
                  detail::kDetected<detail::NamesOf, Model>) {
      const auto found = filter.calibration(sensor);
      if (!found) {
        return false;
      }
      learnt = withSigmas(found->model, found->sigmas);
    }
    putPart(filter.delay(sensor), learnt ? &*learnt : nullptr);
    return static_cast<bool>(sensor);
  }

  template <class AnyFilter, class Scalar>
  bool put(const AnyFilter& filter, const GroundVehicle<Scalar>& vehicle) {
    VehicleSettings<Scalar> learnt;
    learnt.speed.scaleSigma = 0;
    const auto& wheels = vehicle.sensors().speed;
    putPart(wheels ? filter.delay(wheels) : DelayEstimate<Scalar>{},
            takeLearnt(filter, vehicle, learnt) ? &learnt : nullptr);
    return static_cast<bool>(vehicle);
  }

  template <class AnyFilter, class Scalar>
  bool put(const AnyFilter& filter, const ImuCorrection<Scalar>& correction) {
    const Estimate<Scalar> estimate = filter.estimate();
    const Scalar share = estimate.alignment == Alignment::Aligned ? 1 : 0;
    putWord(detail::kImuTag);
    for (int axis = 0; axis < 3; ++axis) {
      putNumber(correction.bias.gyro[axis] + share * estimate.bias.gyro[axis]);
      putNumber(correction.bias.accel[axis] + share * estimate.bias.accel[axis]);
    }
    return true;
  }
};

/// Stands in for a filter while its sensors are added, and starts each from what was saved. What
/// cannot be restored is added as it is given. The filter and the value must outlive it.
template <class AnyFilter, std::size_t Words>
class Restorer {
  using Scalar = decltype(std::declval<AnyFilter>().config().gate + 0);

 public:
  Restorer(AnyFilter& filter, const SavedCalibration<Words>& saved)
      : filter_(filter), saved_(saved), status_(saved.check()) {}

  /// Of the parts so far.
  [[nodiscard]] Restored status() const { return status_; }

  template <class Model>
  [[nodiscard]] Sensor<Model> addSensor(Model model, Delay delay,
                                        const SensorOptions& options = {}) {
    constexpr std::uint32_t kMount = std::is_base_of_v<Mount<Scalar>, Model> ? 3 : 0;
    const auto owner =
        static_cast<std::size_t>(options.sharesCalibrationWith.value_or(SensorId()).index);
    const bool shares = owner < mounts_.size();
    const std::uint32_t taken =
        restorePart(model, delay, shares ? kMount : 0, shares ? mounts_[owner] : 0);
    const Sensor<Model> sensor = filter_.addSensor(model, delay, options);
    if (const auto index = static_cast<std::size_t>(sensor.index); index < mounts_.size()) {
      mounts_[index] = static_cast<std::uint8_t>(taken & kMount);
    }
    return sensor;
  }

  [[nodiscard]] GroundVehicle<Scalar> addVehicle(VehicleSettings<Scalar> settings) {
    restorePart(settings, settings.wheelDelay, 0, 0);
    return settings.addTo(filter_);
  }

  /// Sets its biases. They change from boot to boot, so the filter's sigmas for them stay.
  void restore(ImuCorrection<Scalar>& correction) {
    if (expect(detail::kImuTag, kBiasDof)) {
      for (int axis = 0; axis < 3; ++axis) {
        correction.bias.gyro[axis] = number();
        correction.bias.accel[axis] = number();
      }
    }
  }

 private:
  bool expect(std::uint32_t tag, std::uint32_t following) {
    if (status_ == Restored::Ok &&
        (next_ + following >= saved_.used || saved_.words[next_++] != tag)) {
      status_ = Restored::OtherSensors;
    }
    return status_ == Restored::Ok;
  }

  Scalar number() {
    float single = 0;
    std::memcpy(&single, &saved_.words[next_++], sizeof single);
    return static_cast<Scalar>(single);
  }

  /// Returns a bit for each field that was restored, in order. The fields in `shared` are another
  /// sensor's, and follow `ownerTook`.
  template <class Part>
  LAGNAV_COLD std::uint32_t restorePart(Part& part, Delay& delay, std::uint32_t shared,
                                        std::uint32_t ownerTook) {
    if (!expect(detail::savedTag<Part>(), 3)) {
      return 0;
    }
    const DelayEstimate<Scalar> found{number(), number()};
    const std::uint32_t count = saved_.words[next_++];
    Part copy = part;
    std::uint32_t wanted = 0;
    detail::forEachSaved<Scalar>(copy, [&](Scalar&, bool) { ++wanted; });
    if (count != 0 && (count != wanted || next_ + count > saved_.used)) {
      status_ = Restored::OtherSensors;
      return 0;
    }
    delay = carried(delay, found);
    return count == 0 ? 0 : restoreFields(part, shared, ownerTook);
  }

  /// Only a field that is estimated now and was then is restored, and its sigma never grows. So a
  /// lever arm that has been measured since stays as it is given.
  template <class Part>
  std::uint32_t restoreFields(Part& part, std::uint32_t shared, std::uint32_t ownerTook) {
    constexpr std::size_t kLargest = 16;
    std::array<Scalar*, kLargest> places{};
    std::array<Scalar, kLargest> values{};
    std::size_t waiting = 0;
    std::uint32_t bit = 1;
    std::uint32_t taken = 0;
    detail::forEachSaved<Scalar>(part, [&](Scalar& field, bool isSigma) {
      const Scalar saved = number();
      if (!isSigma && waiting < kLargest) {
        places[waiting] = &field;
        values[waiting++] = saved;
      } else if (isSigma) {
        const bool estimated = field > 0 && saved > 0;
        const bool takes = (shared & bit) != 0 ? (ownerTook & bit) != 0 : estimated;
        for (std::size_t i = 0; i < waiting && takes; ++i) {
          *places[i] = values[i];
        }
        field = estimated ? std::min<>(field, saved) : field;
        taken |= takes ? bit : 0;
        bit <<= 1U;
        waiting = 0;
      }
    });
    return taken;
  }

  AnyFilter& filter_;
  const SavedCalibration<Words>& saved_;
  Restored status_;
  std::uint32_t next_ = 0;
  std::array<std::uint8_t, 64> mounts_{};  ///< by sensor: bits for its lever arm and its rotation
};

}  // namespace lagnav
