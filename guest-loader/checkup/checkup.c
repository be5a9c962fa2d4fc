/* Runs the checks in a fiber, while the main loop keeps the guest and the drives going. */
#include "guest-loader/checkup/checkup.h"

#include "guest-loader/checkup/checks.h"
#include "guest-loader/checkup/notes.h"
#include "guest-loader/checkup/page.h"
#include "guest-loader/runtime/fiber.h"
#include "guest-loader/runtime/verdict.h"
#include "guest-loader/shell/shell.h"

static struct fiber fiber;

/* What the PC's own devices can hang comes last, so that the rest is on the screen by then. */
static void run_checks(void *argument)
{
    (void)argument;
    page_begin(CHECK_ROWS);
    check_machine();
    check_clocks();
    check_guest();
    check_devices();
    check_console();
    notes_show_rest();
    if (!page_end())
        verdict_fail();
}

static bool is_running(void)
{
    return fiber_is_running(&fiber);
}

void checkup_start(void)
{
    shell_init(NULL);
    shell_run_job(is_running, true);
    fiber_start(&fiber, run_checks, NULL);
}
