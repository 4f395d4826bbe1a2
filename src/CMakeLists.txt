file(GLOB common_sources CONFIGURE_DEPENDS base/options/*.cpp base/wording/*.cpp base/text.cpp)
file(GLOB_RECURSE core_sources CONFIGURE_DEPENDS
     base/*.cpp graph/*.cpp io/*.cpp model/*.cpp linalg/*.cpp inverse/*.cpp analysis/*.cpp front/c_api/*.cpp)
list(REMOVE_ITEM core_sources ${common_sources})

# Nothing in these is hot, and the parser and JSON templates are slow to optimise.
set(cold $<$<CONFIG:Release>:-O1>)

# What the library and the front ends both need. Each links a copy, so that none of it is exported.
add_library(syncbound_common STATIC ${common_sources})
target_include_directories(syncbound_common PUBLIC ${CMAKE_CURRENT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(syncbound_common PUBLIC ${SYNCBOUND_FMT} Boost::headers OpenMP::OpenMP_CXX)

# From results to text, and from requests to answers, on the public API alone. Every front end links them.
file(GLOB output_sources CONFIGURE_DEPENDS front/output/*.cpp)
add_library(syncbound_output STATIC ${output_sources})
target_link_libraries(syncbound_output PUBLIC syncbound_common nlohmann_json::nlohmann_json
                      PRIVATE ZLIB::ZLIB syncbound_zstd)
file(GLOB frontend_sources CONFIGURE_DEPENDS front/requests/*.cpp front/commands/*.cpp)
add_library(syncbound_frontend STATIC ${frontend_sources})
target_link_libraries(syncbound_frontend PUBLIC syncbound_output)
set_target_properties(syncbound_frontend PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_compile_options(syncbound_frontend PRIVATE ${cold})

# The tests link these objects directly, to reach what the shared library hides.
add_library(syncbound_core OBJECT ${core_sources})
target_include_directories(syncbound_core PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_compile_definitions(syncbound_core PRIVATE SYNCBOUND_VERSION="${PROJECT_VERSION}"
                           SYNCBOUND_BIN_TO_LIB="${SYNCBOUND_BIN_TO_LIB}")
target_link_libraries(syncbound_core PUBLIC syncbound_cpu syncbound_frontend syncbound_amd syncbound_camd syncbound_metis
                      syncbound_fast_float Eigen3::Eigen
                      syncbound_nanoflann syncbound_zstd syncbound_zip syncbound_lz4 ZLIB::ZLIB SQLite::SQLite3
                      ${CMAKE_DL_LIBS})
# GCC copies a pose's small matrices with string instructions, which take longer to start than a call does.
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  target_compile_options(syncbound_core PRIVATE $<$<COMPILE_LANG_AND_ID:CXX,GNU>:-mstringop-strategy=libcall>)
endif()
target_precompile_headers(syncbound_core PRIVATE ${SYNCBOUND_COMMON_HEADERS})
if(SYNCBOUND_BUILDS_CUDA)
  cmake_path(GET CUDA_cusolver_LIBRARY PARENT_PATH cusolver_folder)
  set_source_files_properties(base/device/cuda_libraries.cpp PROPERTIES COMPILE_DEFINITIONS
                              SYNCBOUND_BUILD_TOOLKIT="${cusolver_folder}:${CUDAToolkit_LIBRARY_DIR}")
endif()
# Builds with and without a toolkit then differ in this object alone, and can share the others through ccache.
if(NOT CMAKE_UNITY_BUILD)
  set_source_files_properties(base/device/cuda_libraries.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
endif()

# Files that are compiled together share their templates, which takes a third off the time of an optimised build.
if(NOT CMAKE_UNITY_BUILD AND NOT CMAKE_BUILD_TYPE STREQUAL Debug)
  set_target_properties(syncbound_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 8)
  file(GLOB cold_common_sources CONFIGURE_DEPENDS base/options/*.cpp base/wording/*.cpp)
  # Options of their own keep these apart. They are large, and their speed does not matter.
  set_source_files_properties(analysis/selftest/operation_checks.cpp analysis/selftest/job_checks.cpp
                              analysis/selftest/block_checks.cpp
                              front/output/json.cpp front/output/summary.cpp ${cold_common_sources}
                              PROPERTIES COMPILE_OPTIONS "${cold}" SKIP_PRECOMPILE_HEADERS ON)
endif()

add_library(syncbound SHARED)
add_library(syncbound::syncbound ALIAS syncbound)
target_link_libraries(syncbound PRIVATE syncbound_core syncbound_runtime)
target_include_directories(syncbound PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_compile_features(syncbound PUBLIC cxx_std_20)
set_target_properties(syncbound PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}
                      LINK_DEPENDS ${PROJECT_SOURCE_DIR}/cmake/exports.map)
target_link_options(syncbound PRIVATE LINKER:--version-script=${PROJECT_SOURCE_DIR}/cmake/exports.map)
# The module is loaded at run time. At the top level, the command can be built without waiting for it.
if(TARGET syncbound_cuda AND NOT PROJECT_IS_TOP_LEVEL)
  add_dependencies(syncbound syncbound_cuda)
endif()

file(GLOB command_sources CONFIGURE_DEPENDS front/cli/*.cpp)
list(FILTER command_sources EXCLUDE REGEX "/main.cpp$")
add_library(syncbound_commands OBJECT EXCLUDE_FROM_ALL ${command_sources})
target_link_libraries(syncbound_commands PRIVATE syncbound_frontend CLI11::CLI11)
set_target_properties(syncbound_commands PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
target_compile_options(syncbound_commands PRIVATE ${cold})

add_executable(syncbound_cli front/cli/main.cpp)
target_link_libraries(syncbound_cli PRIVATE syncbound_commands syncbound_frontend syncbound syncbound_runtime)
set_target_properties(syncbound_cli PROPERTIES OUTPUT_NAME syncbound)

add_library(syncbound_demo_main OBJECT EXCLUDE_FROM_ALL front/demo/main.cpp)
target_link_libraries(syncbound_demo_main PRIVATE syncbound_frontend)
if(SYNCBOUND_DEMO)
  # The linker drops the functions that call what is left out.
  list(FILTER core_sources EXCLUDE REGEX "/src/(front|analysis/(fit|plan/edges|rewrite|selftest|simulate))/")
  list(APPEND core_sources analysis/fit/survey.cpp)
  add_executable(syncbound_demo ${core_sources})
  target_compile_definitions(syncbound_demo PRIVATE $<TARGET_PROPERTY:syncbound_core,COMPILE_DEFINITIONS>)
  target_link_libraries(syncbound_demo PRIVATE syncbound_demo_main syncbound_commands
                        $<TARGET_PROPERTY:syncbound_core,INTERFACE_LINK_LIBRARIES>)
  target_link_options(syncbound_demo PRIVATE LINKER:--gc-sections)
  foreach(target syncbound_demo syncbound_commands syncbound_frontend syncbound_output)
    # Collecting its garbage less often saves GCC a sixth of the time, for 1.5 GB in place of 1.1.
    target_compile_options(${target} PRIVATE -ffunction-sections -fdata-sections
                           $<$<CXX_COMPILER_ID:GNU>:--param=ggc-min-heapsize=1048576>)
  endforeach()
endif()

# It holds the library's objects, since it watches the back ends. The tests give its steps an emulated device.
file(GLOB acceptance_sources CONFIGURE_DEPENDS front/acceptance/*.cpp)
list(FILTER acceptance_sources EXCLUDE REGEX "/main.cpp$")
add_library(syncbound_acceptance_steps OBJECT EXCLUDE_FROM_ALL ${acceptance_sources})
target_link_libraries(syncbound_acceptance_steps PUBLIC syncbound_frontend syncbound_core)
target_compile_options(syncbound_acceptance_steps PRIVATE ${cold})
target_compile_definitions(syncbound_acceptance_steps PRIVATE SYNCBOUND_BIN_TO_LIB="${SYNCBOUND_BIN_TO_LIB}")
set_target_properties(syncbound_acceptance_steps PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
add_executable(syncbound_acceptance front/acceptance/main.cpp)
target_link_libraries(syncbound_acceptance PRIVATE syncbound_acceptance_steps syncbound_core syncbound_runtime)
set_target_properties(syncbound_acceptance PROPERTIES OUTPUT_NAME syncbound-acceptance)
if(NOT PROJECT_IS_TOP_LEVEL AND NOT SYNCBOUND_INSTALL)
  set_target_properties(syncbound_cli syncbound_acceptance PROPERTIES EXCLUDE_FROM_ALL ON)
endif()

if(SYNCBOUND_MPI)
  set(MPI_CXX_SKIP_MPICXX ON)
  find_package(MPI QUIET COMPONENTS CXX)
endif()
if(SYNCBOUND_MPI AND MPI_CXX_FOUND)
  # It holds the library's objects, since the team of ranks is not part of the public API.
  file(GLOB mpi_sources CONFIGURE_DEPENDS cluster/mpi/*.cpp cluster/graph/*.cpp cluster/partition/*.cpp front/mpi/*.cpp)
  list(FILTER mpi_sources EXCLUDE REGEX "/main.cpp$")
  add_library(syncbound_ranks OBJECT ${mpi_sources})
  target_link_libraries(syncbound_ranks PUBLIC syncbound_frontend syncbound_core MPI::MPI_CXX)
  target_compile_definitions(syncbound_ranks PRIVATE SYNCBOUND_BIN_TO_LIB="${SYNCBOUND_BIN_TO_LIB}")
  if(NOT CMAKE_UNITY_BUILD AND NOT CMAKE_BUILD_TYPE STREQUAL Debug)
    set_target_properties(syncbound_ranks PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 10)
  endif()
  add_executable(syncbound_mpi front/mpi/main.cpp)
  target_link_libraries(syncbound_mpi PRIVATE syncbound_ranks syncbound_commands syncbound_core)
  set_target_properties(syncbound_mpi PROPERTIES OUTPUT_NAME syncbound-mpi)
  add_dependencies(syncbound_mpi syncbound)

  find_package(PkgConfig QUIET)
  if(SYNCBOUND_PETSC AND PKG_CONFIG_FOUND)
    pkg_check_modules(petsc QUIET IMPORTED_TARGET ${SYNCBOUND_PETSC}>=3.18)
  endif()
  if(TARGET PkgConfig::petsc)
    # syncbound-mpi loads this at run time. Nothing else links PETSc, which may bring libraries under the GPL.
    add_library(syncbound_petsc MODULE cluster/petsc/library.cpp)
    target_include_directories(syncbound_petsc PRIVATE ${CMAKE_CURRENT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/include)
    target_link_libraries(syncbound_petsc PRIVATE PkgConfig::petsc MPI::MPI_CXX ${CMAKE_DL_LIBS})
    target_compile_definitions(syncbound_petsc PRIVATE SYNCBOUND_VERSION="${PROJECT_VERSION}")
    target_link_options(syncbound_petsc PRIVATE LINKER:--no-undefined)
    set_target_properties(syncbound_petsc PROPERTIES
                          LIBRARY_OUTPUT_DIRECTORY ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/syncbound)
    add_dependencies(syncbound_mpi syncbound_petsc)
  endif()
endif()
