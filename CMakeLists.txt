cmake_minimum_required(VERSION 3.25)
project(syncbound VERSION 0.1.0 LANGUAGES CXX
        DESCRIPTION "Cramér-Rao bounds for the synchronization of rotations")

option(SYNCBOUND_TESTS "Build the tests and the benchmarks" ${PROJECT_IS_TOP_LEVEL})
option(SYNCBOUND_WERROR "Treat warnings as errors" OFF)

if(PROJECT_IS_TOP_LEVEL)
  if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
  endif()
  set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
endif()
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)
set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib)

include(cmake/cuda.cmake)
include(cmake/dependencies.cmake)
include(cmake/settings.cmake)

add_subdirectory(kernels)
add_subdirectory(src)
if(SYNCBOUND_TESTS)
  enable_testing()
  add_subdirectory(tests)
  add_subdirectory(bench)
endif()
