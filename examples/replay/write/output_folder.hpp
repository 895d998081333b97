// Results are written under other names, and replace earlier ones only once all are complete.
#pragma once

#include <cstdio>
#include <list>
#include <string>
#include <string_view>
#include <vector>

namespace lagnav::replay {

/// Unless it was committed, it is removed again. Members throw InputError.
class OutputFile {
 public:
  explicit OutputFile(std::string path);
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  ~OutputFile();

  void write(std::string_view text);
  void close();
  void commit();

 private:
  [[noreturn]] void fail() const;

  std::string path_;
  std::string partialPath_;
  std::FILE* file_;
};

class OutputFolder {
 public:
  /// Makes the folder and its parents. No file among `inputs` will be replaced.
  OutputFolder(std::string path, std::vector<std::string> inputs);

  OutputFile& create(std::string_view name);
  void commit();

  [[nodiscard]] bool holdsInput(std::string_view name) const;
  [[nodiscard]] std::string pathOf(std::string_view name) const;

 private:
  std::string path_;
  std::vector<std::string> inputs_;
  std::list<OutputFile> files_;
};

/// From now on, an interrupt or a request to end also removes the unfinished files.
void removePartialFilesOnSignals();

}  // namespace lagnav::replay
