/*
 * A guest with any registers and video memory, and a user who types anything. The viewer reads only
 * that memory, draws only on the monitor, and sends the terminal no control but its own.
 */
#include <stdlib.h>
#include <string.h>

#include "drivers/vga_font.h"
#include "lib/control.h"
#include "lib/unicode.h"
#include "sandbox/api/viewer.h"
#include "sandbox/runtime/program.h"
#include "tests/fuzz/fuzz.h"

const uint8_t vga_font[256][FONT_HEIGHT] = {{1}};

static struct viewer_exchange exchange;
static uint8_t pattern[64];

int64_t control_call(enum ephor_control_call call, uint64_t id, uint64_t address, uint64_t buffer,
                     uint64_t size)
{
    uint64_t first = exchange.has_display ? exchange.video_address : VGA_TEXT_ADDRESS;
    uint64_t end = first + (exchange.has_display ? VIDEO_MEMORY_SIZE : VGA_TEXT_SIZE);

    REQUIRE(call == EPHOR_CALL_MEMORY_READ && id == SANDBOX_GUEST && size <= EPHOR_MAX_COPY);
    REQUIRE(address >= first && address + size <= end);
    for (size_t done = 0; done < size; done += sizeof(pattern))
        memcpy((uint8_t *)buffer + done, pattern, min_u64(size - done, sizeof(pattern)));
    return 0;
}

static void check_text(const char *text)
{
    while (*text) {
        uint32_t code = utf8_take(&text);

        if (code == ASCII_ESCAPE) {
            REQUIRE(*text++ == '[');
            text += strspn(text, "0123456789;?");
            REQUIRE(*text && strchr("HJhlmn", *text++));
        } else {
            REQUIRE(code != UNICODE_INVALID && code >= ' ' &&
                    (code < ASCII_DELETE || code >= 0xa0));
        }
    }
}

static bool ask(enum viewer_request request)
{
    bool reply;

    exchange.room = fuzz_below(INPUT_EVENTS + 1);
    reply = program_serve(request, &exchange);
    REQUIRE(exchange.event_count <= exchange.room);
    /* Text that fills the buffer has been cut off. */
    REQUIRE(exchange.text_size < sizeof(exchange.text) - 1);
    exchange.text[exchange.text_size] = '\0';
    if (request == VIEWER_UPDATE_TERMINAL)
        check_text(exchange.text);
    return reply;
}

/* Low screens, since the time of a run goes with their size. */
static void make_screen(void)
{
    struct vga_registers *registers = &exchange.registers;

    exchange.is_running = fuzz_below(16) != 1;
    exchange.has_display = fuzz_below(4) != 1;
    exchange.video_address = VGA_FRAMEBUFFER;
    for (size_t i = 0; i < offsetof(struct vga_registers, dac[4]); i++)
        ((uint8_t *)registers)[i] = fuzz_byte();
    registers->attribute_index |= fuzz_below(8) == 1 ? 0 : VGA_INDEX_SHOWS;
    registers->vbe[VBE_YRES] %= 16;
    registers->vbe[VBE_BPP] %= 40;
    if (fuzz_below(16) != 1) {
        registers->crtc.at[VGA_CR_VERTICAL_END] %= 32;
        registers->crtc.at[VGA_CR_OVERFLOW] &= ~(VGA_OVERFLOW_END_8 | VGA_OVERFLOW_END_9);
    }
    for (size_t i = 0; i < sizeof(pattern); i++)
        pattern[i] = fuzz_byte();
}

/* The viewer takes its monitor to stay the same, so the size does. */
static void draw(void)
{
    static const uint8_t depths[] = {15, 16, 24, 32};
    struct ephor_screen *monitor = &exchange.monitor;

    *monitor = (struct ephor_screen){.width = 100,
                                     .height = 60,
                                     .bits_per_pixel = FUZZ_PICK(depths),
                                     .kind = fuzz_flag() ? EPHOR_SCREEN_TEXT : EPHOR_SCREEN_PIXELS};
    monitor->pitch = vbe_bytes(monitor->width,
                               monitor->kind == EPHOR_SCREEN_TEXT ? 16 : monitor->bits_per_pixel);
    exchange.monitor_memory = fuzz_copy(NULL, (size_t)monitor->pitch * monitor->height);
    while (!ask(VIEWER_UPDATE_MONITOR))
        continue;
    free(exchange.monitor_memory);
}

static void type(enum viewer_request request)
{
    exchange.key_count = fuzz_below(32);
    for (size_t i = 0; i < exchange.key_count; i++)
        exchange.keys[i] = fuzz_byte();
    if (request >= VIEWER_TYPE_NAMES)
        exchange.keys[exchange.key_count++] = '\0';
    ask(request);
}

void fuzz_run(void)
{
    enum viewer_request request = fuzz_below(VIEWER_TYPE_BYTES);

    make_screen();
    if (request == VIEWER_UPDATE_MONITOR) {
        draw();
    } else {
        while (!ask(request))
            continue;
    }
    while (fuzz_has_more())
        type(VIEWER_TYPE_BYTES + fuzz_below(VIEWER_HAND_OVER - VIEWER_TYPE_BYTES));
    ask(VIEWER_LET_GO);
}
