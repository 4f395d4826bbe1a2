# Sourced. Makes the environments of environment.yml, and puts the toolchain on the path if scripts/setup has chosen it.
checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
conda_root=$checkout/build.conda

# Prints the packages of a list, with the names that they have on this processor.
conda_packages() {
  sed -n "/^$1:/,/^\$/s/^  - //p" "$checkout/environment.yml" | sed "s/linux-64/linux-$(uname -m)/; s/linux-x86_64/linux-64/"
}

# Makes build.conda/$1, unless it already holds the list of that name.
conda_environment() {
  local prefix=$conda_root/$1 packages manager
  mapfile -t packages < <(conda_packages "$1")
  [[ $(cat "$prefix/packages.txt" 2>/dev/null) != "${packages[*]}" ]] || return 0
  # In a shell that has been set up for them, these commands are functions, and the variables name the programs.
  manager=$(type -P micromamba "${MAMBA_EXE:-mamba}" "${CONDA_EXE:-conda}" | head -n 1) || true
  if [[ -z $manager ]]; then
    cat >&2 <<ADVICE
This needs packages from conda-forge, and none of micromamba, mamba and conda is on the path. None of them needs root.
On a cluster, try 'module avail conda' or 'module avail mamba'. Otherwise install micromamba, which is a single file:
  https://mamba.readthedocs.io/en/latest/installation/micromamba-installation.html
ADVICE
    return 1
  fi
  echo "Installing the list '$1' of environment.yml from conda-forge into $prefix" >&2
  rm -rf "$prefix"
  mkdir -p "$conda_root"
  # The downloads stay in the checkout too, since a home folder often has a small quota. Without the override, the solver
  # would take builds that need this processor's vector instructions, which the compute nodes may lack.
  if ! CONDA_PKGS_DIRS=${CONDA_PKGS_DIRS:-$conda_root/downloads} CONDA_OVERRIDE_ARCHSPEC=$(uname -m) "$manager" create --yes \
    --prefix "$prefix" --override-channels --channel conda-forge "${packages[@]}" >"$prefix.log" 2>&1; then
    tail -n 20 "$prefix.log" >&2
    echo "The installation failed, and $prefix.log has its output. It needs the network, which login nodes usually have." >&2
    return 1
  fi
  echo "${packages[*]}" >"$prefix/packages.txt"
}

use_conda_toolchain() {
  export PATH=$conda_root/dependencies/bin:$PATH CMAKE_TOOLCHAIN_FILE=$checkout/cmake/conda.cmake
}

if [[ -e $conda_root/chosen ]]; then use_conda_toolchain; fi
