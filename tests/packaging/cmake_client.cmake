# Builds and runs client/, which takes lagnav by WAY: subdirectory, fetch or package. With OWN_EIGEN
# the client defines Eigen3::Eigen itself, and no Eigen package can be found.
cmake_minimum_required(VERSION 3.16)
include("${CMAKE_CURRENT_LIST_DIR}/workspace.cmake")

file(COPY "${CMAKE_CURRENT_LIST_DIR}/client" DESTINATION "${work}")
foreach(part CMakeLists.txt LICENSE cmake include examples tests)
  file(COPY "${LAGNAV}/${part}" DESTINATION "${work}/lagnav")
endforeach()

set(configure "${CMAKE_COMMAND}" -G "${GENERATOR}" "-DCMAKE_CXX_COMPILER=${CXX}"
              "-DEigen3_DIR=${EIGEN_PACKAGE}" --no-warn-unused-cli
              -DCMAKE_DISABLE_FIND_PACKAGE_fmt=ON -DCMAKE_DISABLE_FIND_PACKAGE_Catch2=ON)
set(options -DWAY=${WAY} "-DLAGNAV=${work}/lagnav")

if(WAY STREQUAL "fetch")
  # Under a git hook these would point the commands below at the checkout itself.
  foreach(variable GIT_DIR GIT_INDEX_FILE GIT_WORK_TREE)
    unset(ENV{${variable}})
  endforeach()
  run(git -C lagnav -c init.defaultBranch=main init --quiet)
  run(git -C lagnav add .)
  run(git -C lagnav -c user.name=test -c user.email=test@example.invalid -c commit.gpgSign=false
      commit --quiet --message snapshot)
  run(git -C lagnav branch snapshot)
elseif(WAY STREQUAL "package")
  run(${configure} -S lagnav -B lagnav/build -DLAGNAV_BUILD_TESTS=OFF -DLAGNAV_BUILD_EXAMPLES=OFF)
  run("${CMAKE_COMMAND}" --install lagnav/build --prefix "${work}/installed")
  file(REMOVE_RECURSE "${work}/lagnav")
  file(RENAME "${work}/installed" "${work}/moved here")
  list(APPEND options "-DCMAKE_PREFIX_PATH=${work}/moved here")
endif()

if(OWN_EIGEN)
  list(APPEND options "-DOWN_EIGEN=${EIGEN_INCLUDE}" -DCMAKE_DISABLE_FIND_PACKAGE_Eigen3=ON
                      -DLAGNAV_INSTALL=ON)
endif()

run(${configure} -S client -B build ${options})
run("${CMAKE_COMMAND}" --build build --target run)
file(REMOVE_RECURSE "${work}")
