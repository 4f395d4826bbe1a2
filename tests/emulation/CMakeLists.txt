find_package(Boost REQUIRED COMPONENTS context)

# The real .cu files and the stand-ins, compiled for the host.
file(GLOB cuda_sources ${PROJECT_SOURCE_DIR}/kernels/cuda/*.cu)
set_source_files_properties(${cuda_sources} PROPERTIES LANGUAGE CXX)
add_library(syncbound_emulation OBJECT EXCLUDE_FROM_ALL ${cuda_sources} cusolver.cpp memory.cpp runtime_devices.cpp
            runtime_memory.cpp runtime_streams.cpp threads.cpp)
list(TRANSFORM CUDAToolkit_INCLUDE_DIRS APPEND /cccl OUTPUT_VARIABLE cccl)
target_include_directories(syncbound_emulation SYSTEM PUBLIC ${CUDAToolkit_INCLUDE_DIRS} ${cccl})
target_include_directories(syncbound_emulation PUBLIC ${PROJECT_SOURCE_DIR}/tests)
target_compile_definitions(syncbound_emulation PUBLIC THRUST_DEVICE_SYSTEM=THRUST_DEVICE_SYSTEM_CPP
                           SYNCBOUND_LAUNCH_HEADER="emulation/launch.hpp" SYNCBOUND_VERSION="${PROJECT_VERSION}")
target_link_libraries(syncbound_emulation PUBLIC syncbound_cpu Boost::context)

set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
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

if(TARGET syncbound_petsc)
  add_executable(syncbound_emulated_mpi mpi_main.cpp)
  target_link_options(syncbound_emulated_mpi PRIVATE ${sanitizers})
  target_link_libraries(syncbound_emulated_mpi PRIVATE syncbound_emulation syncbound_ranks syncbound_commands syncbound_core)
  add_dependencies(syncbound_emulated_mpi syncbound_petsc)
endif()
