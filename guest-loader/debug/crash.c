/* Writes the report on a crash. */
#include "guest-loader/debug/crash.h"

#include "guest-loader/debug/describe.h"
#include "guest-loader/debug/diagnose.h"
#include "guest-loader/debug/exits.h"
#include "guest-loader/debug/inspect.h"
#include "lib/format.h"
#include "lib/parse.h"

static char *report;
static size_t length;

static PRINTF(1, 2) void add(const char *pattern, ...)
{
    va_list arguments;

    va_start(arguments, pattern);
    length += format_list(report + length, DEBUG_REPORT_SIZE - length, pattern, arguments);
    va_end(arguments);
}

static bool failed_to_deliver(const char *reason)
{
    return parse_word(&reason, "triple fault") || parse_word(&reason, "its IDT, GDT or stack");
}

static void add_last_exits(uint32_t id, unsigned vcpu)
{
    struct ephor_debug_status status;

    if (!inspect_status(id, vcpu, &status))
        return;
    add("last exits, the latest last:");
    for (unsigned age = EPHOR_LAST_EXITS; age-- > 0;) {
        unsigned entry =
            status.last_exits >> EPHOR_LAST_EXIT_BITS * age & (BIT(EPHOR_LAST_EXIT_BITS) - 1);

        if (entry)
            add(" %s", exits_kind_names[entry - 1]);
    }
    add("\n");
}

static void write_report(uint32_t id, const struct ephor_partition_status *status)
{
    struct ephor_vcpu_image image;
    struct space space = {id, &image.registers};

    add("cause: %s\n", status->crash_reason);
    if (status->refused_msrs)
        add("the last of %lu refused accesses to MSRs was to 0x%x\n", status->refused_msrs,
            status->last_refused_msr);
    if (!inspect_read(id, status->crashed_vcpu, &image)) {
        add("vCPU %u does not give its registers\n", status->crashed_vcpu);
        return;
    }
    if (failed_to_deliver(status->crash_reason))
        diagnose_delivery(add, space);
    describe_registers(add, status->crashed_vcpu, &image);
    describe_segments(add, &image.registers, CRASH_SEGMENTS);
    describe_code_and_stack(add, space);
    add_last_exits(id, status->crashed_vcpu);
}

void crash_report(struct partition *partition, const struct ephor_partition_status *status,
                  bool show)
{
    report = partition->debug.report;
    length = 0;
    write_report(partition->id, status);
    partition->debug.report_is_due = show;
}

void crash_show(struct partition *partition)
{
    if (partition->debug.report_is_due)
        tty_tell_details(&partition->tty, partition->debug.report);
    partition->debug.report_is_due = false;
}
