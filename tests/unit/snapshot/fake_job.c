/* What the loader's job.c needs on the host, where nothing waits and no time passes. */
#include "guest-loader/console/journal.h"
#include "guest-loader/disk/catalog.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/fiber.h"

void fiber_start(struct fiber *fiber, void (*function)(void *argument), void *argument)
{
    (void)fiber;
    function(argument);
}

void fiber_sleep(uint64_t milliseconds)
{
    (void)milliseconds;
}

void fiber_yield_if_due(void)
{
}

uint64_t clock_after_ms(uint64_t milliseconds)
{
    (void)milliseconds;
    return NEVER;
}

void journal_say(const char *pattern, ...)
{
    (void)pattern;
}

bool catalog_is_complete(void)
{
    return true;
}
