// A model's row in the table of sensors: its names, its columns and its settings. With a row, a
// model can be named in a settings file, and its calibration can be saved.
//
//   template <>
//   struct lagnav::ModelRow<Radar> {
//     static constexpr ModelNames kNames{"radar", "Radar", "closing", "s_closing", "m/s", 0.1};
//     template <class Visit>
//     static void fields(Radar& model, Visit&& visit) { visit("site", model.site, "world, m"); }
//   };
//
// A field is a scalar, a bool, a vector, a Point, MeasuredAxes, a Matrix3 that is a rotation, or a
// WorldFrame. A row may add:
//
//   static void parts(Model::Value&, Visit&& visit);   visits each part of a value that is a struct
//   static void place(Model&, const Config<Scalar>&);  takes what the model needs of the world
#pragma once

#include <algorithm>
#include <cstdint>
#include <string_view>
#include <type_traits>

#include "lagnav/filter/config.hpp"
#include "lagnav/models/model.hpp"

namespace lagnav {

/// Lists have commas between their items.
struct ModelNames {
  std::string_view name;          ///< in a settings file
  std::string_view type;          ///< in C++, where `Scalar` is the filter's
  std::string_view columns;       ///< the numbers of a reading; a rotation is qw,qx,qy,qz
  std::string_view sigmaColumns;  ///< one for each row of the residual
  std::string_view unit;          ///< of the residual
  double sigma = 1;               ///< of an ordinary sensor's reading, in that unit
};

/// The optional last argument of `visit(member's name, member, its unit and meaning, role)`.
enum class FieldRole : std::uint8_t {
  Setting,
  Size,    ///< a setting that is not negative
  Learnt,  ///< the filter may estimate it, and it lasts from one run to the next
  Sigma,   ///< of the `Learnt` field before it; 0 keeps that fixed
};

template <class Model>
struct ModelRow;

template <class... Models>
struct ModelList {
  template <class... More>
  using With = ModelList<Models..., More...>;
};

/// A sigma that was learnt is widened by this factor for the next run, since a sensor changes with
/// time and the correlations between its parameters are not kept.
inline constexpr int kCarriedSigmaFactor = 2;

namespace detail {

template <class Model>
using NamesOf = decltype(ModelRow<Model>::kNames);
template <class Model, class Scalar>
using PlaceOf =
    decltype(ModelRow<Model>::place(std::declval<Model&>(), std::declval<const Config<Scalar>&>()));

constexpr int itemsIn(std::string_view list) {
  int count = list.empty() ? 0 : 1;
  for (const char c : list) {
    count += c == ',' ? 1 : 0;
  }
  return count;
}

/// Calls `use(Scalar&)` for each number of a field that is a scalar, a vector or a matrix.
template <class Scalar, class Member, class Use>
void forEachNumber([[maybe_unused]] Member& member, [[maybe_unused]] Use&& use) {
  if constexpr (std::is_same_v<Member, Scalar>) {
    use(member);
  } else if constexpr (kDetected<ScalarOf, Member>) {
    for (int i = 0; i < Member::SizeAtCompileTime; ++i) {
      use(member.data()[i]);
    }
  }
}

}  // namespace detail

/// The model, with whatever it needs of the filter's frame or Earth.
template <class Model, class Scalar>
Model placedIn(Model model, [[maybe_unused]] const Config<Scalar>& config) {
  if constexpr (detail::kDetected<detail::PlaceOf, Model, Scalar>) {
    ModelRow<Model>::place(model, config);
  }
  return model;
}

/// The model to start another run from, given the `sigmas` that its parameters have reached. Each
/// `Sigma` field is that of the worst parameter that it governs, widened, but no more than it was.
template <class Model, class Sigmas>
Model withSigmas(Model model, [[maybe_unused]] const Sigmas& sigmas) {
  if constexpr (detail::parameterCount<Model>() > 0) {
    using Scalar = typename Sigmas::Scalar;
    // The parameters that a field governs are those whose sigmas grow with it.
    const auto narrow = [&](Scalar& field) {
      const Scalar given = field;
      const auto before = model.parameterSigmas();
      field = 2 * given;
      const auto after = model.parameterSigmas();
      Scalar worst = 0;
      for (int i = 0; i < Model::kParameters; ++i) {
        if (after[i] > before[i] && !(detail::driftOf<Scalar>(model, i).correlationTime > 0)) {
          worst = std::max<>(worst, sigmas[i]);
        }
      }
      field = worst > 0 ? std::min<>(given, kCarriedSigmaFactor * worst) : given;
    };
    ModelRow<Model>::fields(model, [&](const char* /*name*/, auto& member, const char* /*meaning*/,
                                       FieldRole role = FieldRole::Setting) {
      if (role == FieldRole::Sigma) {
        detail::forEachNumber<Scalar>(member, narrow);
      }
    });
  }
  return model;
}

}  // namespace lagnav
