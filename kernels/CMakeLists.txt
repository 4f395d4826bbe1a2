add_library(syncbound_contract INTERFACE)
target_include_directories(syncbound_contract INTERFACE ${CMAKE_CURRENT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/include)

file(GLOB cpu_sources CONFIGURE_DEPENDS cpu/*.cpp)
add_library(syncbound_cpu STATIC ${cpu_sources})
target_link_libraries(syncbound_cpu PUBLIC syncbound_contract OpenMP::OpenMP_CXX PRIVATE Eigen3::Eigen)

if(SYNCBOUND_BUILDS_CUDA)
  file(GLOB cuda_sources CONFIGURE_DEPENDS cuda/*.cu)
  add_library(syncbound_cuda MODULE ${cuda_sources})
  target_link_libraries(syncbound_cuda PRIVATE syncbound_contract CUDA::cusolver syncbound_runtime)
  target_compile_definitions(syncbound_cuda PRIVATE SYNCBOUND_LAUNCH_HEADER="cuda/launch.cuh"
                             SYNCBOUND_VERSION="${PROJECT_VERSION}")
  target_compile_options(syncbound_cuda PRIVATE ${SYNCBOUND_CUDA_CODE} -Xptxas=-warn-spills -Xcompiler=-Wall,-Wextra
                         -Xcompiler=-Wno-missing-field-initializers -Wno-deprecated-gpu-targets -Xfatbin=-compress-all
                         "$<$<BOOL:${SYNCBOUND_WERROR}>:--Werror=all-warnings;-Xptxas=-Werror>")
  target_link_options(syncbound_cuda PRIVATE LINKER:--no-undefined,--as-needed,--exclude-libs,ALL)
  set_target_properties(syncbound_cuda PROPERTIES CUDA_VISIBILITY_PRESET hidden
                        OUTPUT_NAME syncbound_cuda${CUDAToolkit_VERSION_MAJOR}
                        LIBRARY_OUTPUT_DIRECTORY ${CMAKE_LIBRARY_OUTPUT_DIRECTORY}/syncbound)
endif()
