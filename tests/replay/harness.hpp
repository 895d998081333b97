// Runs lagnav-replay in the test's own process, and reads back what it wrote.
#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "replay/program.hpp"

namespace lagnav::test {

/// A new folder in $TMPDIR, which is removed with all that it holds.
class Scratch {
 public:
  Scratch();
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch();

  [[nodiscard]] std::string path(const std::string& name) const { return folder_ + "/" + name; }

  /// Returns the file's path.
  std::string write(const std::string& name, const std::string& bytes);

  /// The names in a folder within, sorted.
  [[nodiscard]] std::vector<std::string> list(const std::string& name) const;

 private:
  std::string folder_;
};

/// Empty if there is no such file.
std::string readFile(const std::string& path);

/// The numbers of a table below its first line.
std::vector<std::vector<double>> readNumbers(const std::string& text);

/// One entry of `sensors` in summary.json.
struct SensorSummary {
  std::string name;  ///< as JSON spells it, without the quotes
  double delay = 0;  ///< s
  double sigma = 0;  ///< s
  bool determined = false;
  std::size_t used = 0;
  std::size_t rejected = 0;
  std::string json;  ///< the whole entry

  /// The first number after the keys, each of which is looked for after the one before, as in
  /// number({"withheld_rms", "position"}). Throws if there is none.
  [[nodiscard]] double number(const std::vector<std::string>& keys) const;

  /// The list of three numbers that a key has.
  [[nodiscard]] replay::Vec3 numbers(const std::string& key) const;
};

struct Replay {
  int status = 0;
  std::string out;
  std::string error;
  std::vector<SensorSummary> sensors;  ///< empty unless the run completed
  std::string summary;                 ///< the files' text, likewise
  std::string trajectory;
  std::string tum;
  std::string report;
};

/// Unless `arguments` has --out, the results go to a folder that is removed again. The real engine
/// is replay::run.
Replay runReplay(std::vector<std::string> arguments, const replay::Engine& engine);

}  // namespace lagnav::test
