# Shared by the packaging checks. Each works in a folder of its own, outside the checkout.
set -euo pipefail
checkout=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

fail() {
  echo "FAILED: $*" >&2
  exit 1
}

# Runs a command, and shows its output only if it fails.
quietly() {
  "$@" >"$work/log" 2>&1 || { cat "$work/log" >&2; fail "$*"; }
}

expect_output() {
  local wanted=$1 output
  shift
  output=$("$@" 2>&1) || fail "$*: $output"
  [[ $output == *"$wanted"* ]] || fail "$* printed '$output', without '$wanted'"
}

# A repository in ./source with the working tree's files, committed or not.
copy_source() {
  mkdir source
  git -C "$checkout" ls-files -z --cached --others --exclude-standard |
    tar -C "$checkout" --null --ignore-failed-read -T - -cf - | tar -C source -xf -
  git -C source init --quiet --initial-branch main
  git -C source add --all
  git -C source -c user.name=test -c user.email= commit --quiet --message snapshot
}

# Builds the examples against the tree $1 as an outsider would, and runs them with no environment.
check_examples() {
  local examples=$1/share/doc/syncbound/examples flags
  quietly cmake -S "$examples/cpp" -B cpp -G Ninja -DCMAKE_PREFIX_PATH="$1"
  quietly cmake --build cpp
  expect_output $'overall 4.25\nnode 4 4.90\npair 3-4 3.24' env -i cpp/ring
  read -ra flags < <(PKG_CONFIG_PATH=$(dirname "$(find "$1" -name syncbound.pc)") pkg-config --cflags --libs syncbound)
  quietly cc -std=c99 -Wall -Wextra -Wpedantic -Werror "$examples/c/ring.c" "${flags[@]}" -o ring
  expect_output $'overall 4.25\nMSE of node 4 0.0146' env -i ./ring
}

check_exports() {
  # The compiler knows where its own is, on a machine that has no other.
  "$(c++ -print-prog-name=nm)" -DC --defined-only "$1" | cut -d' ' -f3- | sed -E 's/\[abi:cxx11\]//; s/\(.*//' | LC_ALL=C sort -u |
    diff "$checkout/tests/packaging/exports.txt" - || fail "the exported symbols differ from exports.txt"
}

# Eight nodes in a ring, of which one is anchored. Node k has M_kk = k (8 - k) / 8 w, and at 2 degrees about each
# axis a measurement's RMS error is close to 2 sqrt(3). So the mean is 2 sqrt(3 * 1.5) and node 4 has 2 sqrt(3 * 2).
printf '%s %s\n' 0 1 1 2 2 3 3 4 4 5 5 6 6 7 7 0 >ring.txt
ring=(bound "$work/ring.txt" --sigma-deg 2 --anchor 0)
