/* The loader's side of the screen's sandbox. */
#include "guest-loader/console/display.h"

#include "guest-loader/console/journal.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/runtime/wait.h"
#include "guest-loader/sandbox/sandbox.h"
#include "lib/string.h"
#include "sandbox/api/screen.h"

extern const struct sandbox_program screen_program;

static const struct sandbox_kind kind = {
    .name = "screen's terminal",
    .program = &screen_program,
    .exchange_size = sizeof(struct screen_exchange),
    .patience_ms = 20000, /* a large framebuffer that is not write-combining takes seconds */
    .never_yields = true,
};

static struct sandbox box;
static void *memory;

void display_init(void)
{
    const struct ephor_screen *mode = &machine->screen;
    size_t size = (size_t)mode->pitch * mode->height;

    memory = mode->kind == EPHOR_SCREEN_NONE
                 ? NULL
                 : memory_map_host(mode->address, size, EPHOR_MAP_FRAMEBUFFER);
    if (memory && sandbox_open(&box, &kind) && sandbox_lend(&box, memory, size, true)) {
        *(struct screen_exchange *)box.exchange =
            (struct screen_exchange){.mode = *mode, .memory = memory};
        if (sandbox_ask(&box, SCREEN_CLEAR) > 0)
            return;
    }
    sandbox_close(&box);
}

void display_write(const char *bytes, size_t size)
{
    struct screen_exchange *exchange = box.exchange;

    for (size_t done = 0; exchange && done < size; done += sizeof(exchange->bytes)) {
        size_t piece = min_u64(size - done, sizeof(exchange->bytes));

        exchange->size = piece;
        memcpy(exchange->bytes, bytes + done, piece);
        if (sandbox_ask(&box, SCREEN_WRITE) < 0) {
            /*
             * Only log the failure: drawing the message could make the sandbox fail again, for
             * ever.
             */
            journal_remember("%s, and starts afresh", box.failure);
            display_init();
            return;
        }
        /*
         * Without a serial line, printing never sleeps, so serve the drives and the watchdog here.
         */
        wait_keep_up();
    }
}

void *display_lend(bool lends)
{
    return sandbox_ask(&box, lends ? SCREEN_HIDE : SCREEN_SHOW) > 0 ? memory : NULL;
}
