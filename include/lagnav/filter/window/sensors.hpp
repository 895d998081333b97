// A filter's sensors: their models, their delays, and their places among the shared unknowns.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <new>
#include <type_traits>
#include <utility>
#include <variant>

#include "lagnav/filter/config.hpp"
#include "lagnav/filter/estimate.hpp"
#include "lagnav/filter/window/evaluation.hpp"
#include "lagnav/filter/window/layout.hpp"
#include "lagnav/filter/window/parameter.hpp"
#include "lagnav/filter/window/robust_weight.hpp"
#include "lagnav/linear/ring.hpp"

#include "lagnav/models/mount.hpp"

namespace lagnav::detail {

template <class Scalar, class Capacity, class... Models>
class Sensors {
  static_assert(sizeof...(Models) > 0, "a lagnav filter needs at least one model type");
  static_assert((meetsContract<Models, Scalar>() && ...));

 public:
  static constexpr int kMaxSize = std::max<>({Models::kSize...});
  static constexpr int kMinSize = std::min<>({Models::kSize...});
  static constexpr int kMaxParameters = std::max<>({parameterCount<Models>()...});
  using Value = std::variant<std::monostate, typename Models::Value...>;
  using Derivatives = Evaluation<Scalar, kMaxSize, kMaxParameters>;
  using Shared = SharedVector<Scalar, Capacity>;
  static constexpr bool kAnyOwnFrame = (kDetected<ParametersFromOf, Models, Scalar> || ...);
  static constexpr bool kAnyLag =
      ((kDetected<LagSigmasOf, Models> || kDetected<SmoothingOf, Models>) || ...);
  static constexpr bool kAnyAveraging = (kDetected<AveragingOf, Models> || ...);

  /// Its place in the variants, or 0 if the filter does not list it.
  template <class Model>
  static constexpr std::size_t kIndexOf = [] {
    std::size_t index = 0;
    const bool found = ((++index, std::is_same_v<Model, Models>) || ...);
    return found ? index : 0;
  }();

  struct Slot {
    std::variant<std::monostate, Models...> model;
    int size = 0;
    int parameters = 0;                      ///< that the model declares
    int sharable = 0;                        ///< the first of those
    Array<int, kMaxParameters> parameterAt;  ///< among the estimated ones, or −1
    bool calibrated = false;                 ///< some of them are estimated
    bool drifts = false;                     ///< some of them move
    bool hasOwnFrame = false;
    Vector3<Scalar> leverArm = Vector3<Scalar>::Zero();  ///< as given, m
    bool looseArm = false;                               ///< the first three parameters change it
    Delay delay;
    int delayAt = -1;  ///< among the estimated ones, or −1
    Scalar jitter = 0;
    Array<Scalar, kAnyLag ? kMaxSize : 0> lagSigmas;  ///< s
    bool lags = false;                                ///< some of those are positive
    Scalar smoothing = 0;                             ///< s
    Scalar averaging = 0;                             ///< s
    Scalar gate = 0;
    Loss loss = Loss::None;

    /// Found from its first measurement.
    bool probed = false;
    bool seesHeading = false;
    bool isCompass = false;  ///< it sees the heading, whatever the position and the velocity
    bool seesPlace = false;  ///< the level position
    int dof = 0;
    Thresholds<Scalar> thresholds;
  };

  template <class Model>
  Status add(Model model, const Delay& delay, const SensorOptions& options,
             const Config<Scalar>& config);

  [[nodiscard]] int count() const { return count_; }
  [[nodiscard]] bool has(SensorId id) const { return id.index >= 0 && id.index < count_; }
  template <class Model>
  [[nodiscard]] const Model* modelOf(SensorId id) const {
    return has(id) ? std::get_if<kIndexOf<Model>>(&slots_[id.index].model) : nullptr;
  }

  /// Whether any sensor has shown that it tells one heading from another.
  [[nodiscard]] bool seeHeading() const {
    return any([](const Slot& slot) { return slot.seesHeading; });
  }

  [[nodiscard]] bool anyCompass() const {
    return any([](const Slot& slot) { return slot.isCompass; });
  }

  [[nodiscard]] bool anySmoothing() const {
    return any([](const Slot& slot) { return slot.smoothing > 0; });
  }

  [[nodiscard]] bool anyOwnFrame() const {
    return kAnyOwnFrame && any([](const Slot& slot) { return slot.hasOwnFrame; });
  }

  /// Where the first sensor that fixes the level position sits, unless that is at the IMU.
  [[nodiscard]] std::optional<Vector3<Scalar>> pivot() const {
    for (int i = 0; i < count_; ++i) {
      if (slots_[i].seesPlace) {
        return slots_[i].leverArm.squaredNorm() > 0 ? std::optional(slots_[i].leverArm)
                                                    : std::nullopt;
      }
    }
    return std::nullopt;
  }

  const Slot& operator[](int i) const { return slots_[i]; }
  [[nodiscard]] const Layout& layout() const { return layout_; }
  [[nodiscard]] const Delay& estimatedDelay(int i) const { return delays_[i]; }

  /// The place of that delay's rate among the estimated parameters, or −1.
  [[nodiscard]] int rateAt(int i) const { return Capacity::kParameters > 0 ? rateAt_[i] : -1; }

  using Parameter = EstimatedParameter<Scalar>;
  [[nodiscard]] const Parameter& parameter(int i) const { return parameters_[i]; }

  /// Before any measurement. The biases' means are zero.
  [[nodiscard]] SharedBelief<Scalar, Capacity> prior(const Config<Scalar>& config) const;

  /// In seconds, where the shared unknowns are `shared`.
  [[nodiscard]] Scalar delay(int sensor, const Shared& shared) const {
    const Slot& slot = slots_[sensor];
    return slot.delayAt < 0 ? toSeconds<Scalar>(slot.delay.guess)
                            : shared[layout_.delay(slot.delayAt)];
  }

  /// For each parameter of a sensor's model, its entry of `shared`, or zero if it is fixed.
  template <class Model>
  [[nodiscard]] Vector<Scalar, parameterCount<Model>()> parameters(int sensor,
                                                                   const Shared& shared) const {
    Vector<Scalar, parameterCount<Model>()> values;
    for (int i = 0; i < parameterCount<Model>(); ++i) {
      const int at = slots_[sensor].parameterAt[i];
      values[i] = at < 0 ? 0 : shared[Layout::parameter(at)];
    }
    return values;
  }

  /// Fills in all but the column for time, with zeros below the model's own rows. The parameters'
  /// columns take the `smoothRate` of turn, if there is one.
  void evaluate(int sensor, const Value& value, const ModelState<Scalar>& state,
                const Shared& shared, Derivatives& result,
                const Vector3<Scalar>* smoothRate = nullptr) const {
    std::fill_n(result.rows.data(), result.rows.size(), Scalar(0));
    (evaluateIf<Models>(sensor, value, state, shared, result, smoothRate), ...);
  }

  /// At one fixed state, with no calibration applied. It changes only when the value does.
  [[nodiscard]] Vector<Scalar, kMaxSize> nominalResidual(int sensor, const Value& value) const {
    Vector<Scalar, kMaxSize> result = Vector<Scalar, kMaxSize>::Zero();
    ModelState<Scalar> state;
    state.position.z() = state.precisePosition.fine.z() = 1;
    const auto evaluateOne = [&](const auto* model, const auto* reading) {
      if (model != nullptr && reading != nullptr) {
        const auto residual = model->residual(state, *reading);
        std::copy_n(residual.data(), residual.size(), result.data());
      }
    };
    (evaluateOne(modelOf<Models>({sensor}), std::get_if<kIndexOf<Models>>(&value)), ...);
    return result;
  }

  /// Finds how many of a sensor's rows depend on the state, and whether they tell one heading from
  /// another, by turning an arbitrary state about the vertical.
  void probe(int sensor, const Value& value, const Vector3<Scalar>& up);

  /// Moves a sensor's own frame so that `value` fits `state`. Returns the first sigmas of the
  /// parameters that this changed.
  Shared fitFrame(int sensor, const Value& value, const ModelState<Scalar>& state,
                  const Shared& shared) {
    Shared sigmas = Shared::Zero();
    (fitFrameIf<Models>(sensor, value, state, shared, sigmas), ...);
    return sigmas;
  }

  void forgetProbes() {
    for (int i = 0; i < count_; ++i) {
      slots_[i].probed = slots_[i].seesHeading = slots_[i].isCompass = slots_[i].seesPlace = false;
    }
  }

 private:
  template <class Test>
  [[nodiscard]] bool any(Test test) const {
    bool found = false;
    for (int i = 0; i < count_; ++i) {
      found = found || test(slots_[i]);
    }
    return found;
  }

  template <class Model>
  void evaluateIf(int sensor, const Value& anyValue, const ModelState<Scalar>& state,
                  const Shared& shared, Derivatives& result,
                  [[maybe_unused]] const Vector3<Scalar>* smoothRate) const {
    const Model* const model = modelOf<Model>({sensor});
    const auto* const value = std::get_if<kIndexOf<Model>>(&anyValue);
    if (model == nullptr || value == nullptr) {
      return;
    }
    if constexpr (parameterCount<Model>() > 0) {
      if (slots_[sensor].calibrated) {
        ModelState<Scalar> smooth = state;
        smooth.rate = smoothRate != nullptr ? *smoothRate : state.rate;
        const Model adjusted = result.differentiate(*model, parameters<Model>(sensor, shared),
                                                    slots_[sensor].parameterAt, smooth, *value);
        return result.evaluate(adjusted, state, *value);
      }
    }
    result.evaluate(*model, state, *value);
  }

  template <class Model>
  void fitFrameIf(int sensor, const Value& anyValue, const ModelState<Scalar>& state,
                  const Shared& shared, Shared& sigmas) {
    if constexpr (kDetected<ParametersFromOf, Model, Scalar>) {
      Slot& slot = slots_[sensor];
      if (auto* const model = std::get_if<kIndexOf<Model>>(&slot.model)) {
        Model adjusted = *model;
        adjusted.adjust(parameters<Model>(sensor, shared));
        Vector<Scalar, Model::kParameters> change =
            adjusted.parametersFrom(state, *std::get_if<kIndexOf<Model>>(&anyValue));
        for (int i = 0; i < Model::kParameters; ++i) {
          if (const int at = slot.parameterAt[i]; at < 0) {
            change[i] = 0;
          } else if (!isZero(change[i])) {
            sigmas[Layout::parameter(at)] = parameters_[at].sigma;
          }
        }
        model->adjust(change);
      }
    }
  }

  void probeParameters(int sensor, const Value& value, const ModelState<Scalar>& state,
                       const Derivatives& nominal);

  template <class Model>
  Status placeParameters(const Model& model, const SensorOptions& options,
                         const Config<Scalar>& config, Slot& slot, Layout& layout);

  Array<Slot, Capacity::kSensors> slots_;
  int count_ = 0;
  Layout layout_;
  Array<Delay, Capacity::kDelays> delays_;
  Array<int, Capacity::kDelays> rateAt_;
  Array<Parameter, Capacity::kParameters> parameters_;
};

template <class Scalar, class Capacity, class... Models>
template <class Model>
LAGNAV_COLD Status Sensors<Scalar, Capacity, Models...>::add(Model model, const Delay& delay,
                                                             const SensorOptions& options,
                                                             const Config<Scalar>& config) {
  if (delay.isShared && !has(delay.owner)) {
    return Status::UnknownSensor;
  }
  if (!delay.isShared && !delay.isValid()) {
    return Status::InvalidDelay;
  }
  if (!delay.isShared && config.knotsFor(delay) > config.knots) {
    return Status::WindowTooShort;
  }
  if (count_ == Capacity::kSensors) {
    return Status::Full;
  }
  Slot& slot = *new (&slots_[count_]) Slot();
  slot.size = slot.dof = Model::kSize;
  slot.jitter = toSeconds<Scalar>(options.jitter);
  slot.gate = options.gate ? static_cast<Scalar>(*options.gate) : config.gate;
  slot.loss = config.loss;
  bool valid = slot.jitter >= 0 && slot.jitter <= 1 && slot.gate >= 0 && slot.gate <= 1000 &&
               options.lockout.value_or(config.lockout) > Duration::zero();
  if constexpr (kDetected<ValidateModelOf, Model>) {
    valid = valid && model.validate();
  }
  if constexpr (kDetected<AveragingOf, Model>) {
    slot.averaging = model.averagingTime();
    valid = valid && slot.averaging >= 0 && slot.averaging <= 1;
  }
  if (!valid) {
    return Status::InvalidModel;
  }

  Layout layout = layout_;
  const bool newDelay = !delay.isShared && delay.isEstimated();
  if (newDelay && layout.delays == Capacity::kDelays) {
    return Status::Full;
  }
  if (const Status placed = placeParameters(model, options, config, slot, layout);
      placed != Status::Ok) {
    return placed;
  }
  for (int i = 0; i < slot.parameters; ++i) {
    const int at = slot.parameterAt[i];
    slot.calibrated = slot.calibrated || at >= 0;
    slot.drifts = slot.drifts || (at >= 0 && parameters_[at].stepSigma > 0);
  }
  if constexpr (kDetected<LagSigmasOf, Model>) {
    std::copy_n(model.lagSigmas().data(), Model::kSize, &slot.lagSigmas[0]);
    slot.lags = largestOf(&slot.lagSigmas[0], Model::kSize) > 0;
  }
  if constexpr (kDetected<SmoothingOf, Model>) {
    slot.smoothing = model.smoothingTime();
    slot.lags = slot.lags || slot.smoothing > 0;
  }
  slot.hasOwnFrame = kDetected<ParametersFromOf, Model, Scalar>;
  if constexpr (std::is_base_of_v<Mount<Scalar>, Model>) {
    slot.leverArm = model.leverArm;
    slot.looseArm = slot.parameters >= 3 && std::min<>({slot.parameterAt[0], slot.parameterAt[1],
                                                        slot.parameterAt[2]}) >= 0;
  }
  slot.delay = delay.isShared ? slots_[delay.owner.index].delay : delay;
  slot.delayAt = delay.isShared ? slots_[delay.owner.index].delayAt : -1;
  if (newDelay) {
    const bool hasRate = delay.rateSigma > Duration::zero();
    if (hasRate && layout.parameters == Capacity::kParameters) {
      return Status::Full;
    }
    rateAt_[layout.delays] = hasRate ? layout.parameters : -1;
    if (Capacity::kParameters > 0 && hasRate) {
      parameters_[layout.parameters++] = {toSeconds<Scalar>(delay.rateSigma)};
    }
    slot.delayAt = layout.delays++;
    delays_[slot.delayAt] = delay;
  }
  // In place of the monostate. GCC takes a copy of the variant for a read of its unused bytes.
  new (&slots_[count_++].model) decltype(slot.model)(std::in_place_index<kIndexOf<Model>>, model);
  layout_ = layout;
  return Status::Ok;
}

template <class Scalar, class Capacity, class... Models>
template <class Model>
LAGNAV_COLD Status Sensors<Scalar, Capacity, Models...>::placeParameters(
    const Model& model, const SensorOptions& options, const Config<Scalar>& config, Slot& slot,
    Layout& layout) {
  slot.parameters = parameterCount<Model>();
  slot.sharable = slot.parameters - ownParameterCount<Model>();
  const auto& other = options.sharesCalibrationWith;
  if (other) {
    if (!has(*other)) {
      return Status::UnknownSensor;
    }
    if (slots_[other->index].sharable != slot.sharable) {
      return Status::InvalidModel;
    }
    slot.parameterAt = slots_[other->index].parameterAt;
  }
  if constexpr (parameterCount<Model>() > 0) {
    const Vector<Scalar, Model::kParameters> sigmas = model.parameterSigmas();
    for (int i = other ? slot.sharable : 0; i < Model::kParameters; ++i) {
      const std::optional<Parameter> parameter =
          parameterFor(sigmas[i], driftOf<Scalar>(model, i), toSeconds<Scalar>(config.knotSpacing));
      if (!parameter) {
        return Status::InvalidModel;
      }
      if (parameter->sigma > 0 && layout.parameters == Capacity::kParameters) {
        return Status::Full;
      }
      slot.parameterAt[i] = parameter->sigma > 0 ? layout.parameters : -1;
      if (parameter->sigma > 0) {
        parameters_[layout.parameters] = *parameter;
        parameters_[layout.parameters++].ofMount =
            std::is_base_of_v<Mount<Scalar>, Model> && i < Mount<Scalar>::kParameters;
      }
    }
  }
  return Status::Ok;
}

template <class Scalar, class Capacity, class... Models>
SharedBelief<Scalar, Capacity> Sensors<Scalar, Capacity, Models...>::prior(
    const Config<Scalar>& config) const {
  SharedBelief<Scalar, Capacity> belief;
  std::fill_n(&belief.sigma[0], 3, config.gyroBiasSigma);
  std::fill_n(&belief.sigma[3], 3, config.accelBiasSigma);
  for (int i = 0; i < layout_.parameters; ++i) {
    belief.sigma[Layout::parameter(i)] = parameters_[i].sigma;
  }
  for (int i = 0; i < layout_.delays; ++i) {
    belief.mean[layout_.delay(i)] = toSeconds<Scalar>(delays_[i].guess);
    belief.sigma[layout_.delay(i)] = toSeconds<Scalar>(delays_[i].sigma);
  }
  return belief;
}

template <class Scalar, class Capacity, class... Models>
LAGNAV_COLD void Sensors<Scalar, Capacity, Models...>::probe(int sensor, const Value& value,
                                                             const Vector3<Scalar>& up) {
  const Vector3<Scalar> odd(Scalar(0.37), Scalar(-0.59), Scalar(0.83));
  const NavState<Scalar> state{so3::exp(odd), odd, -odd};
  Derivatives derivatives;
  evaluate(sensor, value, ModelState<Scalar>(state), Shared::Zero(), derivatives);

  const Matrix3<Scalar> toBody = transposed(state.attitude);
  const NavVector<Scalar> turn =
      joined(times(toBody, so3::cross(up, state.position)),
             times(toBody, so3::cross(up, state.velocity)), times(toBody, up));

  Slot& slot = slots_[sensor];
  slot.probed = true;
  slot.dof = 0;
  bool seesMotion = false;
  for (int i = 0; i < slot.size; ++i) {
    const NavVector<Scalar> row = load<kNavDof>(&derivatives.rows(i, 0));
    // A range does not change with a turn about its own anchor, so it is asked about position too.
    const Scalar sideways = so3::cross(part(row, block::kPosition), times(toBody, up)).norm();
    slot.seesPlace |= sideways > Scalar(0.01) * row.norm();
    slot.seesHeading |=
        std::abs(dot(row.data(), turn.data(), 0, kNavDof)) + sideways > Scalar(0.01) * row.norm();
    seesMotion = seesMotion || largestOf(row.data(), block::kRotation) > 0;
    slot.dof +=
        largestOf(&derivatives.rows(i, 0), Derivatives::kByParameter + kMaxParameters) > 0 ? 1 : 0;
  }
  slot.isCompass = slot.seesHeading && !seesMotion;
  slot.dof = std::max<>(slot.dof, 1);
  slot.thresholds = Thresholds<Scalar>(slot.dof, slot.gate);
  if constexpr (Capacity::kParameters > 0) {
    probeParameters(sensor, value, ModelState<Scalar>(state), derivatives);
  }
}

// A parameter that sensors share is judged by none of them.
template <class Scalar, class Capacity, class... Models>
void Sensors<Scalar, Capacity, Models...>::probeParameters(int sensor, const Value& value,
                                                           const ModelState<Scalar>& state,
                                                           const Derivatives& nominal) {
  constexpr auto kRounding = Scalar(1e-3);
  const Slot& slot = slots_[sensor];
  Derivatives elsewhere;
  evaluate(sensor, value,
           ModelState<Scalar>({state.attitude, state.position, state.velocity}, state.velocity),
           Shared::Zero(), elsewhere);
  for (int i = 0; i < slot.parameters; ++i) {
    const int at = slot.parameterAt[i];
    if (at < 0) {
      continue;
    }
    Scalar squares = 0;
    Scalar changes = 0;
    for (int row = 0; row < slot.size; ++row) {
      const Scalar slope = nominal.rows(row, Derivatives::kByParameter + i);
      squares += slope * slope;
      changes += std::abs(elsewhere.rows(row, Derivatives::kByParameter + i) - slope);
    }
    const Scalar gain = std::sqrt(squares);
    parameters_[at].offsetGain = changes < Scalar(0.05) * gain ? gain : 0;

    Shared moved = Shared::Zero();
    moved[Layout::parameter(at)] = 1;
    Derivatives changed;
    evaluate(sensor, value, state, moved, changed);
    bool linear = true;
    for (int other = 0; other < count_; ++other) {
      linear = linear && (other == sensor || i >= slots_[other].parameters ||
                          slots_[other].parameterAt[i] != at);
    }
    for (int row = 0; row < slot.size; ++row) {
      for (int j = 0; j < changed.rows.cols(); ++j) {
        linear = linear && (j == Derivatives::kResidual ||
                            std::abs(changed.rows(row, j) - nominal.rows(row, j)) < kRounding);
      }
    }
    parameters_[at].linear = linear;
  }
}

}  // namespace lagnav::detail
