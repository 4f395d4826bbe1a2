# The target syncbound_runtime, which every installed binary links. With SYNCBOUND_STATIC_RUNTIME it gives each its own
# hidden copy of libstdc++, since the system's, or one that Python has already loaded, may be older than the compiler's.
add_library(syncbound_runtime INTERFACE)
if(NOT SYNCBOUND_STATIC_RUNTIME)
  return()
endif()

# The copies must agree with the caller's libstdc++ on which exceptions are in flight. Linking this stand-in first makes
# them take that record from the system's library, which has had it in the same form since GCC 3.4.
set(stand_in ${PROJECT_BINARY_DIR}/exception_state)
file(CONFIGURE OUTPUT ${stand_in}.cpp CONTENT "extern \"C\" { void __cxa_get_globals() {} void __cxa_get_globals_fast() {} }\n")
file(CONFIGURE OUTPUT ${stand_in}.map CONTENT "CXXABI_1.3 { global: __cxa_get_globals*; local: *; };\n")
execute_process(COMMAND ${CMAKE_CXX_COMPILER} -shared -fPIC -nostdlib ${stand_in}.cpp -o ${stand_in}.so
                -Wl,-soname,libstdc++.so.6,--version-script=${stand_in}.map COMMAND_ERROR_IS_FATAL ANY)
find_package(Threads REQUIRED)
target_link_libraries(syncbound_runtime INTERFACE -Wl,${stand_in}.so Threads::Threads)
target_link_options(syncbound_runtime INTERFACE -static-libstdc++ LINKER:--exclude-libs,libstdc++.a)
