file(GLOB core_sources CONFIGURE_DEPENDS
     bound/*.cpp device/*.cpp embed/*.cpp estimate/*.cpp exact/*.cpp generate/*.cpp graph/*.cpp io/*.cpp noise/*.cpp
     plan/*.cpp report/*.cpp selftest/*.cpp simulate/*.cpp solve/*.cpp support/*.cpp)

# Results as text. It calls the public API alone, and every front end links it.
file(GLOB output_sources CONFIGURE_DEPENDS output/*.cpp)
add_library(syncbound_output STATIC ${output_sources})
target_include_directories(syncbound_output PUBLIC ${CMAKE_CURRENT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(syncbound_output PUBLIC fmt::fmt nlohmann_json::nlohmann_json OpenMP::OpenMP_CXX)
set_source_files_properties(output/json.cpp output/summary.cpp PROPERTIES COMPILE_OPTIONS -O1)

# The tests link these objects directly, to reach what the shared library hides.
add_library(syncbound_core OBJECT ${core_sources})
target_include_directories(syncbound_core PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_compile_definitions(syncbound_core PRIVATE SYNCBOUND_VERSION="${PROJECT_VERSION}")
target_link_libraries(syncbound_core PUBLIC syncbound_cpu syncbound_output syncbound_amd syncbound_camd syncbound_metis
                      syncbound_fast_float
                      syncbound_nanoflann syncbound_zstd syncbound_minizip ZLIB::ZLIB SQLite::SQLite3
                      ${CMAKE_DL_LIBS})
target_precompile_headers(syncbound_core PRIVATE ${SYNCBOUND_COMMON_HEADERS})

# The self-test is large, and its speed does not matter.
set_source_files_properties(selftest/block_checks.cpp selftest/job_checks.cpp PROPERTIES COMPILE_OPTIONS -O1)

add_library(syncbound SHARED)
add_library(syncbound::syncbound ALIAS syncbound)
target_link_libraries(syncbound PRIVATE syncbound_core)
target_include_directories(syncbound PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>)
target_compile_features(syncbound PUBLIC cxx_std_20)
set_target_properties(syncbound PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
if(TARGET syncbound_cuda)
  add_dependencies(syncbound syncbound_cuda)
endif()

file(GLOB cli_sources CONFIGURE_DEPENDS cli/*.cpp)
add_executable(syncbound_cli ${cli_sources})
target_link_libraries(syncbound_cli PRIVATE syncbound_output syncbound CLI11::CLI11)
set_target_properties(syncbound_cli PROPERTIES OUTPUT_NAME syncbound)
target_precompile_headers(syncbound_cli PRIVATE ${SYNCBOUND_COMMON_HEADERS} <nlohmann/json.hpp>)
# Nothing here is hot, and the parser and JSON templates are slow to optimise.
target_compile_options(syncbound_cli PRIVATE $<$<CONFIG:Release>:-O1>)
