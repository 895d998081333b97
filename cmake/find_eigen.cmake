# Provides Eigen3::Eigen, unless the parent project already does.
if(NOT TARGET Eigen3::Eigen)
  # No version is requested, because Eigen 5's package would refuse a request for 3.4.
  find_package(Eigen3 REQUIRED NO_MODULE)
  if(Eigen3_VERSION VERSION_LESS 3.4)
    message(FATAL_ERROR "lagnav needs Eigen 3.4 or later; ${Eigen3_DIR} has ${Eigen3_VERSION}")
  endif()
endif()
