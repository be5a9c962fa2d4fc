/* Shows a picture on the machine's own screen, and draws only the lines that have changed. */
#include "lib/string.h"
#include "sandbox/viewer/cells.h"
#include "sandbox/viewer/show.h"

#define MAX_HEIGHT      4320
#define LINES_AT_A_TIME 32

/* The VGA shows each pixel of a smaller mode twice, across or down. */
#define NARROW 400
#define LOW    300

struct area {
    unsigned width;
    unsigned height;
};

static struct area area; /* what the picture takes, in the middle of the monitor */
static unsigned next_line;
static uint64_t signatures[MAX_HEIGHT];

/* Grows a picture only by whole numbers, so that its letters stay even. */
static struct area fit(const struct picture *picture, const struct ephor_screen *monitor)
{
    uint64_t width = (uint64_t)picture->width * (picture->width <= NARROW ? 2 : 1);
    uint64_t height = (uint64_t)picture->height * (picture->height <= LOW ? 2 : 1);
    uint64_t room = min_u64(monitor->height, MAX_HEIGHT);
    uint64_t scale = min_u64(monitor->width / width, room / height);

    if (scale > 0)
        return (struct area){(unsigned)(width * scale), (unsigned)(height * scale)};
    if (monitor->width * height <= room * width)
        return (struct area){monitor->width, (unsigned)(height * monitor->width / width)};
    return (struct area){(unsigned)(width * room / height), (unsigned)room};
}

static uint32_t pack(const struct ephor_screen *monitor, uint32_t colour)
{
    uint32_t pixel = 0;

    for (unsigned i = 0; i < ARRAY_SIZE(monitor->colours); i++) {
        uint64_t level = (colour >> (16 - 8 * i) & UINT8_MAX) * 0x101ULL;

        pixel |=
            (uint32_t)(level << monitor->colours[i].size >> 16 << monitor->colours[i].position);
    }
    return pixel;
}

static void draw_line(struct picture *picture, const struct viewer_exchange *exchange,
                      unsigned line, unsigned y)
{
    static uint32_t pixels[PICTURE_MAX_WIDTH];
    const struct ephor_screen *monitor = &exchange->monitor;
    unsigned bytes = vbe_bytes(1, monitor->bits_per_pixel);
    volatile uint8_t *to = (uint8_t *)exchange->monitor_memory +
                           (size_t)((monitor->height - area.height) / 2 + line) * monitor->pitch +
                           (size_t)(monitor->width - area.width) / 2 * bytes;
    uint32_t colour = 0;
    uint32_t pixel = 0;

    picture_line(picture, y, pixels);
    for (uint64_t x = 0; x < area.width; x++, to += bytes) {
        uint32_t next = pixels[x * picture->width / area.width];

        if (next != colour)
            pixel = pack(monitor, next);
        colour = next;
        if (bytes == sizeof(pixel)) {
            *(volatile uint32_t *)to = pixel;
            continue;
        }
        for (unsigned i = 0; i < bytes; i++)
            to[i] = (uint8_t)(pixel >> 8 * i);
    }
}

static void begin_pixels(const struct picture *picture, const struct viewer_exchange *exchange)
{
    const struct ephor_screen *monitor = &exchange->monitor;
    struct area next = fit(picture, monitor);

    next_line = 0;
    if (next.width == area.width && next.height == area.height)
        return;
    area = next;
    memset(exchange->monitor_memory, 0, (size_t)monitor->pitch * monitor->height);
    memset(signatures, 0, sizeof(signatures));
}

static bool update_pixels(struct picture *picture, const struct viewer_exchange *exchange)
{
    for (unsigned drawn = 0; next_line < area.height && drawn < LINES_AT_A_TIME; next_line++) {
        unsigned y = (unsigned)((uint64_t)next_line * picture->height / area.height);
        uint64_t signature = picture_signature(picture, y);

        if (signature == signatures[next_line])
            continue;
        signatures[next_line] = signature;
        draw_line(picture, exchange, next_line, y);
        drawn++;
    }
    return next_line == area.height;
}

/* The monitor's own cursor is off, so a cell with its colours exchanged stands for the guest's. */
static void update_text(struct picture *picture, const struct viewer_exchange *exchange)
{
    const struct ephor_screen *monitor = &exchange->monitor;
    unsigned first_row = cells_first_row(picture, monitor->height);
    struct cell cells[PICTURE_MAX_COLUMNS];

    for (unsigned row = 0; row < monitor->height; row++) {
        volatile uint16_t *to =
            (uint16_t *)((uint8_t *)exchange->monitor_memory + (size_t)row * monitor->pitch);

        cells_row(picture, first_row + row, cells);
        if (picture->has_cursor && picture->cursor_row == first_row + row) {
            uint8_t *colours = &cells[picture->cursor_column].colours;

            *colours = (uint8_t)((*colours & 7) << 4 | *colours >> 4);
        }
        for (unsigned column = 0; column < min_u64(monitor->width, ARRAY_SIZE(cells)); column++)
            to[column] = (uint16_t)(cells[column].code | cells[column].colours << 8);
    }
}

bool monitor_update(struct picture *picture, struct viewer_exchange *exchange, bool begins)
{
    if (exchange->monitor.kind == EPHOR_SCREEN_TEXT) {
        update_text(picture, exchange);
        return true;
    }
    if (begins)
        begin_pixels(picture, exchange);
    return update_pixels(picture, exchange);
}
