#!/bin/sh
# Installs what is missing, builds lagnav in build/, then runs the demo or the tests.
set -eu

usage() {
  cat <<END
Usage: cmake/bootstrap.sh demo|test [CMake options]

  demo  builds lagnav-replay and lagnav-study, and replays a simulated flight
  test  builds everything and runs the tests, but for the long ones

Missing packages are named, then installed with apt or Homebrew.
Set CMAKE_BUILD_PARALLEL_LEVEL to choose how many files compile at once.
END
}

have() { command -v "$1" >/dev/null 2>&1; }

# need NAME APT_PACKAGE BREW_PACKAGE
need() {
  missing="${missing:+$missing, }$1"
  apt_packages="$apt_packages $2"
  brew_packages="$brew_packages $3"
}

# want NAME APT_PACKAGE BREW_PACKAGE: likewise, but the build goes on without it.
want() {
  case $libraries in *"have $1"*) return ;; esac
  wanted="${wanted:+$wanted, }$1"
  apt_packages="$apt_packages $2"
  brew_packages="$brew_packages $3"
}

find_missing() {
  missing='' wanted='' apt_packages='' brew_packages=''
  compiler=${CXX:-c++}
  have "${compiler%% *}" || need 'a C++17 compiler' g++ gcc
  have make || need make make make
  have cmake || need CMake cmake cmake

  scratch=$(mktemp -d)
  libraries=$(cmake -S cmake/probe -B "$scratch" "$@" 2>/dev/null || true)
  rm -rf "$scratch"
  case $libraries in *'have Eigen3'*) ;; *) need 'Eigen 3.4' libeigen3-dev eigen ;; esac
  case $libraries in *'have fmt'*) ;; *) need fmt libfmt-dev fmt ;; esac
  want ZSTD libzstd-dev zstd
  want LZ4 liblz4-dev lz4
  want BZIP2 libbz2-dev bzip2
  want SQLITE libsqlite3-dev sqlite
  if [ "$mode" = test ]; then
    case $libraries in *'have Catch2'*) ;; *) need Catch2 catch2 catch2 ;; esac
    have git || need git git git
  fi
}

# The package lists are split into words on purpose.
# shellcheck disable=SC2086
install_missing() {
  if have apt-get && { [ "$(id -u)" = 0 ] || have sudo; }; then
    echo "Installing with apt:$apt_packages"
    if [ "$(id -u)" = 0 ]; then as_root=''; else as_root=sudo; fi
    $as_root apt-get update -qq || echo 'apt could not refresh every source; going on.' >&2
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
      $apt_packages
  elif have brew; then
    echo "Installing with Homebrew:$brew_packages"
    brew install $brew_packages
  elif [ -z "$missing" ]; then
    return 1
  else
    echo "lagnav needs: $missing. Install them and run this again." >&2
    if have apt-get; then echo "As root: apt-get install$apt_packages" >&2; fi
    exit 1
  fi
}

# One job for each core, but no more than one for each 2 GiB: a filter takes a lot to compile.
default_jobs() {
  cores=$(nproc 2>/dev/null || getconf _NPROCESSORS_ONLN 2>/dev/null || echo 2)
  room=$(awk '/^MemTotal/ { print int($2 / 2097152) + 1 }' /proc/meminfo 2>/dev/null || true)
  if [ "${room:-$cores}" -lt "$cores" ]; then echo "$room"; else echo "$cores"; fi
}

mode=${1:-}
case $mode in
  demo) tests=OFF target=lagnav-programs ;;
  test) tests=ON target=all ;;
  -h | --help) usage; exit 0 ;;
  *) usage >&2; exit 2 ;;
esac
shift
cd "$(dirname "$0")/.."

find_missing "$@"
if [ -n "$missing" ]; then
  install_missing
elif [ -n "$wanted" ]; then
  install_missing || echo "Going on without $wanted, which some ROS recordings need." >&2
fi

jobs=${CMAKE_BUILD_PARALLEL_LEVEL:-$(default_jobs)}
cmake -S . -B build -DCMAKE_BUILD_TYPE=Release -DLAGNAV_BUILD_EXAMPLES=ON \
  -DLAGNAV_BUILD_TESTS="$tests" "$@"
cmake --build build --parallel "$jobs" --target "$target"

if [ "$mode" = demo ]; then
  build/bin/lagnav-replay --demo --out build/demo
else
  cd build
  ctest --parallel "$jobs" --output-on-failure --label-exclude slow
  echo "The long tests were left out. 'ctest --test-dir build -L slow' runs them."
fi
