add_executable(syncbound_coverage EXCLUDE_FROM_ALL coverage.cpp)
target_include_directories(syncbound_coverage PRIVATE ${PROJECT_SOURCE_DIR}/tests)
target_link_libraries(syncbound_coverage PRIVATE syncbound_core)

add_executable(syncbound_fit_coverage EXCLUDE_FROM_ALL fit_coverage.cpp)
target_link_libraries(syncbound_fit_coverage PRIVATE syncbound_drawn syncbound_core)

add_executable(syncbound_composites EXCLUDE_FROM_ALL composites.cpp)
target_link_libraries(syncbound_composites PRIVATE syncbound_hostile syncbound_core)

if(TARGET syncbound_petsc)
  add_executable(syncbound_partition_composites partition_composites.cpp)
  target_link_libraries(syncbound_partition_composites PRIVATE syncbound_hostile syncbound_ranks syncbound_commands
                        syncbound_core)
  add_dependencies(syncbound_partition_composites syncbound_petsc)
endif()

add_executable(syncbound_measure EXCLUDE_FROM_ALL measure.cpp)
target_link_libraries(syncbound_measure PRIVATE syncbound_core nlohmann_json::nlohmann_json)

find_library(SYNCBOUND_cholmod_LIBRARY cholmod)
find_library(SYNCBOUND_mumps_LIBRARY dmumps_seq)
if(SYNCBOUND_cholmod_LIBRARY AND SYNCBOUND_mumps_LIBRARY)
  add_library(syncbound_direct_peers MODULE EXCLUDE_FROM_ALL peers/direct.cpp)
  target_link_libraries(syncbound_direct_peers PRIVATE syncbound_amd ${SYNCBOUND_cholmod_LIBRARY} ${SYNCBOUND_mumps_LIBRARY})
endif()

# The tests do not need these, so a plain build leaves them out.
add_custom_target(syncbound_bench)
add_dependencies(syncbound_bench syncbound_coverage syncbound_fit_coverage syncbound_composites syncbound_measure)
