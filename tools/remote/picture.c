/* Reads the records of `pixels` (formats/protocol.h). */
#include "tools/remote/picture.h"

#include "formats/protocol.h"
#include "tools/report.h"

#define COLOUR_SIZE 3
#define MAX_SIDE    8192

struct cursor {
    const uint8_t *next;
    const uint8_t *end;
};

static void require(bool condition)
{
    if (condition)
        return;
    report("the machine has sent a picture that makes no sense");
    exit(REMOTE_UNREACHABLE);
}

/* Here and below, NULL or false means that the record is not all there yet. */
static const uint8_t *take(struct cursor *cursor, size_t size)
{
    if (size > (size_t)(cursor->end - cursor->next))
        return NULL;
    cursor->next += size;
    return cursor->next - size;
}

static bool take_number(struct cursor *cursor, unsigned *number)
{
    const uint8_t *bytes = take(cursor, sizeof(uint16_t));

    if (bytes)
        *number = bytes[0] | bytes[1] << 8;
    return bytes;
}

static bool take_size(struct picture *picture, struct cursor *cursor)
{
    unsigned width;
    unsigned height;

    if (!take_number(cursor, &width) || !take_number(cursor, &height))
        return false;
    require(width > 0 && width <= MAX_SIDE && height > 0 && height <= MAX_SIDE);
    g_free(picture->pixels);
    picture->pixels = g_malloc0((size_t)width * height * PICTURE_PIXEL_SIZE);
    picture->width = width;
    picture->height = height;
    picture->first_changed = 0;
    picture->end_changed = height;
    return true;
}

static bool take_runs(struct cursor *cursor, uint8_t *to, unsigned width)
{
    static const uint8_t black[COLOUR_SIZE];
    const uint8_t *present = black;
    const uint8_t *before = black;

    for (unsigned length; width > 0; width -= length) {
        const uint8_t *head = take(cursor, 1);
        const uint8_t *colour = present;
        enum pixels_run kind;

        if (!head)
            return false;
        kind = *head / PIXELS_MAX_RUN;
        length = *head % PIXELS_MAX_RUN + 1;
        require(length <= width);
        if (kind != PIXELS_SAME)
            colour = kind == PIXELS_BEFORE
                         ? before
                         : take(cursor, (size_t)COLOUR_SIZE * (kind == PIXELS_NEW ? 1 : length));
        if (!colour)
            return false;
        if (kind == PIXELS_BEFORE || kind == PIXELS_NEW) {
            before = present;
            present = colour;
        }
        for (size_t i = 0; i < length; i++, to += PICTURE_PIXEL_SIZE) {
            memcpy(to, colour + (kind == PIXELS_LITERAL ? i * COLOUR_SIZE : 0), COLOUR_SIZE);
            to[COLOUR_SIZE] = UINT8_MAX;
        }
    }
    return true;
}

static bool take_line(struct picture *picture, struct cursor *cursor)
{
    unsigned y;

    if (!take_number(cursor, &y))
        return false;
    require(y < picture->height);
    if (!take_runs(cursor, picture->pixels + (size_t)y * picture->width * PICTURE_PIXEL_SIZE,
                   picture->width))
        return false;
    picture->first_changed = picture->end_changed ? MIN(picture->first_changed, y) : y;
    picture->end_changed = MAX(picture->end_changed, y + 1);
    return true;
}

static bool take_record(struct picture *picture, struct cursor *cursor)
{
    const uint8_t *kind = take(cursor, 1);

    if (!kind)
        return false;
    if (*kind == PIXELS_SIZE)
        return take_size(picture, cursor);
    if (*kind == PIXELS_LINE)
        return take_line(picture, cursor);
    require(*kind == PIXELS_DONE && picture->pixels);
    picture->is_whole = true;
    return true;
}

void picture_take(void *context, const uint8_t *bytes, size_t size)
{
    struct picture *picture = context;
    GByteArray *pending = picture->pending ? picture->pending : g_byte_array_new();
    struct cursor cursor;
    guint used = 0;

    picture->pending = g_byte_array_append(pending, bytes, (guint)size);
    cursor = (struct cursor){pending->data, pending->data + pending->len};
    while (take_record(picture, &cursor))
        used = (guint)(cursor.next - pending->data);
    g_byte_array_remove_range(pending, 0, used);
}
