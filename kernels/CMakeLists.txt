add_library(syncbound_contract INTERFACE)
target_include_directories(syncbound_contract INTERFACE ${CMAKE_CURRENT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/include)
target_link_libraries(syncbound_contract INTERFACE syncbound_random123)

file(GLOB cpu_sources CONFIGURE_DEPENDS cpu/*.cpp)
add_library(syncbound_cpu STATIC ${cpu_sources})
target_link_libraries(syncbound_cpu PUBLIC syncbound_contract OpenMP::OpenMP_CXX PRIVATE Eigen3::Eigen)
target_compile_definitions(syncbound_cpu PRIVATE EIGEN_MPL2_ONLY EIGEN_DONT_PARALLELIZE)
