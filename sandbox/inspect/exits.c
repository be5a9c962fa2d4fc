/* The names of exits (Intel SDM volume 3, appendix C; AMD APM volume 2, appendix C). */
#include "sandbox/inspect/exits.h"

#include "lib/format.h"
#include "lib/vmcb_bits.h"
#include "lib/vmcs_bits.h"

/* In the `detail` of an exit for port I/O. */
#define PORT_SHIFT  16
#define INTEL_INPUT BIT(3)
#define AMD_INPUT   BIT(0)

#define AMD_CRS 16

struct exit_name {
    uint16_t code;
    const char *name;
};

/* The exits that a guest of Ephor can cause. Each list ends with a NULL name. */
static const struct exit_name intel_names[] = {
    {REASON_EXCEPTION_OR_NMI, "exception"},
    {REASON_INTERRUPT, "interrupt"},
    {REASON_TRIPLE_FAULT, "triple fault"},
    {REASON_INTERRUPT_WINDOW, "interrupt window"},
    {REASON_NMI_WINDOW, "NMI window"},
    {REASON_TASK_SWITCH, "task switch"},
    {REASON_CPUID, "CPUID"},
    {REASON_HLT, "HLT"},
    {REASON_INVD, "INVD"},
    {REASON_RDPMC, "RDPMC"},
    {REASON_VMCALL, "VMCALL"},
    {REASON_VMXON, "VMXON"},
    {REASON_CONTROL_REGISTER, "CR access"},
    {REASON_IO, "I/O"},
    {REASON_RDMSR, "RDMSR"},
    {REASON_WRMSR, "WRMSR"},
    {REASON_INVALID_STATE, "failed entry"},
    {REASON_MWAIT, "MWAIT"},
    {REASON_MONITOR, "MONITOR"},
    {REASON_PAUSE, "PAUSE"},
    {REASON_TPR_BELOW_THRESHOLD, "TPR threshold"},
    {REASON_VIRTUALIZED_EOI, "EOI"},
    {REASON_EPT_VIOLATION, "EPT violation"},
    {REASON_PREEMPTION_TIMER, "preemption timer"},
    {REASON_WBINVD, "WBINVD"},
    {REASON_XSETBV, "XSETBV"},
    {REASON_NOTIFY, "notify"},
    {0},
};

static const struct exit_name amd_names[] = {
    {VMEXIT_INTR, "interrupt"},
    {VMEXIT_NMI, "NMI"},
    {VMEXIT_SMI, "SMI"},
    {VMEXIT_VINTR, "interrupt window"},
    {VMEXIT_RDPMC, "RDPMC"},
    {VMEXIT_CPUID, "CPUID"},
    {VMEXIT_IRET, "IRET"},
    {VMEXIT_SWINT, "INT"},
    {VMEXIT_INVD, "INVD"},
    {VMEXIT_PAUSE, "PAUSE"},
    {VMEXIT_HLT, "HLT"},
    {VMEXIT_IOIO, "I/O"},
    {VMEXIT_MSR, "MSR access"},
    {VMEXIT_SHUTDOWN, "triple fault"},
    {VMEXIT_VMRUN, "VMRUN"},
    {VMEXIT_VMMCALL, "VMMCALL"},
    {VMEXIT_WBINVD, "WBINVD"},
    {VMEXIT_MONITOR, "MONITOR"},
    {VMEXIT_MWAIT, "MWAIT"},
    {VMEXIT_XSETBV, "XSETBV"},
    {VMEXIT_NPF, "nested page fault"},
    {(uint16_t)VMEXIT_INVALID, "failed entry"},
    {0},
};

static PRINTF(1, 2) struct exit_text text_of(const char *pattern, ...)
{
    struct exit_text result;
    va_list arguments;

    va_start(arguments, pattern);
    format_list(result.text, sizeof(result.text), pattern, arguments);
    va_end(arguments);
    return result;
}

static struct exit_text name_of(unsigned code, bool is_amd)
{
    for (const struct exit_name *entry = is_amd ? amd_names : intel_names; entry->name; entry++) {
        if (entry->code == code)
            return text_of("%s", entry->name);
    }
    if (is_amd && code <= VMEXIT_CR15_WRITE)
        return text_of("CR%u %s", code % AMD_CRS, code < AMD_CRS ? "read" : "write");
    if (is_amd && code >= VMEXIT_EXCP0 && code <= VMEXIT_EXCP31)
        return text_of("exception %u", code - VMEXIT_EXCP0);
    return text_of("exit 0x%x", code);
}

static bool is_input(const struct ephor_trace_record *record, bool is_amd)
{
    return record->detail & (is_amd ? AMD_INPUT : INTEL_INPUT);
}

static bool is_wrmsr(const struct ephor_trace_record *record, bool is_amd)
{
    return is_amd ? record->detail >> 32 : record->code == REASON_WRMSR;
}

struct exit_text exits_describe(const struct ephor_trace_record *record, bool is_amd)
{
    uint64_t detail = record->detail;

    if (record->kind == EPHOR_EXIT_PORT)
        return text_of("%s 0x%x", is_input(record, is_amd) ? "in" : "out",
                       (uint16_t)(detail >> PORT_SHIFT));
    if (record->kind == EPHOR_EXIT_MSR)
        return text_of("%s 0x%x", is_wrmsr(record, is_amd) ? "WRMSR" : "RDMSR", (uint32_t)detail);
    if (record->kind == EPHOR_EXIT_MMIO)
        return text_of("access 0x%lx", detail);
    if (record->kind == EPHOR_EXIT_EXCEPTION && !is_amd)
        return text_of("exception %u", (uint8_t)detail);
    return name_of(record->code, is_amd);
}
