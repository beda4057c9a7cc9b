# shellcheck shell=bash
# Bash completion for spillway. It asks the program for its commands and options.

# _spillway_rows PROGRAM [COMMAND]: each row of the help on one line, with a tab after the term.
_spillway_rows() {
    "$@" --help 2>/dev/null | sed -zE 's/\n {3,}/  /g' |
        sed -nE '/^  [a-z-]/ { s/^  //; s/ {2,}/\t/; s/ {2,}/ /g; p }'
}

# _spillway_values ROW: the words that an option takes, from "a|b|c" or from the text "a, b or c".
_spillway_values() {
    local term=${1%%$'\t'*} text=${1#*$'\t'}
    if [[ $term == *'|'* ]]; then
        sed -E 's/^[^ ]* //; s/\[[^]]*\]//g; s/\|/\n/g' <<<"$term"
    else
        sed -E 's/ ?[;(].*//; s/^.*: //; s/,? or |, /\n/g' <<<"$text" | grep -xE '[a-z0-9-]+'
    fi
}

_spillway() {
    local program=${1/#\~/$HOME} current=$2 previous=$3 command='' commands word row words=''
    # Bash splits --option=value into three words.
    [[ $current != = ]] || current=
    [[ $previous != = ]] || previous=${COMP_WORDS[COMP_CWORD - 2]}

    commands=$(_spillway_rows "$program" | grep -o '^[a-z][a-z-]*')
    for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
        if [[ ! $command && $'\n'$commands$'\n' == *$'\n'"$word"$'\n'* ]]; then
            command=$word
        fi
    done
    row=$(_spillway_rows "$program" ${command:+"$command"} |
        awk -F '\t' -v start="$previous " 'start ~ /^--/ && index($1, start) == 1')

    if [[ $row ]]; then
        words=$(_spillway_values "$row")
    elif [[ $current == -* ]]; then
        words=$(_spillway_rows "$program" ${command:+"$command"} | grep -o '^--[a-z-]*')
    elif [[ ! $command ]]; then
        words=$commands
    elif [[ $previous == "$command" ]]; then
        # Subcommands, as in "tables build SPACE | list | check".
        words=$(_spillway_rows "$program" | cut -f 1 | sed -n "s/^$command //p" | grep -oE '\<[a-z]+\>')
    fi
    # With no match, bash offers file names.
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}

complete -o default -F _spillway spillway spillway-mpi
