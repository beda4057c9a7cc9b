#!/usr/bin/env bash
# Installs from the Debian packages, the tarball and a clone, and uses each result as an ordinary
# user. Everything goes in temporary directories. `make test-packages` runs it.
source tests/cli/harness.sh
project=$PWD
build=${spillway%/*}
umask 022
unset MAKEFLAGS MAKELEVEL BUILD PREFIX DESTDIR LIBDIR

# Whatever is built from source is built unoptimised, and only once.
TMPDIR=$(mktemp -d)
trap 'rm -rf "$TMPDIR"' EXIT
chmod 755 "$TMPDIR"
export TMPDIR CCACHE_DIR=$TMPDIR/ccache
quickly=(CC='ccache cc' CFLAGS=-O0)

# as_user COMMAND...: runs with no privileges, in an environment of only the array `variables`.
as_user() {
    local drop=()
    ((EUID != 0)) || drop=(setpriv --reuid nobody --regid "$(id -g nobody)" --clear-groups)
    "${drop[@]}" env -i HOME="$PWD" "${variables[@]}" "$@"
}

# use PREFIX VARIABLE=VALUE...: what a new user does, in a directory of their own.
use() (
    local prefix=$1 variables=(PATH="$1/bin:$PATH" "${@:2}")
    # A* in RAM solves this board in 44 moves.
    local board='6 2 3 8 4 1 10 11 12 7 15 16 0 14 9 20 22 5 19 23 21 17 13 18 24'
    chmod 755 .. # the harness's directory
    mkdir -m 777 home
    cd home

    exits 0 as_user spillway solve --board "$board" --goal blank-first --heuristic manhattan \
        --store-memory 256K --json
    record '.cost == 44 and .bytes_written > 0'
    scratch_is_empty scratch

    local linkage flags
    for linkage in '' --static; do
        # Without -r, read takes pkg-config's escapes as a shell would.
        # shellcheck disable=SC2162
        read -a flags < <(as_user pkg-config --cflags --libs $linkage spillway)
        [[ ! $linkage ]] || flags=("${flags[@]/#-lspillway/-l:libspillway.a}")
        exits 0 as_user cc "$prefix/share/doc/spillway/examples/topspin.c" "${flags[@]}" -o topspin
        exits 0 as_user ./topspin solve --board '4 3 2 1 5 6 7 8 9 10 11 12' --heuristic blind --json
        record '.cost == 1'
    done

    if [[ -e $build/spillway-mpi ]]; then
        exits 0 as_user spillway-mpi --version
        # shellcheck disable=SC2162
        read -a flags < <(as_user pkg-config --cflags --libs spillway-mpi)
        exits 0 as_user cc -x c - "${flags[@]}" -o ranks <<<'#include <spillway_mpi.h>
            int main(void) { return !spw_version(); }'
        exits 0 as_user ./ranks
    fi
)

holds_no_files() {
    [[ -z $(find "$1" ! -type d) ]] || fail "left: $(find "$1" ! -type d)"
}

# from_source DIRECTORY PREFIX: installs, moves the sources out of the way, uses, and uninstalls.
from_source() {
    exits 0 make -C "$1" install PREFIX="$2" "${quickly[@]}"
    is_empty err
    mv "$1" moved
    rm -r moved/build
    use "$2" PKG_CONFIG_PATH="$2/lib/pkgconfig"
    exits 0 make -C moved uninstall PREFIX="$2"
    holds_no_files "$2"
}

test_the_tarball_installs_and_remakes_itself() {
    exits 0 make -C "$project" dist BUILD="$PWD/first"
    tar -xf first/spillway-*.tar.gz
    exits 0 make -C spillway-* dist
    cmp first/*.tar.gz spillway-*/build/*.tar.gz
    from_source spillway-* "$PWD/a prefix"
}

test_a_clone_installs() {
    [[ -e $project/.git ]] || skip "the sources are not a git repository"
    exits 0 git clone "file://$project" clone
    from_source clone "$PWD/prefix"
}

test_the_debian_packages_install() {
    exits 0 make -C "$project" deb BUILD="$(realpath --relative-to="$project" "$build")"
    local packages
    mapfile -t packages < <(cd "$project" && grep '\.deb$' "$OLDPWD/out" | xargs realpath)
    dpkg-deb --field "${packages[0]}" Depends >depends
    has depends 'libc6 \(>= .*liburing'
    if grep -i mpi depends; then fail "plain spillway depends on MPI"; fi

    # A root of its own, where a copy of the system's list of packages settles the dependencies.
    mkdir -p root database/{info,updates}
    cp /var/lib/dpkg/status database/
    local dpkg=(env PATH="$PATH:/usr/sbin:/sbin" dpkg --instdir="$PWD/root" --admindir="$PWD/database"
        --log="$PWD/log" --force-not-root --no-triggers --path-include='*')
    exits 0 "${dpkg[@]}" --install "${packages[@]}"
    has root/usr/share/doc/spillway/copyright '^License: '
    zcat root/usr/share/man/man1/spillway.1.gz | exits 0 groff -man -ww -z
    is_empty err

    # The files expect to be under /usr, so point them at where they are.
    local libraries
    libraries=$PWD/root/usr/lib/$(dpkg-architecture -qDEB_HOST_MULTIARCH)
    sed -i -E "s,^(prefix|libdir)=,&$PWD/root," "$libraries"/pkgconfig/*.pc
    use "$PWD/root/usr" PKG_CONFIG_PATH="$libraries/pkgconfig" LD_LIBRARY_PATH="$libraries"
    exits 0 "${dpkg[@]}" --purge spillway spillway-mpi
    holds_no_files root
}

run_tests
