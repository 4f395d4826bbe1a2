find_package(GTest REQUIRED)
include(GoogleTest)

set(SYNCBOUND_TEST_DATA ${PROJECT_SOURCE_DIR}/../shared/data CACHE PATH "Public graphs; their tests are skipped without it")

# The benchmarks share these, and they are too slow without optimisation.
add_library(syncbound_hostile STATIC support/hostile.cpp)
target_include_directories(syncbound_hostile PUBLIC ${CMAKE_CURRENT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/src
                           ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(syncbound_hostile PRIVATE ${SYNCBOUND_FMT} Eigen3::Eigen)

add_library(syncbound_drawn STATIC support/drawn.cpp support/dense_poses.cpp)
target_include_directories(syncbound_drawn PUBLIC $<TARGET_PROPERTY:syncbound_hostile,INTERFACE_INCLUDE_DIRECTORIES>)
target_link_libraries(syncbound_drawn PRIVATE syncbound_cpu Eigen3::Eigen)

add_library(syncbound_mock_nvidia MODULE support/mock_nvidia.cpp)
set_target_properties(syncbound_mock_nvidia PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})

file(GLOB test_sources CONFIGURE_DEPENDS base/*.cpp graph/*.cpp io/*.cpp model/*.cpp linalg/*.cpp inverse/*.cpp
     analysis/*.cpp cluster/*.cpp front/*.cpp support/*.cpp)
list(FILTER test_sources EXCLUDE REGEX "/(hostile|drawn|dense_poses|mock_nvidia).cpp$")
add_executable(syncbound_tests ${test_sources})
target_include_directories(syncbound_tests PRIVATE ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(syncbound_tests PRIVATE syncbound_hostile syncbound_drawn syncbound_core syncbound_acceptance_steps
                      GTest::gmock_main)
target_compile_definitions(syncbound_tests PRIVATE SYNCBOUND_PROGRAM="$<TARGET_FILE:syncbound_cli>"
                           SYNCBOUND_TEST_DATA="${SYNCBOUND_TEST_DATA}" SYNCBOUND_TESTS_DIR="${CMAKE_CURRENT_SOURCE_DIR}"
                           SYNCBOUND_MOCK_NVIDIA="$<TARGET_FILE:syncbound_mock_nvidia>"
                           SYNCBOUND_CUDA_MAJOR=$<IF:$<BOOL:${SYNCBOUND_BUILDS_CUDA}>,${CUDAToolkit_VERSION_MAJOR},0>
                           SYNCBOUND_HAS_MPI=$<TARGET_EXISTS:syncbound_mpi>
                           SYNCBOUND_HAS_PETSC=$<TARGET_EXISTS:syncbound_petsc>)
target_precompile_headers(syncbound_tests PRIVATE ${SYNCBOUND_COMMON_HEADERS} <filesystem> <fstream> <random>
                          <gmock/gmock.h> <nlohmann/json.hpp>)
# Compiling the assertions takes longer than running them.
target_compile_options(syncbound_tests PRIVATE -O0)
if(NOT CMAKE_UNITY_BUILD)
  set_target_properties(syncbound_tests PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 7)
endif()
add_dependencies(syncbound_tests syncbound_cli syncbound_acceptance syncbound_mock_nvidia)
gtest_discover_tests(syncbound_tests DISCOVERY_MODE PRE_TEST NO_PRETTY_VALUES TEST_FILTER "-*Partition*")
# Ranks that wait for each other thousands of times crawl beside any busy process.
gtest_discover_tests(syncbound_tests DISCOVERY_MODE PRE_TEST NO_PRETTY_VALUES TEST_FILTER "*Partition*"
                     PROPERTIES RUN_SERIAL ON LABELS alone)

foreach(isa baseline avx2)
  add_test(NAME isa.${isa} COMMAND syncbound_tests --gtest_filter=Weights.*:Properties.*)
  set_tests_properties(isa.${isa} PROPERTIES ENVIRONMENT SYNCBOUND_ISA=${isa})
endforeach()

# The sanitizer's allocator serves the whole process, so it finds the leaks of a library that was built without it.
include(CheckLinkerFlag)
check_linker_flag(CXX -fsanitize=leak SYNCBOUND_HAS_LEAK_SANITIZER)
if(SYNCBOUND_HAS_LEAK_SANITIZER AND NOT CMAKE_CXX_FLAGS MATCHES sanitize)
  add_executable(syncbound_leaks packaging/subproject/threads.cpp)
  target_link_libraries(syncbound_leaks PRIVATE syncbound -fsanitize=leak)
  add_test(NAME leaks COMMAND syncbound_leaks ${CMAKE_CURRENT_SOURCE_DIR}/samples/edges.txt)
endif()

add_test(NAME layers COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/check_layers ${PROJECT_SOURCE_DIR})
if(TARGET syncbound_manuals)
  foreach(file docs/options.md python/syncbound/_options.py)
    cmake_path(GET file FILENAME name)
    add_test(NAME regenerated.${name} COMMAND diff ${PROJECT_SOURCE_DIR}/${file} ${PROJECT_BINARY_DIR}/${name})
  endforeach()
endif()

if(SYNCBOUND_BUILDS_CUDA)
  add_subdirectory(emulation)
else()
  add_test(NAME emulation.needs_the_cuda_headers COMMAND ${CMAKE_COMMAND} -E false)
  set_tests_properties(emulation.needs_the_cuda_headers PROPERTIES SKIP_RETURN_CODE 1)
endif()

# scripts/fuzz builds this with libFuzzer. In the tests, a plain driver runs it on the seeds.
add_library(syncbound_fuzz_target OBJECT fuzz/read_target.cpp)
target_link_libraries(syncbound_fuzz_target PRIVATE syncbound_core)
target_link_libraries(syncbound_tests PRIVATE syncbound_fuzz_target)
if(CMAKE_CXX_FLAGS MATCHES fuzzer-no-link)
  add_executable(syncbound_fuzzer)
  target_link_libraries(syncbound_fuzzer PRIVATE syncbound_fuzz_target syncbound_core -fsanitize=fuzzer)
endif()
