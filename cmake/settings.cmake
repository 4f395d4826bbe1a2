set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)

# -Wpsabi is about vectors passed between functions, and ours are all inlined. Designated initialisers leave out
# fields on purpose.
add_compile_options("$<$<COMPILE_LANGUAGE:CXX>:-Wall;-Wextra;-Wpedantic;-Wno-psabi;-Wno-missing-field-initializers>"
                    "$<$<COMPILE_LANGUAGE:CXX>:-fno-math-errno;-ffp-contract=fast>"
                    "$<$<AND:$<COMPILE_LANGUAGE:CXX>,$<BOOL:${SYNCBOUND_WERROR}>>:-Werror>")
# Collecting its garbage less often saves GCC about 7% of its time, for 0.2 GB more.
add_compile_options("$<$<COMPILE_LANG_AND_ID:CXX,GNU>:--param=ggc-min-heapsize=786432>")
# GCC 12 warns wrongly about std::string (GCC bug 105329).
add_compile_options("$<$<COMPILE_LANG_AND_ID:CXX,GNU>:-Wno-restrict>")

# GCC 13 does so about {fmt} 9 as headers alone.
add_compile_options("$<$<AND:$<COMPILE_LANG_AND_ID:CXX,GNU>,$<VERSION_GREATER_EQUAL:$<CXX_COMPILER_VERSION>,13>>:-Wno-array-bounds;-Wno-stringop-overflow>")

# Eigen then has no threads of its own, and no code under the LGPL.
add_compile_definitions(EIGEN_MPL2_ONLY EIGEN_DONT_PARALLELIZE)

# Parsing these takes most of the time of each file.
set(SYNCBOUND_COMMON_HEADERS <algorithm> <atomic> <cmath> <deque> <functional> <map> <memory> <mutex> <numeric>
    <optional> <ranges> <span> <string> <variant> <vector> <fmt/core.h>)
