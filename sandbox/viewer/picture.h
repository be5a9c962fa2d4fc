/* What a guest's screen shows, worked out from the VGA's registers and its memory. */
#pragma once

#include "sandbox/api/viewer.h"

#define PICTURE_MAX_WIDTH   VBE_MAX_XRES
#define PICTURE_MAX_COLUMNS 256
#define PICTURE_MAX_ROWS    100

enum picture_kind {
    PICTURE_BLANK, /* the screen is off */
    PICTURE_TEXT,
    PICTURE_PLANAR,  /* a pixel has one bit in each plane */
    PICTURE_PAIRS,   /* a pixel is two adjacent bits, as on a CGA */
    PICTURE_INDEXED, /* a pixel is a byte */
    PICTURE_DIRECT,  /* a pixel is its red, green and blue */
};

struct cell {
    uint8_t code;    /* in code page 437 */
    uint8_t colours; /* the background's, from 0 to 15, above the foreground's */
};

/* Large: keep it off the stack. */
struct picture {
    enum picture_kind kind;
    unsigned width; /* in pixels, and never 0 */
    unsigned height;

    /* Only for text. */
    unsigned columns;
    unsigned rows;
    bool has_cursor;
    unsigned cursor_column;
    unsigned cursor_row;

    /* The rest is private. */
    struct vga_registers registers;
    bool has_display;
    uint64_t address; /* guest-physical, of video memory */
    uint64_t size;    /* of the part of it that the mode can show */
    uint64_t start;   /* the offset of the first line, and the distance to the next */
    uint64_t pitch;
    unsigned bits;      /* of a direct pixel */
    unsigned cell_size; /* in bytes */
    unsigned glyph_width;
    unsigned glyph_height;
    unsigned split; /* the first line that shows the start of memory again */
    unsigned panning;
    bool has_cga_banks;
    uint32_t palette[VGA_COLOURS];

    bool has_fonts;
    uint8_t fonts[2][256][VGA_GLYPH_ROOM];
    uint64_t signature;     /* of all but the lines' own bytes; 0 until it is needed */
    uint64_t source_offset; /* of the bytes in `source`, or UINT64_MAX */
    size_t source_size;
    uint8_t source[4 * PICTURE_MAX_WIDTH] ALIGNED(8);
};

/* mode.c. Takes the registers, which may hold anything. Memory is read only as it is needed. */
void picture_open(struct picture *picture, const struct viewer_exchange *exchange);

/* picture.c. Gives the `width` pixels of a line, each as 0xRRGGBB. */
void picture_line(struct picture *picture, unsigned y, uint32_t pixels[PICTURE_MAX_WIDTH]);

/* A number that changes when the line does, and is much quicker to get than its pixels. */
uint64_t picture_signature(struct picture *picture, unsigned y);

/* Gives the `columns` cells of a row of text. */
void picture_row(struct picture *picture, unsigned row, struct cell cells[PICTURE_MAX_COLUMNS]);
