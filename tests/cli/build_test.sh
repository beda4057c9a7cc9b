#!/usr/bin/env bash
# What the build promises: `make deps` on a bare system, and the shared library's surface.
source tests/cli/harness.sh
project=$PWD

# A PATH with make and the base tools, but no compiler, pkg-config or library. Its dpkg has only
# libzstd-dev, and its apt-get only notes its calls, and installs nothing until it has updated.
bare_system() {
    mkdir bin
    for tool in bash env make sed find; do
        ln -s "$(command -v "$tool")" bin/
    done
    cat >bin/apt-get <<END
#!$BASH
echo "\$*" >>"$PWD/calls"
[[ \$(<"$PWD/calls") == *update* ]]
END
    printf '#!%s\n%s\n' "$BASH" '[[ $* == *libzstd-dev ]] && echo installed' >bin/dpkg-query
    printf '#!%s\n%s\n' "$BASH" 'exec "$@"' >bin/sudo
    chmod +x bin/{apt-get,dpkg-query,sudo}
}

test_deps_installs_only_what_is_missing() {
    bare_system
    exits 0 env -i PATH="$PWD/bin" make -C "$project" deps
    is_empty err
    has out '^Installing gcc .*pkg-config liburing-dev libxxhash-dev '
    has calls ' update$'
    tail -n 1 calls | has /dev/stdin ' install .*pkg-config'
}

test_deps_names_what_it_cannot_install() {
    bare_system
    rm bin/apt-get
    exits 2 env -i PATH="$PWD/bin" make -C "$project" deps
    has err 'Missing.* liburing-dev'
}

test_the_shared_library_exports_the_public_header() {
    local library=${spillway%/*}/libspillway.so
    readelf -d "$library" | has /dev/stdin 'SONAME.*libspillway\.so\.[0-9]+\]'
    nm -D --defined-only "$library" | awk '{ print $3 }' | sort >exported
    grep -v '^typedef' "$project/include/spillway.h" | grep -oE '\<spw_[a-z_]+\(' | tr -d '(' | sort -u >declared
    diff exported declared
}

# The rest may change in any release of the shared library.
test_only_the_stable_interface_of_zstd_is_used() {
    nm -D --undefined-only "$spillway" | grep -oE '\<ZSTD_\w+' | sort -u >used
    has used ZSTD_compress
    # shellcheck disable=SC2046
    cc -E $(pkg-config --cflags libzstd) - <<<'#include <zstd.h>' | grep -oE '\<ZSTD_\w+' >stable
    if grep -vxFf stable used; then fail "these are for static linking only"; fi
}

test_includes_that_point_upwards_or_in_a_circle_are_found() {
    local file header complaint
    while read -r file header complaint; do
        mkdir -p io ddd sdd src/{base,cli,job}
        echo '#include "base/util.h"' >src/base/error.h
        exits 0 "$project/tools/check-includes" .
        echo "#include \"$header\"" >"$file"
        exits 1 "$project/tools/check-includes" .
        has err "$complaint"
        rm "$file"
    done <<EOF
io/store.h search/engine.h may not include
sdd/sdd.c ddd/search.h may not include
src/cli/job.c job/job.h may not include
src/base/util.h base/error.h loop
EOF
}

test_the_runner_fails_a_test_that_reports_nothing() {
    echo 'echo PASS something' >passes.sh
    echo 'exit 0' >silent.sh
    MAKELEVEL=1 exits 0 "$project/tests/run" "$PWD/passes.sh"
    MAKELEVEL=1 exits 1 "$project/tests/run" "$PWD/passes.sh" "$PWD/silent.sh"
    has out '^1 passed, 1 failed'
}

run_tests
