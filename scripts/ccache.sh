# Sourced from the top of a source tree. Lets copies of the tree, as pip makes them, reuse each other's objects.
export CMAKE_CXX_COMPILER_LAUNCHER=ccache CCACHE_BASEDIR=$PWD CCACHE_DIR=${CCACHE_DIR:-$PWD/build.cache}
export CXX=${CXX:-c++} CCACHE_SLOPPINESS=pch_defines,time_macros,include_file_mtime,include_file_ctime
