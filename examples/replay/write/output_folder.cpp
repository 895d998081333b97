#include "replay/write/output_folder.hpp"

#include <fmt/format.h>
#include <sys/stat.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cerrno>
#include <csignal>
#include <cstring>
#include <utility>

#include "replay/error.hpp"
#include "replay/text.hpp"

namespace lagnav::replay {
namespace {

/// The paths of unfinished files, in a form that a signal handler may read.
std::array<std::atomic<const char*>, 16> partialPaths{};

void replacePartialPath(const char* from, const char* to) {
  for (std::atomic<const char*>& slot : partialPaths) {
    const char* expected = from;
    if (slot.compare_exchange_strong(expected, to)) {
      return;
    }
  }
}

void removePartialFilesAndEnd(int signal) {
  for (const std::atomic<const char*>& slot : partialPaths) {
    if (const char* const path = slot.load()) {
      unlink(path);
    }
  }
  std::signal(signal, SIG_DFL);
  std::raise(signal);
}

bool isFolder(const std::string& path) {
  struct stat status {};
  return stat(path.c_str(), &status) == 0 && S_ISDIR(status.st_mode);
}

bool sameFile(const std::string& a, const std::string& b) {
  struct stat first {};
  struct stat second {};
  return stat(a.c_str(), &first) == 0 && stat(b.c_str(), &second) == 0 &&
         first.st_dev == second.st_dev && first.st_ino == second.st_ino;
}

}  // namespace

OutputFile::OutputFile(std::string path)
    : path_(std::move(path)),
      partialPath_(fmt::format("{}.{}.partial", path_, getpid())),
      file_(std::fopen(partialPath_.c_str(), "wb")) {
  if (file_ == nullptr) {
    fail();
  }
  replacePartialPath(nullptr, partialPath_.c_str());
}

OutputFile::~OutputFile() {
  if (file_ != nullptr) {
    std::fclose(file_);
  }
  std::remove(partialPath_.c_str());
  replacePartialPath(partialPath_.c_str(), nullptr);
}

void OutputFile::fail() const {
  throw InputError(fmt::format("cannot write {}: {}", path_, std::strerror(errno)));
}

void OutputFile::write(std::string_view text) {
  if (std::fwrite(text.data(), 1, text.size(), file_) != text.size()) {
    fail();
  }
}

void OutputFile::close() {
  if (std::fclose(std::exchange(file_, nullptr)) != 0) {
    fail();
  }
}

void OutputFile::commit() {
  if (std::rename(partialPath_.c_str(), path_.c_str()) != 0) {
    fail();
  }
}

OutputFolder::OutputFolder(std::string path, std::vector<std::string> inputs)
    : path_(std::move(path)), inputs_(std::move(inputs)) {
  for (std::size_t end = 0; end != std::string::npos;) {
    end = path_.find('/', end + 1);
    const std::string part = path_.substr(0, end);
    if (mkdir(part.c_str(), 0777) != 0) {
      const std::string cause = errno == EEXIST ? "a file has that name" : std::strerror(errno);
      if (!isFolder(part)) {
        throw InputError(fmt::format("cannot make the folder {}: {}", part, cause));
      }
    }
  }
}

std::string OutputFolder::pathOf(std::string_view name) const {
  return fmt::format("{}{}{}", path_, endsWith(path_, "/") ? "" : "/", name);
}

bool OutputFolder::holdsInput(std::string_view name) const {
  return std::any_of(inputs_.begin(), inputs_.end(),
                     [&](const std::string& input) { return sameFile(input, pathOf(name)); });
}

OutputFile& OutputFolder::create(std::string_view name) {
  const std::string path = pathOf(name);
  if (isFolder(path)) {
    throw InputError(fmt::format("cannot write {}: a folder has that name", path));
  }
  if (holdsInput(name)) {
    throw InputError(fmt::format("{}: the results would replace it; give another --out", path));
  }
  return files_.emplace_back(path);
}

void OutputFolder::commit() {
  // A full disk may only show on closing, so every file is closed before any is renamed.
  for (OutputFile& file : files_) {
    file.close();
  }
  for (OutputFile& file : files_) {
    file.commit();
  }
}

void removePartialFilesOnSignals() {
  for (const int signal : {SIGHUP, SIGINT, SIGPIPE, SIGTERM, SIGXFSZ}) {
    if (std::signal(signal, removePartialFilesAndEnd) == SIG_IGN) {
      std::signal(signal, SIG_IGN);
    }
  }
}

}  // namespace lagnav::replay
