// A file, or a pipe, whose start can be looked at before it is read.
#pragma once

#include <cstdio>
#include <istream>
#include <memory>
#include <string>
#include <string_view>

#include "replay/progress.hpp"
#include "replay/read/format.hpp"

namespace lagnav::replay {

/// The part of a path after its last slash.
std::string_view fileName(std::string_view path);

class InputFile : private std::streambuf {
 public:
  /// Throws InputError if it cannot be opened, or is of a kind that no reader takes.
  InputFile(const std::string& path, Progress& progress);

  [[nodiscard]] const std::string& path() const { return path_; }
  [[nodiscard]] Format format() const { return format_; }
  std::istream& stream() { return stream_; }

 private:
  int_type underflow() override;

  std::string path_;
  Progress& progress_;
  std::unique_ptr<std::FILE, int (*)(std::FILE*)> file_;
  std::string buffer_;
  double size_ = 0;
  double done_ = 0;
  Format format_ = Format::Table;
  std::istream stream_{this};
};

}  // namespace lagnav::replay
