/* The requests of the screen's sandbox (sandbox/api/screen.h). */
#include "sandbox/api/screen.h"
#include "sandbox/runtime/program.h"
#include "sandbox/screen/ansi.h"

uint32_t program_serve(unsigned request, void *data)
{
    static struct ansi terminal;
    const struct screen_exchange *exchange = data;

    if (request == SCREEN_CLEAR)
        return screen_init(&terminal.screen, &exchange->mode, exchange->memory);
    if (request == SCREEN_WRITE)
        ansi_write(&terminal, exchange->bytes, exchange->size);
    else
        ansi_hide(&terminal, request == SCREEN_HIDE);
    return true;
}
