/*
 * The recent output of one source: a guest's bytes and, in order between them, the loader's notes.
 * Notes are marked out of band, so no byte sequence can pass for one. Zeroed, a stream is empty.
 */
#pragma once

#include "lib/base.h"

#define STREAM_SIZE     8192U
#define STREAM_LINE_MAX 1024U /* a longer line is split */

/* Positions count from the stream's creation. The oldest bytes are overwritten. */
struct stream {
    uint64_t written;
    uint64_t shown; /* the owner's cursor */
    uint16_t cells[STREAM_SIZE];
};

struct stream_line {
    size_t length; /* with the newline, if there is one */
    bool note;
    bool finished; /* nothing more will be added to the line */
    char bytes[STREAM_LINE_MAX];
};

void stream_write(struct stream *stream, const char *bytes, size_t size);

/* Adds `text` and a newline. */
void stream_note(struct stream *stream, const char *text);

/* The first position worth showing again: if older bytes are gone, the start of a line. */
uint64_t stream_oldest(const struct stream *stream);

/* Moves a position past what has been overwritten, and returns the number of bytes skipped. */
uint64_t stream_catch_up(const struct stream *stream, uint64_t *position);

static inline uint64_t stream_skip_lost(struct stream *stream)
{
    return stream_catch_up(stream, &stream->shown);
}

/* Reads the line at `position`, which must not have been overwritten. False at the stream's end. */
bool stream_read_line(const struct stream *stream, uint64_t position, struct stream_line *line);

static inline uint64_t stream_backlog(const struct stream *stream)
{
    return stream->written - stream->shown;
}
