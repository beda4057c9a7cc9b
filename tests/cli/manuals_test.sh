#!/usr/bin/env bash
# The docs, the man page and completion, against what the program accepts.
source tests/cli/harness.sh
project=$PWD

commands() {
    "$spillway" --help | sed -n '/^Commands:/,/^$/ s/^  \([a-z][a-z-]*\).*/\1/p'
}

options() {
    local command
    for command in '' $(commands); do
        "$spillway" ${command:+"$command"} --help
    done | grep -oE '^  --[a-z-]+' | tr -d ' ' | sort -u
}

# code PAGE...: each line of a shell block, joined to its continuations, and each `span`.
code() {
    awk '/^ *```/ { fenced = !fenced; shell = /```(sh|bash|console)/; next }
        fenced && shell && sub(/\\$/, "") { printf "%s", $0; next }
        fenced { if (shell) { sub(/(^| )#.*/, ""); print }; next }
        { count = split($0, parts, "`"); for (i = 2; i < count; i += 2) print parts[i] }' "$@"
}

# unknown_words PAGE...: the commands, options and make targets there that do not exist.
unknown_words() {
    { commands && echo help && options; } >known
    sed -n 's/^\.PHONY://p' "$project"/{Makefile,tools/*.mk,tests/*/*.mk} | tr ' ' '\n' | sed 's/^/make /' >>known
    code "$@" | tr '|;&' '\n' | awk '
        /^ *make / { for (i = 2; i <= NF && $i ~ /^[a-z][a-z-]*$/; i++) print "make " $i; next }
        {
            for (i = 1; i <= NF && $i !~ /^(.*(build|bin)\/)?spillway(-mpi)?$/; i++);
            if (i > NF || /^ *(apt|cd|dpkg|git|man|pkg-config|sudo) /) next
            if ($(i + 1) ~ /^[a-z]+$/) print $(i + 1)
            for (; i <= NF; i++) {
                if (match($i, /^--[a-z-]+/)) print substr($i, 1, RLENGTH)
                if ($(i - 1) == "--vary" && match($i, /^[a-z-]+=/) && $i !~ /^ranks=/)
                    print "--" substr($i, 1, RLENGTH - 1)
            }
        }' | { grep -vxFf known || true; }
}

test_the_docs_show_only_real_commands_and_options() {
    local page
    for page in "$project"/{,docs/,docs/internals/}*.md; do
        [[ -e $page ]] || continue
        unknown_words "$page" >out
        [[ ! -s out ]] || fail "${page#"$project"/} shows what does not exist:"
    done
}

test_a_false_command_in_the_docs_is_noticed() {
    cat >page.md <<'END'
Run `spillway slove`, or `make test tset`.
```sh
mpirun --bind-to none build/spillway-mpi solve a --json \
    --memroy=1G | jq --slurp . # --remark
```
END
    unknown_words page.md >out
    diff out - <<<$'slove\nmake tset\n--memroy'
}

test_the_man_page_has_every_command_and_option() {
    (cd "$project" && SOURCE_DATE_EPOCH=0 tools/man-page "$spillway") | sed 's/\\-/-/g' >page
    diff <(commands) <(awk '$1 == ".SS" { print $2 }' page)
    diff <(options | grep -vx -- --version) <(grep -oP '^\\fB\K--[a-z-]+' page | sort -u)
    has page '^\.B 22$'
}

# offers WORDS WORD...: completing the last word gives WORDS.
offers() {
    COMP_WORDS=("$spillway" "${@:2}")
    COMP_CWORD=$(($# - 1))
    _spillway "$spillway" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"
    [[ ${COMPREPLY[*]} == "$1" ]] || fail "'${*:2}' offers '${COMPREPLY[*]}', not '$1'"
}

test_completion_offers_commands_options_and_values() {
    set +e +o pipefail # as at a prompt
    source "$project/tools/completion.bash"
    offers "$(commands | paste -sd ' ')" ''
    offers --store-memory solve easy.txt --sto
    offers '' resume --heur
    offers 'auto none pack zstd' solve --compress ''
    offers uring --json solve --io = u
    offers 'blank-first blank-last snail' generate --goal ''
    offers 'build list check' tables ''
    offers '' solve --memory ''
    offers '' solve ea
}

run_tests
