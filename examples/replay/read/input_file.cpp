#include "replay/read/input_file.hpp"

#include <fmt/format.h>
#include <sys/stat.h>

#include <cerrno>
#include <cstring>

#include "replay/error.hpp"
#include "replay/text.hpp"

namespace lagnav::replay {

std::string_view fileName(std::string_view path) {
  return path.substr(path.rfind('/') + 1);
}

InputFile::InputFile(const std::string& path, Progress& progress)
    : path_(path),
      progress_(progress),
      file_(std::fopen(path.c_str(), "rb"), [](std::FILE* file) { return std::fclose(file); }) {
  struct stat status {};
  if (!file_ || fstat(fileno(file_.get()), &status) != 0) {
    throw InputError(fmt::format("{}: {}", path, std::strerror(errno)));
  }
  if (S_ISDIR(status.st_mode)) {
    throw InputError(fmt::format("{}: this is a folder; name a file in it", path));
  }
  size_ = static_cast<double>(status.st_size);
  InputFile::underflow();
  format_ = identify(buffer_, path);
}

InputFile::int_type InputFile::underflow() {
  constexpr std::size_t kBlock = 65536;
  buffer_.resize(kBlock);
  buffer_.resize(std::fread(buffer_.data(), 1, kBlock, file_.get()));
  if (std::ferror(file_.get()) != 0) {
    throw InputError(fmt::format("{}: {}", path_, std::strerror(errno)));
  }
  done_ += static_cast<double>(buffer_.size());
  progress_.show("Reading " + printable(fileName(path_).substr(0, 50)),
                 size_ > 0 ? done_ / size_ : 0);
  setg(buffer_.data(), buffer_.data(), buffer_.data() + buffer_.size());
  return buffer_.empty() ? traits_type::eof() : traits_type::to_int_type(buffer_.front());
}

}  // namespace lagnav::replay
