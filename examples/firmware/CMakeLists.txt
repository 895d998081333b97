# Two images for a bare Cortex-M4F. As in a flight controller's tree, they are built from a
# copy of include/, with nothing from lagnav's CMake package.
option(LAGNAV_BUILD_FIRMWARE "Build the Cortex-M4F images, if their toolchain is found" ON)

# Never built: it puts the sources in compile_commands.json, for clang-tidy and editors.
add_library(lagnav-firmware-sources OBJECT EXCLUDE_FROM_ALL board.cpp main.cpp presets.cpp)
set_target_properties(lagnav-firmware-sources PROPERTIES UNITY_BUILD OFF)
target_link_libraries(lagnav-firmware-sources PRIVATE lagnav::lagnav)
lagnav_strict(lagnav-firmware-sources)

if(NOT LAGNAV_BUILD_FIRMWARE OR CMAKE_CROSSCOMPILING)
  return()
endif()

set(processor -mcpu=cortex-m4 -mthumb -mfpu=fpv4-sp-d16 -mfloat-abi=hard)
find_program(LAGNAV_ARM_CXX arm-none-eabi-g++)
find_program(LAGNAV_ARM_NM arm-none-eabi-nm)
find_program(LAGNAV_ARM_SIZE arm-none-eabi-size)
find_program(LAGNAV_QEMU_ARM qemu-system-arm)
if(LAGNAV_ARM_CXX)
  execute_process(COMMAND ${LAGNAV_ARM_CXX} ${processor} -print-file-name=libstdc++.a
                  OUTPUT_VARIABLE standard_library)
endif()
if(NOT IS_ABSOLUTE "${standard_library}")
  message(STATUS "No firmware image: it needs arm-none-eabi-g++ with newlib and libstdc++")
  return()
endif()

get_target_property(eigen_includes Eigen3::Eigen INTERFACE_INCLUDE_DIRECTORIES)
list(TRANSFORM eigen_includes PREPEND -isystem)
file(GLOB_RECURSE headers CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/include/*.hpp *.hpp)

# Plain -Os would leave Eigen's accessors as calls, and take 40 % more instructions. The next two
# lines of flags save 4 KiB of flash.
set(flags -std=c++17 -Os --param=max-inline-insns-size=6 -DNDEBUG
          --param=early-inlining-insns=3 -flto -flto-partition=one -fipa-pta
          -fno-schedule-insns -fno-caller-saves -fno-trapping-math
          -fno-exceptions -fno-rtti -fno-threadsafe-statics -fno-math-errno
          -ffunction-sections -fdata-sections
          -Wall -Wextra -Wconversion -Wshadow -Wdouble-promotion -Wno-psabi)
if(LAGNAV_WARNINGS_AS_ERRORS)
  list(APPEND flags -Werror)
endif()

# lagnav_add_firmware(<name> <source> <flash in KiB> <RAM in KiB>) builds lagnav-<name>.elf, and adds
# the test <name>, which holds it to that budget.
function(lagnav_add_firmware name source flash ram)
  set(image ${CMAKE_CURRENT_BINARY_DIR}/lagnav-${name}.elf)
  set(copy ${CMAKE_CURRENT_BINARY_DIR}/${name}/include)
  add_custom_command(
    OUTPUT ${image}
    COMMAND ${CMAKE_COMMAND} -E remove_directory ${copy}
    COMMAND ${CMAKE_COMMAND} -E copy_directory ${PROJECT_SOURCE_DIR}/include ${copy}
    COMMAND ${LAGNAV_ARM_CXX} ${processor} ${flags} -I${copy} ${eigen_includes}
            startup.S board.cpp ${source}
            -nostartfiles --specs=nano.specs -T mps2_an386.ld -Wl,--gc-sections -o ${image}
    DEPENDS startup.S mps2_an386.ld board.cpp ${source} ${headers}
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}
    COMMENT "Building lagnav-${name}.elf"
    VERBATIM)
  add_custom_target(lagnav-${name} ALL DEPENDS ${image})

  if(LAGNAV_BUILD_TESTS AND LAGNAV_QEMU_ARM)
    add_test(NAME ${name}
             COMMAND ${CMAKE_COMMAND} -DIMAGE=${image} -DFLASH_KIB=${flash} -DRAM_KIB=${ram}
                     -DQEMU=${LAGNAV_QEMU_ARM} -DNM=${LAGNAV_ARM_NM} -DSIZE=${LAGNAV_ARM_SIZE}
                     -P ${CMAKE_CURRENT_SOURCE_DIR}/check.cmake)
    set_tests_properties(${name} PROPERTIES LABELS firmware)
  endif()
endfunction()

lagnav_add_firmware(firmware main.cpp 128 48)
lagnav_add_firmware(firmware-presets presets.cpp 160 64)
