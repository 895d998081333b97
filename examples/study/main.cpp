#include <unistd.h>

#include <iostream>

#include "study/program.hpp"

int main(int argc, char** argv) {
  return lagnav::study::run({argv + 1, argv + argc},
                            {std::cout, std::cerr, isatty(STDERR_FILENO) != 0});
}
