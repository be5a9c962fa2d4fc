#!/bin/sh
# assemble.sh ROOT INPUT OUTPUT DEPFILE NASM [OPTION]...: assembles, and lists what was included.
# NASM cannot do the second: the -MD of 2.16.01 leaves those out, and -M knows no symbols.
set -eu
root=$1
input=$2
output=$3
depfile=$4
shift 4

list_included() {
    sed -n 's/^ *%include "\(.*\)".*/\1/p' "$1" | while read -r name; do
        echo "$root/$name"
        list_included "$root/$name"
    done
}

"$@" -I "$root/" "$input" -o "$output"
echo "$output: $(list_included "$input" | sed 's/ /\\ /g' | tr '\n' ' ')" >"$depfile"
