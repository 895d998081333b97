#include "study/program.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <filesystem>
#include <fstream>
#include <set>
#include <string_view>

#include "study/figure.hpp"
#include "study/options.hpp"
#include "study/table.hpp"
#include "study/truth.hpp"

namespace lagnav::study {

namespace {

namespace fs = std::filesystem;

constexpr std::array<std::string_view, 3> kFiles{"study.csv", "study.svg", "convergence.svg"};

void write(const fs::path& path, const std::string& text, std::ios::openmode mode) {
  std::ofstream file(path, mode | std::ios::binary);
  if (!(file << text << std::flush)) {
    throw std::runtime_error("cannot write " + path.string());
  }
}

/// Finds a folder that cannot be written before the trials, and leaves its files as they are.
void prepare(const fs::path& folder) {
  std::error_code error;
  fs::create_directories(folder, error);
  if (error) {
    throw std::runtime_error(
        fmt::format("cannot make the folder {}: {}", folder.string(), error.message()));
  }
  for (const std::string_view name : kFiles) {
    const bool existed = fs::exists(folder / name);
    write(folder / name, "", std::ios::app);
    if (!existed) {
      fs::remove(folder / name);
    }
  }
}

std::vector<Result> runCases(const Options& options, TableLayout layout, const Console& console) {
  const auto status = [&](const std::string& text) {
    if (console.errIsTerminal) {
      console.err << "\r\x1b[K" << text << std::flush;
    }
  };
  std::vector<Result> results;
  for (const Case& row : options.cases) {
    results.push_back(runCase(row, options.sampling, options.threads, [&](int done) {
      status(fmt::format("row {} of {}: {} of {} trials", results.size() + 1, options.cases.size(),
                         done, options.sampling.trials));
    }));
    status("");
    console.out << tableRow(results.back(), layout) << std::flush;
  }
  return results;
}

void study(const Options& options, const Console& console) {
  const fs::path folder = options.out;
  prepare(folder);
  const Sampling& sampling = options.sampling;
  const TableLayout layout = layoutFor(options.cases, options.timing);
  std::set<double> durations;
  for (const Case& row : options.cases) {
    durations.insert(settingsOf(row.problem, sampling, 0).duration);
  }
  console.out << fmt::format("Trials in each row: {}, of {:g} s, from seed {}\n\n", sampling.trials,
                             fmt::join(durations, " or "), sampling.seed)
              << tableHead(layout) << std::flush;
  const std::vector<Result> results = runCases(options, layout, console);
  console.out << '\n' << tableNotes(results);

  const std::array<std::string, kFiles.size()> texts{
      csv(results, options.timing), studyFigure(results), convergenceFigure(results.front())};
  for (std::size_t i = 0; i < kFiles.size(); ++i) {
    write(folder / kFiles[i], texts[i], std::ios::trunc);
  }
  console.out << fmt::format("\nWrote {}, {} and {} in {}\n", kFiles[0], kFiles[1], kFiles[2],
                             folder.string());
}

}  // namespace

int run(const std::vector<std::string>& arguments, const Console& console) {
  try {
    const Options options = parseOptions(arguments);
    if (options.help) {
      console.out << helpText();
    } else {
      study(options, console);
    }
    return 0;
  } catch (const UsageError& error) {
    console.err << "lagnav-study: " << error.what() << "\nSee lagnav-study --help.\n";
    return 2;
  } catch (const std::exception& error) {
    console.err << "lagnav-study: " << error.what() << '\n';
    return 1;
  }
}

}  // namespace lagnav::study
