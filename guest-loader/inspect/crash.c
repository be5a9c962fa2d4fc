/* Gets the report on a crash from the inspector, and keeps it. */
#include "guest-loader/inspect/crash.h"

#include "guest-loader/inspect/inspector.h"
#include "guest-loader/sandbox/sandbox.h"
#include "lib/format.h"
#include "lib/parse.h"

void crash_examine(struct crash_report *report, uint32_t id, struct ephor_partition_status *status,
                   bool show)
{
    struct inspect_exchange *exchange = inspector_begin(id);
    const char *reason = status->crash_reason;

    exchange->status = *status;
    format(report->text, sizeof(report->text), "%s", inspector_ask(INSPECT_CRASH));
    report->is_due = show;
    /*
     * Only a refused VM entry takes its reason from the inspector; the others keep the
     * hypervisor's.
     */
    if (parse_word(&reason, EPHOR_ENTRY_REFUSED)) {
        char *explained = exchange->status.crash_reason;

        format(status->crash_reason, sizeof(status->crash_reason), "%s",
               sandbox_clean_text(explained, sizeof(status->crash_reason), false));
    }
}

void crash_show(struct crash_report *report, struct tty *tty)
{
    if (report->is_due)
        tty_tell_details(tty, report->text);
    report->is_due = false;
}
