#!/bin/sh
# make-example.sh FILE IMAGES: prints an example for use without the build tree. Ephor's own
# kernels are then in the folder IMAGES, and any other is expected beside the file.
set -eu

IMAGES=$2 awk '
    # The opening comment is about the build tree.
    NR == 1 { print "# Run it with `ephor run FILE`. See ephor.conf(5)." }
    !begun && /^#/ { next }
    { begun = 1 }
    $3 ~ /^\.\.\/\.\.\/build\// {
        sub(/.*\//, "", $3)
        if ($3 ~ /\.elf$/)
            $3 = "\"" ENVIRON["IMAGES"] "/" $3 "\""
        else
            print "# Supply this file yourself."
    }
    { print }
' "$1"
