#include <unistd.h>

#include <iostream>

#include "replay/program.hpp"
#include "replay/write/output_folder.hpp"

int main(int argc, char** argv) {
  using namespace lagnav::replay;
  removePartialFilesOnSignals();
  return runProgram({argv + 1, argv + argc}, run,
                    {std::cout, std::cerr, isatty(STDERR_FILENO) != 0});
}
