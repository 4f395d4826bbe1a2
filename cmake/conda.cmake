# The toolchain that scripts/conda.sh takes from conda-forge. What it builds needs no C library newer than 2.28.
cmake_path(SET conda_prefix NORMALIZE ${CMAKE_CURRENT_LIST_DIR}/../build.conda/dependencies)
set(CMAKE_C_COMPILER ${conda_prefix}/bin/gcc)
set(CMAKE_CXX_COMPILER ${conda_prefix}/bin/g++)
set(CMAKE_CUDA_HOST_COMPILER ${CMAKE_CXX_COMPILER})

# The system's libraries are made for a newer C library, and its headers must not come before the sysroot's.
list(PREPEND CMAKE_PREFIX_PATH ${conda_prefix})
set(CMAKE_IGNORE_PREFIX_PATH / /usr /usr/local)
file(GLOB CMAKE_LIBRARY_PATH ${conda_prefix}/*/sysroot/usr/lib64)

set(SYNCBOUND_STATIC_RUNTIME ON)
