find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module ${SKBUILD_SABI_COMPONENT})
execute_process(COMMAND ${Python_EXECUTABLE} -m nanobind --cmake_dir OUTPUT_VARIABLE nanobind_ROOT
                OUTPUT_STRIP_TRAILING_WHITESPACE COMMAND_ERROR_IS_FATAL ANY)
find_package(nanobind CONFIG REQUIRED)

nanobind_add_module(syncbound_python STABLE_ABI NB_SUPPRESS_WARNINGS bindings.cpp job.cpp)
target_link_libraries(syncbound_python PRIVATE syncbound_frontend syncbound syncbound_runtime)
set_target_properties(syncbound_python PROPERTIES OUTPUT_NAME _core INSTALL_RPATH $ORIGIN/${CMAKE_INSTALL_LIBDIR})
install(TARGETS syncbound_python DESTINATION . COMPONENT python)
