/* Writes the report on a crash. */
#include "lib/format.h"
#include "lib/parse.h"
#include "sandbox/api/exit_kinds.h"
#include "sandbox/inspect/describe.h"
#include "sandbox/inspect/diagnose.h"
#include "sandbox/inspect/entry.h"
#include "sandbox/inspect/inspector.h"
#include "sandbox/inspect/vcpu.h"

static void explain_failed_entry(struct inspect_exchange *exchange)
{
    struct ephor_partition_status *status = &exchange->status;
    const char *reason = status->crash_reason;
    struct entry_fault fault;

    if (!parse_word(&reason, EPHOR_ENTRY_REFUSED))
        return;
    fault = (exchange->is_amd ? entry_check_vmcb : entry_check_vmcs)(status->crashed_vcpu,
                                                                     exchange->address_bits);
    if (fault.field[0])
        format(status->crash_reason, sizeof(status->crash_reason), EPHOR_ENTRY_REFUSED "bad %s",
               fault.field);
}

static bool failed_to_deliver(const char *reason)
{
    return parse_word(&reason, "triple fault") || parse_word(&reason, "its IDT, GDT or stack");
}

static void add_last_exits(unsigned vcpu)
{
    struct ephor_debug_status status;

    if (!vcpu_read_status(vcpu, &status))
        return;
    inspector_print("last exits, the latest last:");
    for (unsigned age = EPHOR_LAST_EXITS; age-- > 0;) {
        unsigned entry =
            status.last_exits >> EPHOR_LAST_EXIT_BITS * age & (BIT(EPHOR_LAST_EXIT_BITS) - 1);

        if (entry)
            inspector_print(" %s", exit_kind_name(entry - 1));
    }
    inspector_print("\n");
}

void crash_describe(struct inspect_exchange *exchange)
{
    const struct ephor_partition_status *status = &exchange->status;
    struct ephor_vcpu_image image;
    struct space space = {&image.registers};

    explain_failed_entry(exchange);
    inspector_print("cause: %s\n", status->crash_reason);
    if (status->refused_msrs)
        inspector_print("the last of %lu refused accesses to MSRs was to 0x%x\n",
                        status->refused_msrs, status->last_refused_msr);
    if (!vcpu_read(status->crashed_vcpu, &image)) {
        inspector_print("vCPU %u does not give its registers\n", status->crashed_vcpu);
        return;
    }
    if (failed_to_deliver(status->crash_reason))
        diagnose_delivery(inspector_print, space);
    describe_registers(inspector_print, status->crashed_vcpu, &image);
    describe_segments(inspector_print, &image.registers, CRASH_SEGMENTS);
    describe_code_and_stack(inspector_print, space);
    add_last_exits(status->crashed_vcpu);
}
