/* The requests of the check-up's sandbox (sandbox/api/checkup.h). */
#include "lib/format.h"
#include "sandbox/checkup/checks.h"
#include "sandbox/checkup/notes.h"
#include "sandbox/checkup/page.h"
#include "sandbox/runtime/program.h"

static struct checkup_exchange *exchange;
static size_t length;

void page_print(const char *pattern, ...)
{
    va_list arguments;

    va_start(arguments, pattern);
    length +=
        format_list(exchange->rows + length, sizeof(exchange->rows) - length, pattern, arguments);
    va_end(arguments);
}

uint32_t program_serve(unsigned request, void *data)
{
    static check_fn *const checks[] = {
        [CHECKUP_MACHINE] = check_machine, [CHECKUP_MEMORY] = check_memory,
        [CHECKUP_CLOCKS] = check_clocks,   [CHECKUP_VISIT] = check_visit,
        [CHECKUP_TOUR_END] = check_tour,   [CHECKUP_USB] = check_usb,
        [CHECKUP_DRIVE] = check_drive,     [CHECKUP_DRIVES_END] = check_drives,
        [CHECKUP_IOMMU] = check_iommu,     [CHECKUP_END] = check_console,
    };

    exchange = data;
    exchange->rows[0] = '\0';
    length = 0;
    notes_use(exchange->journal, exchange->journal_position);
    if (request == CHECKUP_MACHINE)
        page_begin(CHECK_ROWS);
    checks[request](exchange);
    if (request != CHECKUP_END)
        return 0;
    notes_show_rest();
    return !page_end();
}
