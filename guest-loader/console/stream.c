/* The recent output of one source. */
#include "guest-loader/console/stream.h"

#define CELL_NOTE 0x100U

static uint16_t cell_at(const struct stream *stream, uint64_t position)
{
    return stream->cells[position % STREAM_SIZE];
}

static void append(struct stream *stream, char byte, uint16_t mark)
{
    stream->cells[stream->written++ % STREAM_SIZE] = (uint8_t)byte | mark;
}

void stream_write(struct stream *stream, const char *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        append(stream, bytes[i], 0);
}

void stream_note(struct stream *stream, const char *text)
{
    /* Cut to one line: the second half of a note would look like a note of its own. */
    for (size_t i = 0; text[i] && i < STREAM_LINE_MAX - 1; i++)
        append(stream, text[i] == '\n' ? (char)' ' : text[i], CELL_NOTE);
    append(stream, '\n', CELL_NOTE);
}

uint64_t stream_oldest(const struct stream *stream)
{
    uint64_t oldest = stream->written - STREAM_SIZE;

    if (stream->written <= STREAM_SIZE)
        return 0;
    for (uint64_t position = oldest; position < oldest + STREAM_LINE_MAX; position++) {
        if ((uint8_t)cell_at(stream, position) == '\n')
            return position + 1;
    }
    return oldest + STREAM_LINE_MAX;
}

uint64_t stream_catch_up(const struct stream *stream, uint64_t *position)
{
    uint64_t before = *position;

    if (stream->written - before > STREAM_SIZE)
        *position = stream_oldest(stream);
    return *position - before;
}

bool stream_read_line(const struct stream *stream, uint64_t position, struct stream_line *line)
{
    if (position >= stream->written)
        return false;
    line->note = cell_at(stream, position) & CELL_NOTE;
    line->length = 0;
    line->finished = false;
    for (; position < stream->written && !line->finished; position++) {
        uint16_t cell = cell_at(stream, position);

        if (cell & CELL_NOTE && !line->note) {
            line->finished = true;
            break;
        }
        line->bytes[line->length++] = (char)cell;
        line->finished = (uint8_t)cell == '\n' || line->length == STREAM_LINE_MAX;
    }
    return true;
}
