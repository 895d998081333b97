// The Monte Carlo figures of docs/smoothing.md. They take minutes, so ctest does not run them:
//
//   cmake --build build --target lagnav-batch-figures && build/bin/lagnav-batch-figures
#include "support/catch.hpp"

#include <cstdio>
#include <cstdlib>

#include "batch/trials.hpp"
#include "lagnav/analysis/flight_bound.hpp"

namespace lagnav::test {
namespace {

/// LAGNAV_RUNS in the environment replaces the usual number.
std::uint64_t runs(std::uint64_t usual) {
  const char* const given = std::getenv("LAGNAV_RUNS");
  return given != nullptr ? std::strtoull(given, nullptr, 10) : usual;
}

/// Of both of a receiver's delays.
struct DelayTally {
  int logs = 0;
  int determined = 0;
  int wrong = 0;  ///< determined, and over four sigmas off
  int misfits = 0;
  int smoothing = 0;
  Eigen::Array2d squares{0, 0};
  Eigen::Array2d normalised{0, 0};

  void add(ReceiverFit& fit, const sim::Flight& flight) {
    const sim::AidingSettings& aiding = flight.settings.aiding;
    const Eigen::Array2d truth(aiding.positionDelay(), aiding.velocityDelay());
    ++logs;
    for (const int i : {0, 1}) {
      const batch::SensorResult& sensor =
          fit.smoother.calibrate().sensors.at(static_cast<std::size_t>(i));
      const double error = errorOf(sensor.delay, truth[i]);
      determined += sensor.delay.determined ? 1 : 0;
      misfits += sensor.misfit ? 1 : 0;
      smoothing += sensor.delay.smoothing ? 1 : 0;
      squares[i] += std::pow(sensor.delay.value - truth[i], 2);
      normalised[i] += error * error;
      if (sensor.delay.determined && std::abs(error) > 4) {
        ++wrong;
        std::printf("  log %d: %.0f +- %.0f ms for %.0f\n", logs, 1e3 * sensor.delay.value,
                    1e3 * sensor.delay.sigma, 1e3 * truth[i]);
      }
    }
  }

  void print(const char* name) const {
    const Eigen::Array2d rms = 1e3 * (squares / logs).sqrt();
    std::printf(
        "%s: %d logs; delays: %d determined, %d wrong, %d misfits, %d said to smooth; "
        "rms %.1f, %.1f ms; NEES %.2f, %.2f\n",
        name, logs, determined, wrong, misfits, smoothing, rms[0], rms[1], normalised[0] / logs,
        normalised[1] / logs);
  }
};

TEST_CASE("figures: steady motion", "[figures]") {
  for (const bool told : {false, true}) {
    DelayTally tally;
    int claims = 0;
    for (std::uint64_t seed = 1; seed <= runs(100); ++seed) {
      const sim::Flight flight = steadyFlight(seed, 60);
      ReceiverFit fit(flight, told);
      const auto wheel = fit.addWheel(flight, 1, kAllAxes, seed);
      tally.add(fit, flight);
      const batch::SensorResult& found = fit.smoother.calibrate().sensors[wheel.index];
      const WheelVelocity<> model = *fit.smoother.model(wheel);
      Vector<double, 4> error;
      error << so3::log(model.rotation), model.scale - 1;
      const bool claimed =
          found.delay.determined || fit.smoother.calibrate().sensors[0].frame.scaled ||
          (error.array().abs() > 4 * found.parameterSigmas.tail<4>().array()).any();
      claims += claimed ? 1 : 0;
    }
    tally.print(told ? "noise given" : "noise fitted");
    std::printf("  %d false claims of a wheel's delay, a mounting or a scale\n", claims);
    CHECK(tally.determined + claims == 0);
  }
}

TEST_CASE("figures: periodic motion", "[figures]") {
  DelayTally tally;
  for (std::uint64_t seed = 1; seed <= runs(100); ++seed) {
    const sim::Flight flight = periodicFlight(periodOfStrokes(seed), seed);
    ReceiverFit fit(flight);
    tally.add(fit, flight);
  }
  tally.print("periods of 0.4 to 3 s");
  CHECK(tally.wrong == 0);
}

TEST_CASE("figures: gaps", "[figures]") {
  for (const auto vehicle : {sim::multirotor, sim::car}) {
    DelayTally tally;
    Vector3<double> nees = Vector3<double>::Zero();
    for (std::uint64_t seed = 1; seed <= runs(25); ++seed) {
      const sim::Flight flight = withGap(sim::realFlight(vehicle, {}, seed), 20, 80);
      ReceiverFit fit(flight);
      tally.add(fit, flight);
      nees += trackNees(fit.smoother.track(), flight, [](const auto& at) { return at.inGap; });
    }
    tally.print(vehicle == sim::car ? "car" : "multirotor");
    nees /= tally.logs;
    std::printf("  NEES in the gap %.2f, %.2f, %.2f\n", nees[0], nees[1], nees[2]);
    CHECK(tally.wrong + tally.misfits == 0);
  }
}

TEST_CASE("figures: multipath", "[figures]") {
  for (const auto vehicle : {sim::multirotor, sim::car}) {
    DelayTally tally;
    for (std::uint64_t seed = 1; seed <= runs(25); ++seed) {
      const sim::Flight flight =
          withMultipath(sim::realFlight(vehicle, sim::RealErrors::all(), seed), seed);
      ReceiverFit fit(flight);
      tally.add(fit, flight);
    }
    tally.print(vehicle == sim::car ? "car" : "multirotor");
    CHECK(tally.wrong + tally.misfits == 0);
  }
}

TEST_CASE("figures: real errors", "[figures]") {
  for (const auto vehicle : {sim::multirotor, sim::car}) {
    DelayTally tally;
    Eigen::Array2d bounds(0, 0);
    Vector3<double> nees = Vector3<double>::Zero();
    for (std::uint64_t seed = 1; seed <= runs(25); ++seed) {
      const sim::Flight flight = sim::realFlight(vehicle, sim::RealErrors::all(), seed);
      ReceiverFit fit(flight);
      tally.add(fit, flight);
      nees += trackNees(fit.smoother.track(), flight, [](const auto&) { return true; });
      const auto bound = delayBounds(flight.trajectory, boundSettingsFor(flight.settings));
      bounds += Eigen::Array2d(bound.delay, bound.velocityDelay).square();
    }
    tally.print(vehicle == sim::car ? "car" : "multirotor");
    bounds = 1e3 * (bounds / tally.logs).sqrt();
    nees /= tally.logs;
    std::printf("  bounds %.1f, %.1f ms; track's NEES %.2f, %.2f, %.2f\n", bounds[0], bounds[1],
                nees[0], nees[1], nees[2]);
    CHECK(tally.wrong + tally.smoothing == 0);
  }
}

TEST_CASE("figures: smoothing", "[figures]") {
  sim::RealErrors wander;
  wander.wander = true;
  for (const sim::RealErrors& errors : {wander, sim::RealErrors::all()}) {
    for (const double constant : {0.3, 1.0}) {
      Eigen::Array2d found(0, 0);
      Eigen::Array2d sigmas(0, 0);
      double worst = 0;
      for (std::uint64_t seed = 1; seed <= runs(10); ++seed) {
        ReceiverFit fit(withLowPass(sim::realFlight(sim::multirotor, errors, seed), constant));
        for (const int i : {0, 1}) {
          if (const auto& smoothing =
                  fit.delayOf(i == 0 ? batch::SensorId(fit.position) : fit.velocity).smoothing) {
            ++found[i];
            sigmas[i] += smoothing->timeConstant.sigma;
            worst = std::max(worst, std::abs(errorOf(smoothing->timeConstant, constant)));
          }
        }
      }
      sigmas *= 1e3 / found;
      std::printf(
          "%.1f s with %s: found in %.0f, %.0f logs; sigmas %.0f, %.0f ms; worst %.1f sigmas\n",
          constant, errors.vibration ? "all errors" : "wander", found[0], found[1], sigmas[0],
          sigmas[1], worst);
      CHECK(worst < 3.5);
    }
  }
}

}  // namespace
}  // namespace lagnav::test
