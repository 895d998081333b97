// The hold, for unknowns that are not the last of a factor: the heading, the gyro's bias about the
// vertical, and the models' parameters.
//
// Their marginal before and after some measurements gives what those said of them. That is taken
// back, and the part that hold.hpp keeps is put in again. Everything else, given these unknowns,
// has learnt all that it could. All of this is given the delays, whose marginal has its own hold.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <limits>

#include "lagnav/filter/window/hold.hpp"
#include "lagnav/filter/window/layout.hpp"
#include "lagnav/linear/marginal.hpp"

namespace lagnav::detail {

template <class Scalar, class Capacity>
class HeldMarginal {
 public:
  static constexpr int kMaxCount = 2 + Capacity::kParameters;
  static constexpr int kMaxKnot = kNavDof + kMaxShared<Capacity>;
  using Factor = SquareRoot<Scalar, kMaxKnot>;
  using Functions = Rows<Scalar, kMaxCount, kMaxKnot>;

  /// `vertical` is in the body axes of the window's first knot. If the sensors are `blind` to the
  /// heading, whatever they seem to say of it comes from linearising, and is left out.
  explicit HeldMarginal(const Vector3<Scalar>& vertical, bool blind = false)
      : vertical_(vertical), blind_(blind) {
    hold_.active = true;
  }

  /// By its place in a knot's unknowns. That of the attitude or of the gyro's bias stands for its
  /// part about the vertical. `fake` is the information that noise could give it.
  void add(int unknown, Scalar fake) {
    hold_.tally.fake[unknowns_.size()] += fake;
    unknowns_.push() = unknown;
  }

  [[nodiscard]] int count() const { return unknowns_.size(); }
  Hold<Scalar, kMaxCount>& hold() { return hold_; }

  /// As functions of a knot's `size` unknowns.
  [[nodiscard]] Functions functions(int size) const {
    Functions rows(size);
    for (int i = 0; i < count(); ++i) {
      Scalar* const entry = rows.add() + unknowns_[i];
      *entry = 1;
      if (unknowns_[i] <= block::kGyroBias) {
        put(vertical_, entry);
      }
    }
    return rows;
  }

  /// `factor` is what the chain's first `links` links and the `prior` say of the last one's end.
  template <class Chain>
  void apply(const Chain& chain, const typename Chain::LinearPrior& prior, int links,
             Factor& factor);

 private:
  using Marginals = Marginal<Scalar, kMaxCount, kMaxKnot>;
  using Square = typename Marginals::Square;
  using Said = Rows<Scalar, kMaxCount, kMaxCount + Capacity::kDelays>;

  Said takeBack(const Marginals& after, const Square& lost, Functions& old, int free,
                Factor& factor) const;

  Vector3<Scalar> vertical_;
  bool blind_;
  Ring<int, kMaxCount> unknowns_;
  Hold<Scalar, kMaxCount> hold_;
};

template <class Scalar, class Capacity>
template <class Chain>
void HeldMarginal<Scalar, Capacity>::apply(const Chain& chain,
                                           const typename Chain::LinearPrior& prior, int links,
                                           Factor& factor) {
  constexpr Scalar kRounding = 8 * std::numeric_limits<Scalar>::epsilon();
  const int size = factor.size();
  const int free = size - chain.delays();
  Functions carried = functions(size);
  const Marginals before(prior.factor, carried, free);
  Square lost = before.covariance();
  std::array<Scalar, std::size_t{kMaxCount}> least{};
  Functions old(size);  // the functions less their old means
  for (int i = 0; i < count(); ++i) {
    const Scalar* const offset = prior.offset.data();
    const Scalar shift =
        dot(carried.row(i), offset, 0, size) - dot(before.mean(i), offset, free, size);
    least[static_cast<std::size_t>(i)] = kRounding * lost(i, i);
    lost(i, i) -= chain.carry(carried.row(i), links);
    Scalar* const row = old.add();
    std::copy_n(carried.row(i), size + 1, row);
    addMultiple(Scalar(-1), before.mean(i), free, size + 1, row);
    row[size] -= shift;
  }

  const Marginals after(factor, old, free);
  const Square left = after.covariance();
  for (int i = 0; i < count(); ++i) {
    addMultiple(Scalar(-1), left.row(i), 0, i + 1, lost.row(i));
  }
  lost.factorise(least.data());
  Said said = takeBack(after, lost, old, free, factor);
  for (int j = 0; blind_ && unknowns_[0] == block::kRotation && j < count(); ++j) {
    said.row(j)[0] = 0;
  }
  hold_.tally = temper(said, count(), hold_);

  Functions kept(size);
  for (int j = 0; j < count(); ++j) {
    if (largestOf(said.row(j), count()) > 0) {
      Scalar* const row = kept.add();
      std::copy(said.row(j) + count(), said.row(j) + said.size() + 1, row + free);
      for (int i = 0; i < count(); ++i) {
        addMultiple(said.row(j)[i], old.row(i), 0, size + 1, row);
      }
    }
  }
  factor.fold(kept, free);
}

/// The covariance has lost V·Vᵀ, and `after` has the means' moves. Undoes both, and returns the
/// rows that would do them again: in the errors from the old means, and then the delays.
///
/// With Y = P⁻¹·V for the present covariance P, the information that was gained is
/// Y·(I + Vᵀ·Y)⁻¹·Yᵀ.
template <class Scalar, class Capacity>
auto HeldMarginal<Scalar, Capacity>::takeBack(const Marginals& after, const Square& lost,
                                              Functions& old, int free, Factor& factor) const
    -> Said {
  Square root = after.covariance();
  root.factorise();
  Functions pulls(count());
  Square gain(count());
  for (int j = 0; j < count(); ++j) {
    Scalar* const pull = pulls.add();
    for (int i = j; i < count(); ++i) {
      pull[i] = lost(i, j);
    }
    root.solve(pull);
    for (int i = 0; i <= j; ++i) {
      gain(j, i) = dot(pull, pulls.row(i), 0, count());
    }
    gain(j, j) += 1;
  }
  gain.factorise();

  Said said(count() + factor.size() - free);
  for (int j = 0; j < count(); ++j) {
    root.solveTransposed(pulls.row(j));
    Scalar* const row = said.add();
    addMultiple(1 / gain(j, j), pulls.row(j), 0, count(), row);
    for (int i = 0; i < j; ++i) {
      addMultiple(-gain(j, i) / gain(j, j), said.row(i), 0, count(), row);
    }
  }
  for (int column = free; column <= factor.size(); ++column) {
    std::array<Scalar, std::size_t{kMaxCount + 4}> steps{}, back{};  // `dot` reads in fours
    for (int i = 0; i < count(); ++i) {
      steps[static_cast<std::size_t>(i)] = after.mean(i)[column];
    }
    lost.solve(steps.data());
    for (int i = 0; i < count(); ++i) {
      const Scalar step = steps[static_cast<std::size_t>(i)];
      addMultiple(step, pulls.row(i), 0, count(), back.data());
      for (int j = 0; j <= i; ++j) {
        said.row(j)[count() + column - free] -= gain(i, j) * step;
      }
      // What rounding has moved without a loss of variance stays.
      old.row(i)[column] -= after.mean(i)[column] - dot(lost.row(i), steps.data(), 0, i + 1);
    }
    after.move(factor, column, back.data());
  }
  after.widen(factor, pulls);
  return said;
}

}  // namespace lagnav::detail
