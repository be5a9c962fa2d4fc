# shellcheck shell=bash
# Completion for the ephor command. All that it knows comes from `ephor --help`, and for the
# commands of `ephor remote` from the machine.

# _ephor_options COMMAND: reads the help, and prints that command's lines as "--OPTION VALUE".
_ephor_options() {
    awk -v command="$1" '
        /^For / { wanted = $0 ~ " " command "[ ,:]" }
        /^$/ { wanted = 1 }
        wanted && /^  -/ {
            sub(/^  /, "")
            sub(/  .*/, "")
            if ($1 ~ /,$/)
                print substr($1, 1, 2), $3
            sub(/^-., /, "")
            print $1, $2
        }'
}

# _ephor_remote_operands OPTIONS: prints the finished words from the target of `remote` on.
# It splits the line itself, since bash also splits words at the colon of a target.
_ephor_remote_operands() {
    local -a words
    local at=1

    read -ra words <<<"${COMP_LINE:0:COMP_POINT}."
    while ((at < ${#words[@]})) && [[ ${words[at]} == -* || ${words[at]} == remote ]]; do
        grep -q -- "^${words[at]//[^a-z-]/.} [A-Z]" <<<"$1" && ((at++))
        ((at++))
    done
    ((at >= ${#words[@]} - 1)) || printf '%s\n' "${words[@]:at:${#words[@]}-at-1}"
}

# _ephor_remote_choices PROGRAM TARGET [WORD...]: prints the machine's commands, or its partitions
# and the command's options. It leaves a serial line alone, and lets ssh ask no questions.
_ephor_remote_choices() {
    local -a ask=("$1" remote --timeout 5 --ssh-option BatchMode=yes "$2")
    local usage

    # One of the command's own that names no partition has only options and files.
    usage=$("$1" --help | NAME=${3-} awk '/^    [a-z]/ && $1 == ENVIRON["NAME"]')
    if [[ $usage && $usage != *NAME* ]]; then
        [[ $current != -* ]] || grep -o -- '--[a-z-]*' <<<"$usage"
        return 0
    fi
    [[ $2 == unix:* || $2 == ssh://* || $2 == local ]] || return 0
    if (($# == 2)); then
        "${ask[@]}" help | cut -d ' ' -f 1
        sed -n 's/^    \([a-z]*\) .*/\1/p' < <("$1" --help)
    else
        "${ask[@]}" list | sed '1d; s/ .*//'
        { "${ask[@]}" help "$3"; echo "$usage"; } | grep -o -- '--[a-z]*'
    fi 2>/dev/null </dev/null
}

_ephor() {
    local current=$2 previous=$3 help commands command='' word options value

    help=$("${1/#\~/$HOME}" --help 2>/dev/null) || return
    commands=$(sed -n 's/^  \([a-z][a-z-]*\)  .*/\1/p' <<<"$help")
    for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
        [[ -z $command && $'\n'$commands$'\n' == *$'\n'"$word"$'\n'* ]] && command=$word
    done

    # Bash splits --option=value into three words.
    [[ $previous == = ]] && previous=${COMP_WORDS[COMP_CWORD - 2]}
    [[ $current == = ]] && current=
    options=$(_ephor_options "$command" <<<"$help")
    value=$(OPTION=$previous awk '$1 == ENVIRON["OPTION"] { print $2 }' <<<"$options")

    local -a how=(-f) operands=()
    [[ $command == remote ]] && mapfile -t operands < <(_ephor_remote_operands "$options")
    # A machine's words are only compared, since compgen -W would expand them.
    if ((${#operands[@]} > 0)); then
        mapfile -t COMPREPLY < <(_ephor_remote_choices "${1/#\~/$HOME}" "${operands[@]}" |
            START=$current awk '/^[[:alnum:]_.-]+$/ && index("." $0, "." ENVIRON["START"]) == 1')
        ((${#COMPREPLY[@]} > 0 || ${#operands[@]} == 1)) ||
            mapfile -t COMPREPLY < <(compgen -f -- "$current")
        return
    fi
    case $value in
    *'|'*) how=(-W "${value//|/ }") ;;
    *FOLDER*) how=(-d) ;;
    *FILE* | PATH | MEDIUM) ;;
    ?*) how=(-W '') ;;
    *)
        if [[ $current == -* ]]; then
            how=(-W "$(cut -d ' ' -f 1 <<<"$options")")
        elif [[ -z $command ]]; then
            how=(-W "$commands")
        fi
        ;;
    esac
    mapfile -t COMPREPLY < <(compgen "${how[@]}" -- "$current")
}

complete -o filenames -F _ephor ephor
