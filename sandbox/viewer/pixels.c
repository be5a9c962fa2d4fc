/* Sends the lines of a picture that have changed, as the records of formats/protocol.h. */
#include "formats/protocol.h"
#include "lib/string.h"
#include "sandbox/viewer/show.h"

#define COLOUR_SIZE 3

/* A request looks at no more lines, so that the main loop is not held up. */
#define LINES_AT_A_TIME 32

/* No line takes more than one of literals, with a run's first byte wasted now and then. */
#define LINE_ROOM(width) (16 + (width)*COLOUR_SIZE + (width) / (PIXELS_MAX_RUN / 2))

_Static_assert(LINE_ROOM(PICTURE_MAX_WIDTH) < sizeof(((struct viewer_exchange *)0)->text),
               "a request has room for a line");

static struct {
    unsigned width;
    unsigned height;
    unsigned next_line;
    bool is_new; /* the client has no line of this size yet */
    bool has_changed;
    uint64_t signatures[VBE_MAX_YRES];
} sent;

static void put(struct viewer_exchange *exchange, unsigned byte)
{
    exchange->text[exchange->text_size++] = (char)byte;
}

static void put_number(struct viewer_exchange *exchange, unsigned number)
{
    put(exchange, number);
    put(exchange, number >> 8);
}

static void put_run(struct viewer_exchange *exchange, enum pixels_run kind, unsigned length,
                    const uint32_t *colours, unsigned colour_count)
{
    put(exchange, kind * PIXELS_MAX_RUN + length - 1);
    for (unsigned i = 0; i < colour_count; i++) {
        put(exchange, colours[i] >> 16);
        put(exchange, colours[i] >> 8);
        put(exchange, colours[i]);
    }
}

static unsigned count_same(const uint32_t *pixels, unsigned most)
{
    unsigned count = 1;

    while (count < most && pixels[count] == pixels[0])
        count++;
    return count;
}

/* Counts the pixels before the next that is worth a run of its own. */
static unsigned count_literals(const uint32_t *pixels, unsigned most, const uint32_t known[2])
{
    unsigned count = 1;

    while (count < most && pixels[count] != known[0] && pixels[count] != known[1] &&
           (count + 1 == most || pixels[count] != pixels[count + 1]))
        count++;
    return count;
}

static void put_line(struct viewer_exchange *exchange, const uint32_t *pixels, unsigned width)
{
    uint32_t known[2] = {0}; /* the present colour, and the one before */

    for (unsigned x = 0, length; x < width; x += length) {
        unsigned most = (unsigned)min_u64(width - x, PIXELS_MAX_RUN);
        uint32_t colour = pixels[x];

        length = count_same(pixels + x, most);
        if (colour == known[0]) {
            put_run(exchange, PIXELS_SAME, length, NULL, 0);
            continue;
        }
        if (colour != known[1] && length == 1) {
            length = count_literals(pixels + x, most, known);
            put_run(exchange, PIXELS_LITERAL, length, pixels + x, length);
            continue;
        }
        put_run(exchange, colour == known[1] ? PIXELS_BEFORE : PIXELS_NEW, length, &colour,
                colour != known[1]);
        known[1] = known[0];
        known[0] = colour;
    }
}

static void begin_picture(const struct picture *picture, struct viewer_exchange *exchange)
{
    unsigned height = (unsigned)min_u64(picture->height, ARRAY_SIZE(sent.signatures));

    sent.next_line = 0;
    sent.is_new = picture->width != sent.width || height != sent.height;
    sent.has_changed = sent.is_new;
    if (!sent.is_new)
        return;
    sent.width = picture->width;
    sent.height = height;
    put(exchange, PIXELS_SIZE);
    put_number(exchange, sent.width);
    put_number(exchange, sent.height);
}

static void update_line(struct picture *picture, struct viewer_exchange *exchange, unsigned y)
{
    static uint32_t pixels[PICTURE_MAX_WIDTH];
    uint64_t signature = picture_signature(picture, y);

    if (!sent.is_new && signature == sent.signatures[y])
        return;
    sent.signatures[y] = signature;
    sent.has_changed = true;
    picture_line(picture, y, pixels);
    put(exchange, PIXELS_LINE);
    put_number(exchange, y);
    put_line(exchange, pixels, sent.width);
}

bool pixels_update(struct picture *picture, struct viewer_exchange *exchange, bool begins)
{
    if (begins)
        begin_picture(picture, exchange);
    for (unsigned done = 0; sent.next_line < sent.height; done++) {
        if (done == LINES_AT_A_TIME ||
            exchange->text_size + LINE_ROOM(sent.width) >= sizeof(exchange->text))
            return false;
        update_line(picture, exchange, sent.next_line++);
    }
    if (sent.has_changed)
        put(exchange, PIXELS_DONE);
    return true;
}
