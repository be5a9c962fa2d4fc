#!/bin/sh
# Prints the C source of vga_font.h's table, given a gzipped 8x16 console font in PSF format.
set -eu

numbers() {
    od -An -v "$1" | tr -s ' ' '\n' | grep .
}

# The Unicode number of each character, an empty line, and then the font's bytes.
{
    LC_ALL=C awk 'BEGIN { for (code = 0; code < 256; code++) printf "%c", code < 32 || code == 127 ? 32 : code }' |
        iconv -f CP437 -t UTF-16LE | numbers -tu2
    echo
    gzip -dc "$1" | numbers -tu1
} | awk '
    $0 == "" { in_font = 1; next }
    !in_font { wanted[count++] = $0; next }
    { byte[size++] = $0 }

    # After the glyphs, a table lists the characters of each: in UCS-2 in PSF 1, in UTF-8 in PSF 2.
    function take(    code, following) {
        if (is_old) {
            at += 2
            return byte[at - 2] + 256 * byte[at - 1]
        }
        code = byte[at++]
        if (code >= 254)
            return 65280 + code
        following = (code >= 192) + (code >= 224) + (code >= 240)
        if (following)
            code %= 2 ^ (6 - following)
        while (following--)
            code = code * 64 + byte[at++] % 64
        return code
    }

    END {
        is_old = byte[0] == 54
        first = is_old ? 4 : 32
        at = first + 16 * (is_old ? 256 * (1 + byte[2] % 2) : byte[16] + 256 * byte[17])
        for (glyph = 0; at < size; glyph += code == 65535) {
            code = take()
            if (!(code in glyph_of))
                glyph_of[code] = glyph
        }
        print "#include \"drivers/vga_font.h\""
        print "const uint8_t vga_font[256][FONT_HEIGHT] = {"
        for (i = 0; i < count; i++) {
            glyph = glyph_of[wanted[i] in glyph_of ? wanted[i] : 63]
            printf "{"
            for (row = 0; row < 16; row++)
                printf "%d,", byte[first + 16 * glyph + row]
            print "},"
        }
        print "};"
    }'
