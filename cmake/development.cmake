# Settings for lagnav's own programs and tests. None of them reaches a client.
if(lagnav_top_level AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "The kind of build" FORCE)
endif()

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}/bin")

# lagnav_strict(<target>) turns on the warnings that all of lagnav's code is held to.
function(lagnav_strict target)
  if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
    target_compile_options(${target} PRIVATE -Wall -Wextra -Wconversion -Wshadow
                           $<$<BOOL:${LAGNAV_WARNINGS_AS_ERRORS}>:-Werror>)
  endif()
endfunction()

# lagnav_optimise(<target> <level> [<source>...]) lowers the optimisation of code whose speed matters
# little, such as Catch2's macros. The sources that are named instantiate a filter, and keep theirs.
function(lagnav_optimise target level)
  if(CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang")
    target_compile_options(${target} PRIVATE $<$<CONFIG:Release>:-O${level}>)
    foreach(source IN LISTS ARGN)
      set_source_files_properties(${source} PROPERTIES COMPILE_OPTIONS $<$<CONFIG:Release>:-O3>)
    endforeach()
  endif()
endfunction()

# lagnav_compile_together(<target> [<source>...]) compiles its sources in batches, since reading Eigen
# is most of a small file's time. Those named instantiate a filter, and stay apart to use all cores.
function(lagnav_compile_together target)
  if(NOT CMAKE_UNITY_BUILD)
    set_target_properties(${target} PROPERTIES UNITY_BUILD ON)
    foreach(source IN LISTS ARGN)
      set_source_files_properties(${source} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
    endforeach()
  endif()
endfunction()

# lagnav_add_folders(<folder>...) adds those of the folders that have a CMakeLists.txt.
function(lagnav_add_folders)
  foreach(folder IN LISTS ARGN)
    file(GLOB found CONFIGURE_DEPENDS "${CMAKE_CURRENT_SOURCE_DIR}/${folder}/CMakeLists.txt")
    if(found)
      add_subdirectory(${folder})
    endif()
  endforeach()
endfunction()
