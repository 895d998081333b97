# The libraries that only lagnav-replay uses, for ROS recordings. Those that are found, and not
# turned off, are listed in lagnav_optional_found. Few systems give all four a CMake package.
set(lagnav_optional_found "")

macro(lagnav_find_optional name header library)
  option(LAGNAV_WITH_${name} "Let lagnav-replay use lib${library}, if it is found" ON)
  find_path(LAGNAV_${name}_INCLUDE_DIR ${header})
  find_library(LAGNAV_${name}_LIBRARY ${library})
  if(LAGNAV_WITH_${name} AND LAGNAV_${name}_INCLUDE_DIR AND LAGNAV_${name}_LIBRARY)
    list(APPEND lagnav_optional_found ${name})
  else()
    message(STATUS "lagnav-replay is built without lib${library}")
  endif()
endmacro()

lagnav_find_optional(ZSTD zstd.h zstd)
lagnav_find_optional(LZ4 lz4frame.h lz4)
lagnav_find_optional(BZIP2 bzlib.h bz2)
lagnav_find_optional(SQLITE sqlite3.h sqlite3)
