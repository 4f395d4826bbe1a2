find_package(Boost REQUIRED COMPONENTS context)

# Compiles the real .cu files and the stand-ins for the host, into `target`.
function(syncbound_emulate target)
  file(GLOB cuda_sources ${PROJECT_SOURCE_DIR}/kernels/cuda/*.cu)
  set(folder ${CMAKE_CURRENT_FUNCTION_LIST_DIR})
  set_source_files_properties(${cuda_sources} PROPERTIES LANGUAGE CXX)
  add_library(${target} OBJECT EXCLUDE_FROM_ALL ${cuda_sources} ${folder}/cusolver.cpp ${folder}/cusparse.cpp
              ${folder}/memory.cpp ${folder}/runtime_devices.cpp ${folder}/runtime_memory.cpp
              ${folder}/runtime_streams.cpp ${folder}/threads.cpp)
  list(TRANSFORM CUDAToolkit_INCLUDE_DIRS APPEND /cccl OUTPUT_VARIABLE cccl)
  target_include_directories(${target} SYSTEM PUBLIC ${CUDAToolkit_INCLUDE_DIRS} ${cccl})
  target_include_directories(${target} PUBLIC ${PROJECT_SOURCE_DIR}/tests)
  target_compile_definitions(${target} PUBLIC THRUST_DEVICE_SYSTEM=THRUST_DEVICE_SYSTEM_CPP
                             SYNCBOUND_LAUNCH_HEADER="emulation/launch.hpp" SYNCBOUND_VERSION="${PROJECT_VERSION}")
  target_link_libraries(${target} PUBLIC syncbound_cpu Boost::context)
endfunction()

set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
syncbound_emulate(syncbound_emulation)
target_compile_options(syncbound_emulation PRIVATE -O1 -g1 ${sanitizers})

add_executable(syncbound_emulation_tests device_choice_test.cpp device_test.cpp runtime_test.cpp ../support/conformance.cpp)
target_compile_options(syncbound_emulation_tests PRIVATE -O0 ${sanitizers})
target_link_options(syncbound_emulation_tests PRIVATE ${sanitizers})
# The emulation comes first, so that the linker keeps the checked copy of each inline function.
target_link_libraries(syncbound_emulation_tests PRIVATE syncbound_emulation syncbound_core GTest::gmock_main)
gtest_discover_tests(syncbound_emulation_tests DISCOVERY_MODE PRE_TEST NO_PRETTY_VALUES)

# The tests of syncbound-acceptance run this.
add_executable(syncbound_emulated_acceptance acceptance_main.cpp)
target_compile_options(syncbound_emulated_acceptance PRIVATE -O0 ${sanitizers})
target_link_options(syncbound_emulated_acceptance PRIVATE ${sanitizers})
target_link_libraries(syncbound_emulated_acceptance PRIVATE syncbound_emulation syncbound_acceptance_steps syncbound_core)

# Counts the memory traffic of the kernels. GCC's kernel sanitizer calls a hook of ours at every access.
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  syncbound_emulate(syncbound_traced_emulation)
  target_compile_options(syncbound_traced_emulation PRIVATE -O2 -fsanitize=kernel-address -U__SANITIZE_ADDRESS__)
  add_executable(syncbound_gpu_model EXCLUDE_FROM_ALL ${PROJECT_SOURCE_DIR}/bench/gpu_model.cpp)
  target_link_libraries(syncbound_gpu_model PRIVATE syncbound_traced_emulation syncbound_core)
endif()
