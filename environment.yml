# All that the scripts take from conda-forge. Each list becomes a folder of build.conda when a script first needs it.
name: syncbound
channels:
  - conda-forge
  - nodefaults

# The compiler and the libraries, where the system's cannot be had, and for the portable packages.
dependencies:
  # GCC 13 is the newest that every supported nvcc accepts. The sysroot is the C library of Rocky Linux 8.
  - gcc=13
  - gxx=13
  - sysroot_linux-64=2.28
  - cmake=3.31
  - ninja=1.13
  - pkg-config=0.29
  - eigen=3.4
  - fmt=9.1
  - cli11=2.4
  - nlohmann_json=3.11
  - fast_float=8.0
  - libamd=3.3
  - libcamd=3.3
  - metis=5.1.0
  - nanoflann=1.5
  - zlib=1.3
  - zstd=1.5
  - libzip=1.11
  - lz4-c=1.10
  # Later builds link ICU, which is larger than all the rest.
  - libsqlite=3.50
  - gtest=1.17
  - gmock=1.17
  - libboost-devel=1.86

# The tools of the packaging checks, and of scripts/package.
checks:
  - python=3.12
  - pip
  - git
  - groff
  - ccache=4
  - patchelf=0.19

# The one supported Python that is too old for nanobind's stable ABI.
python311:
  - python=3.11
  - pip

# 12.9 is the one toolkit that has code for both V100 and Blackwell.
cuda12:
  - cuda-version=12.9
  - cuda-nvcc-impl
  - cuda-cudart-static
  - cuda-cuobjdump
  - libcublas-dev
  - libcusolver-dev
  - libcusparse-dev

cuda13:
  - cuda-version=13.0
  - cuda-nvcc-impl
  - cuda-cudart-static
  - libcublas-dev
  - libcusolver-dev
  - libcusparse-dev

# The oldest toolkit that is supported.
cuda12-oldest:
  - cuda-version=12.4
  - cuda-nvcc-impl=12.4.131
  - cuda-cudart-static
  - libcublas-dev
  - libcusolver-dev
  - libcusparse-dev

# With the sysroot, this stands for the oldest system that the portable packages serve.
old-runtime:
  - libgcc-ng=7.5
  - libstdcxx-ng=7.5
