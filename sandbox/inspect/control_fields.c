/* The fields of the VMCS (Intel SDM volume 3, appendix B) and the VMCB (AMD APM volume 2, B). */
#include "lib/vmcb_bits.h"
#include "lib/vmcs_bits.h"
#include "sandbox/inspect/control_block.h"
#include "sandbox/inspect/describe.h"

#define PIN_NAMES "interrupt - - NMI - virtual-NMIs preemption-timer posted-interrupts"
#define PROC_NAMES                                                                                 \
    "- - interrupt-window TSC-offset - - - HLT - INVLPG MWAIT RDPMC RDTSC - - CR3-load CR3-store " \
    "- - CR8-load CR8-store TPR-shadow NMI-window MOV-DR all-I/O I/O-bitmaps - monitor-trap "      \
    "MSR-bitmaps MONITOR PAUSE secondary"
#define PROC2_NAMES                                                                                \
    "APIC-page EPT descriptor-tables RDTSCP x2APIC VPID WBINVD unrestricted APIC-registers "       \
    "virtual-interrupts pause-loop RDRAND INVPCID - - - - - - - - - - - - - - - - - - notify"
#define EXIT_NAMES                                                                                 \
    "- - save-debug - - - - - - 64-bit-host - - - - - acknowledge - - save-PAT load-PAT "          \
    "save-EFER load-EFER save-timer"
#define ENTRY_NAMES    "- - load-debug - - - - - - long-mode - - - - load-PAT load-EFER"
#define BLOCKING_NAMES "STI MOV-SS SMI NMI"

static const struct control_field vmcs_fields[] = {
    {"pin controls", PIN_CONTROLS, 4, PIN_NAMES},
    {"primary controls", PROC_CONTROLS, 4, PROC_NAMES},
    {"secondary controls", PROC2_CONTROLS, 4, PROC2_NAMES},
    {"exit controls", EXIT_CONTROLS, 4, EXIT_NAMES},
    {"entry controls", ENTRY_CONTROLS, 4, ENTRY_NAMES},
    {"exception bitmap", EXCEPTION_BITMAP, 4, EXCEPTION_NAMES},
    {"I/O bitmap A", IO_BITMAP_A, 8, NULL},
    {"I/O bitmap B", IO_BITMAP_B, 8, NULL},
    {"MSR bitmaps", MSR_BITMAPS, 8, NULL},
    {"TSC offset", TSC_OFFSET, 8, NULL},
    {"EPT pointer", EPT_POINTER, 8, NULL},
    {"VPID", VPID, 2, NULL},
    {"TPR threshold", TPR_THRESHOLD, 4, NULL},
    {"CR0 mask", CR0_MASK, 8, CR0_NAMES},
    {"CR0 read shadow", CR0_SHADOW, 8, CR0_NAMES},
    {"CR4 mask", CR4_MASK, 8, CR4_NAMES},
    {"CR4 read shadow", CR4_SHADOW, 8, CR4_NAMES},
    {"event to inject", ENTRY_EVENT, 4, NULL},
    {"exit reason", EXIT_REASON, 4, NULL},
    {"exit qualification", EXIT_QUALIFICATION, 8, NULL},
    {"exit event", EXIT_EVENT, 4, NULL},
    {"exit error code", EXIT_ERROR_CODE, 4, NULL},
    {"interrupted event", VECTORING_EVENT, 4, NULL},
    {"instruction length", INSTRUCTION_LENGTH, 4, NULL},
    {"instruction error", INSTRUCTION_ERROR, 4, NULL},
    {"fault address", GUEST_PHYSICAL_ADDRESS, 8, NULL},
    {"guest RIP", GUEST_RIP, 8, NULL},
    {"guest RSP", GUEST_RSP, 8, NULL},
    {"guest RFLAGS", GUEST_RFLAGS, 8, RFLAGS_NAMES},
    {"guest CR0", GUEST_CR0, 8, CR0_NAMES},
    {"guest CR3", GUEST_CR3, 8, NULL},
    {"guest CR4", GUEST_CR4, 8, CR4_NAMES},
    {"guest EFER", GUEST_EFER, 8, EFER_NAMES},
    {"guest PAT", GUEST_PAT, 8, NULL},
    {"guest DR7", GUEST_DR7, 8, NULL},
    {"guest blocking", GUEST_INTERRUPTIBILITY, 4, BLOCKING_NAMES},
    {"guest pending debug", GUEST_PENDING_DEBUG, 8, NULL},
    {0},
};

const struct control_block control_block_vmcs = {
    "VMCS", vmcs_fields, {1, MSRS_PER_RANGE, 2 * MSRS_PER_RANGE}};

#define CR_NAMES "CR0 - CR2 CR3 CR4 - - - CR8"
#define DR_NAMES "DR0 DR1 DR2 DR3 DR4 DR5 DR6 DR7"
#define INTERCEPT_NAMES                                                                            \
    "INTR NMI SMI INIT VINTR CR0-selective SIDT SGDT SLDT STR LIDT LGDT LLDT LTR RDTSC RDPMC "     \
    "PUSHF POPF CPUID RSM IRET INTn INVD PAUSE HLT INVLPG INVLPGA IOIO MSR task-switch FERR "      \
    "shutdown"
#define MORE_INTERCEPT_NAMES                                                                       \
    "VMRUN VMMCALL VMLOAD VMSAVE STGI CLGI SKINIT RDTSCP ICEBP WBINVD MONITOR MWAIT "              \
    "MWAIT-armed XSETBV RDPRU"
#define VIRTUAL_NAMES "- - - - - - - - V_IRQ - - - - - - - - - - - V_IGN_TPR - - - V_INTR_MASKING"

#define AT(member) offsetof(struct vmcb, member)

static const struct control_field vmcb_fields[] = {
    {"CR reads that exit", AT(cr_reads), 2, CR_NAMES},
    {"CR writes that exit", AT(cr_writes), 2, CR_NAMES},
    {"DR reads that exit", AT(dr_reads), 2, DR_NAMES},
    {"DR writes that exit", AT(dr_writes), 2, DR_NAMES},
    {"exception bitmap", AT(exception_intercepts), 4, EXCEPTION_NAMES},
    {"intercepts", AT(intercepts), 4, INTERCEPT_NAMES},
    {"more intercepts", AT(intercepts) + 4, 4, MORE_INTERCEPT_NAMES},
    {"pause filter", AT(pause_filter_count), 2, NULL},
    {"I/O bitmap", AT(iopm), 8, NULL},
    {"MSR bitmap", AT(msrpm), 8, NULL},
    {"TSC offset", AT(tsc_offset), 8, NULL},
    {"nested control", AT(nested_control), 8, "NPT"},
    {"nested CR3", AT(nested_cr3), 8, NULL},
    {"ASID", AT(asid), 4, NULL},
    {"clean bits", AT(clean), 4, NULL},
    {"virtual interrupt", AT(virtual_interrupt), 4, VIRTUAL_NAMES},
    {"virtual vector", AT(virtual_vector), 1, NULL},
    {"event to inject", AT(event), 4, NULL},
    {"exit code", AT(exit_code), 8, NULL},
    {"exit information 1", AT(exit_info1), 8, NULL},
    {"exit information 2", AT(exit_info2), 8, NULL},
    {"interrupted event", AT(exit_event), 4, NULL},
    {"next RIP", AT(next_rip), 8, NULL},
    {"guest RIP", AT(rip), 8, NULL},
    {"guest RSP", AT(rsp), 8, NULL},
    {"guest RFLAGS", AT(rflags), 8, RFLAGS_NAMES},
    {"guest CR0", AT(cr0), 8, CR0_NAMES},
    {"guest CR3", AT(cr3), 8, NULL},
    {"guest CR4", AT(cr4), 8, CR4_NAMES},
    {"guest EFER", AT(efer), 8, EFER_NAMES},
    {"guest PAT", AT(pat), 8, NULL},
    {"guest DR7", AT(dr7), 8, NULL},
    {"guest CPL", AT(cpl), 1, NULL},
    {"guest blocking", AT(interrupt_state), 8, "shadow"},
    {0},
};

const struct control_block control_block_vmcb = {"VMCB", vmcb_fields, {2, 2 * MSRS_PER_RANGE, 1}};
