add_executable(syncbound_coverage coverage.cpp)
target_include_directories(syncbound_coverage PRIVATE ${PROJECT_SOURCE_DIR}/tests)
target_link_libraries(syncbound_coverage PRIVATE syncbound syncbound_generate fmt::fmt OpenMP::OpenMP_CXX)
