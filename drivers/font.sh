#!/bin/sh
# Prints the C source of font.h's table, given a gzipped 8x16 console font in PSF format.
set -eu

font=$1
height=16
first=32
count=95

case $(gzip -dc "$font" | od -An -tx1 -N4 | tr -d ' ') in
3604??10) header=4 ;;
72b54a86) header=32 ;;
*)
    echo "$font is not an 8x16 console font" >&2
    exit 1
    ;;
esac

echo '#include "drivers/font.h"'
echo 'const uint8_t font_rows[] = {'
gzip -dc "$font" | od -An -v -tu1 -j $((header + first * height)) -N $((count * height)) |
    sed 's/[0-9][0-9]*/&,/g'
echo '};'
