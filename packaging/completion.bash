# shellcheck shell=bash
# Completion for the ephor command. All that it knows comes from `ephor --help`.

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

    local -a how=(-f)
    case $value in
    *'|'*) how=(-W "${value//|/ }") ;;
    *FOLDER*) how=(-d) ;;
    *FILE*) ;;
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
