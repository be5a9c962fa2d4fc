#!/bin/sh
# make-image.sh ELF OUT: the flat image, with the function names that backtraces print.
set -eu
elf=$1
out=$2

# One "0xADDRESS name" a line, in rising order, without the suffixes that GCC adds to its clones.
nm -n "$elf" | awk '$2 ~ /^[tT]$/ { sub(/\..*/, "", $3); print "0x" substr($1, 9), $3 }' |
    uniq -f 1 >"$out.symbols"

room=$(size -A -d "$elf" | awk '$1 == ".symbols" { print $2 }')
if [ "$(wc -c <"$out.symbols")" -ge "$room" ]; then
    echo "$0: the function names have outgrown symbol_table in entry.asm" >&2
    exit 1
fi
truncate -s "$room" "$out.symbols"
objcopy --update-section .symbols="$out.symbols" -O binary "$elf" "$out"
rm "$out.symbols"
