/* A guest's screen, as the output of the shell's command `pixels` keeps it up to date. */
#pragma once

#include <glib.h>

#include "lib/base.h"

#define PICTURE_PIXEL_SIZE 4

/* Zeroed, it is empty. */
struct picture {
    unsigned width;
    unsigned height;
    uint8_t *pixels; /* red, green, blue and 255 for each. A new size frees and replaces them */

    /* The owner resets these three when it has seen them. */
    bool is_whole;
    unsigned first_changed; /* the lines that have changed, from this one up to the next */
    unsigned end_changed;

    GByteArray *pending; /* the start of a record */
};

/* A remote_output_fn, whose context is the picture. It exits if the records make no sense. */
void picture_take(void *context, const uint8_t *bytes, size_t size);
