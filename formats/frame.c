/* Delimits, escapes and checks frames, in the manner of PPP. */
#include "formats/frame.h"

#include "formats/crc32.h"
#include "lib/keys.h"
#include "lib/string.h"

#define FLAG       0x7e
#define ESCAPE     0x7d
#define ESCAPE_BIT 0x20

#define STRIDE 16 /* bytes for each test of a loop's end */

#define XON  0x11
#define XOFF 0x13
#define QUIT 0x1c /* Ctrl-\, which ends `ephor run` and is the escape key of Kermit */

/* Text has these, and no frame does. So the shell's or a person's bytes are soon told from one. */
static bool is_foreign(uint8_t byte)
{
    return byte == '\r' || byte == '\n' || byte == KEY_DETACH;
}

static const bool needs_escape[UINT8_MAX + 1] = {
    [FLAG] = true, [ESCAPE] = true, [XON] = true,  [XOFF] = true,
    [QUIT] = true, ['\r'] = true,   ['\n'] = true, [KEY_DETACH] = true,
};

/* Copies up to the first byte that needs escaping, and returns how many. Most time is spent here.
 */
static inline size_t copy_plain(uint8_t *to, const uint8_t *from, size_t most)
{
    size_t count = 0;

    for (; most - count >= STRIDE; count += STRIDE) {
#pragma GCC unroll 16
        for (size_t i = 0; i < STRIDE; i++) {
            uint8_t byte = from[count + i];

            if (needs_escape[byte])
                return count + i;
            to[count + i] = byte;
        }
    }
    for (; count < most && !needs_escape[from[count]]; count++)
        to[count] = from[count];
    return count;
}

static uint8_t *put_escaped(uint8_t *to, const void *data, size_t size)
{
    const uint8_t *bytes = data;

    for (size_t done = 0; done < size;) {
        size_t plain = copy_plain(to, bytes + done, size - done);

        to += plain;
        done += plain;
        if (done < size) {
            *to++ = ESCAPE;
            *to++ = bytes[done++] ^ ESCAPE_BIT;
        }
    }
    return to;
}

size_t frame_encode(uint8_t encoded[FRAME_MAX_ENCODED], const struct frame *frame)
{
    const uint8_t header[FRAME_HEADER_SIZE] = {frame->type, frame->session, frame->sequence};
    uint32_t crc = crc32_add(crc32_add(0, header, sizeof(header)), frame->payload, frame->size);
    uint8_t *end = encoded;

    *end++ = FLAG;
    end = put_escaped(end, header, sizeof(header));
    end = put_escaped(end, frame->payload, frame->size);
    end = put_escaped(end, &crc, sizeof(crc));
    *end++ = FLAG;
    return end - encoded;
}

static bool unpack(const struct frame_reader *reader, struct frame *frame)
{
    uint32_t crc;
    size_t checked = reader->size - sizeof(crc);

    if (reader->is_escaped || reader->size < FRAME_HEADER_SIZE + sizeof(crc))
        return false;
    memcpy(&crc, reader->bytes + checked, sizeof(crc));
    *frame = (struct frame){
        .type = reader->bytes[0],
        .session = reader->bytes[1],
        .sequence = reader->bytes[2],
        .payload = reader->bytes + FRAME_HEADER_SIZE,
        .size = checked - FRAME_HEADER_SIZE,
    };
    return crc == crc32_add(0, reader->bytes, checked);
}

static enum frame_news end_frame(struct frame_reader *reader, struct frame *frame)
{
    enum frame_news news = FRAME_NOT_YET;

    if (!reader->is_skipping && (reader->size > 0 || reader->is_escaped))
        news = unpack(reader, frame) ? FRAME_WHOLE : FRAME_DAMAGED;
    reader->size = 0;
    reader->is_escaped = false;
    reader->is_skipping = false;
    return news;
}

static enum frame_news read_byte(struct frame_reader *reader, uint8_t byte, struct frame *frame)
{
    if (byte == FLAG)
        return end_frame(reader, frame);
    if (reader->is_skipping || byte == XON || byte == XOFF)
        return FRAME_NOT_YET;
    if (is_foreign(byte) || reader->size == sizeof(reader->bytes)) {
        reader->is_skipping = true;
        return FRAME_DAMAGED;
    }
    if (byte == ESCAPE && !reader->is_escaped) {
        reader->is_escaped = true;
        return FRAME_NOT_YET;
    }
    reader->bytes[reader->size++] = reader->is_escaped ? byte ^ ESCAPE_BIT : byte;
    reader->is_escaped = false;
    return FRAME_NOT_YET;
}

enum frame_news frame_read(struct frame_reader *reader, const uint8_t *bytes, size_t size,
                           size_t *used, struct frame *frame)
{
    enum frame_news news = FRAME_NOT_YET;
    size_t at = *used;

    while (at < size && news == FRAME_NOT_YET) {
        if (!reader->is_escaped && !reader->is_skipping) {
            size_t plain = copy_plain(reader->bytes + reader->size, bytes + at,
                                      min_u64(size - at, sizeof(reader->bytes) - reader->size));

            reader->size += plain;
            at += plain;
        }
        if (at < size)
            news = read_byte(reader, bytes[at++], frame);
    }
    *used = at;
    return news;
}
