/* Finds out what this machine's VT-x can do, and turns it on. */
#include "hypervisor/cpu/cpu.h"
#include "hypervisor/host/host.h"
#include "hypervisor/host/multiboot.h"
#include "hypervisor/log/log.h"
#include "hypervisor/partition/partition.h"
#include "lib/string.h"
#include "vmx/vmx.h"

#define NEEDED_PIN (PIN_EXTERNAL_INTERRUPT | PIN_NMI | PIN_VIRTUAL_NMIS)
#define NEEDED_PROC                                                                                \
    (PROC_TSC_OFFSETTING | PROC_HLT | PROC_MWAIT | PROC_RDPMC | PROC_CR8_LOAD | PROC_CR8_STORE |   \
     PROC_IO_BITMAPS | PROC_MSR_BITMAPS | PROC_MONITOR | PROC_SECONDARY)
#define NEEDED_PROC2 (PROC2_EPT | PROC2_UNRESTRICTED | PROC2_WBINVD)
#define WANTED_PROC2 (PROC2_RDTSCP | PROC2_VPID | PROC2_PAUSE_LOOP | PROC2_INVPCID | PROC2_NOTIFY)
#define NEEDED_EXIT                                                                                \
    (EXIT_SAVE_DEBUG | EXIT_HOST_64_BIT | EXIT_ACK_INTERRUPT | EXIT_LOAD_PAT | EXIT_LOAD_EFER)
#define NEEDED_ENTRY (ENTRY_LOAD_DEBUG | ENTRY_LOAD_PAT | ENTRY_LOAD_EFER)
#define NEEDED_EPT   (CAP_EPT_4_LEVELS | CAP_EPT_WRITE_BACK | CAP_EPT_2M | CAP_INVEPT)
#define WANTED_VPID  (CAP_INVVPID | CAP_INVVPID_ALL)

/*
 * The quarters of the bitmap page are for reads of the low and the high MSRs, then for writes (SDM
 * volume 3, "MSR-Bitmap Address").
 */
#define MSR_BITMAP_HIGH  (1 * KIB)
#define MSR_BITMAP_WRITE (2 * KIB)
#define MSR_RANGE_SIZE   0x2000

struct vmx_setup vmx_setup = {.step_flags = RFLAGS_TF | RFLAGS_RF};

/* By whether the guest has the real IA32_SPEC_CTRL, and whether its APIC is lent. */
static uint8_t msr_bitmaps[2][2][PAGE_SIZE] ALIGNED(PAGE_SIZE);

/*
 * A capability MSR's low half has the controls that must be set, and its high half those that may
 * be (SDM volume 3, "VMX Capability Reporting Facility").
 */
static uint32_t choose(uint32_t msr, uint32_t wanted)
{
    uint64_t capability = rdmsr(msr);

    return (wanted & (uint32_t)(capability >> 32)) | (uint32_t)capability;
}

static bool has_all(uint64_t bits, uint64_t needed)
{
    return (bits & needed) == needed;
}

static const char *choose_controls(void)
{
    uint64_t basic = rdmsr(MSR_VMX_BASIC);
    uint32_t distance = basic & BASIC_TRUE_CONTROLS ? MSR_VMX_TRUE_DISTANCE : 0;
    struct vmx_setup *setup = &vmx_setup;

    setup->revision = basic & BASIC_REVISION;
    setup->pin = choose(MSR_VMX_PINBASED + distance, NEEDED_PIN);
    setup->proc = choose(MSR_VMX_PROCBASED + distance, NEEDED_PROC | PROC_TPR_SHADOW);
    setup->exit = choose(MSR_VMX_EXIT + distance, NEEDED_EXIT);
    setup->entry = choose(MSR_VMX_ENTRY + distance, NEEDED_ENTRY);
    if (setup->proc & PROC_SECONDARY)
        setup->proc2 = choose(MSR_VMX_PROCBASED2, NEEDED_PROC2 | WANTED_PROC2);
    if (!(setup->proc2 & PROC2_EPT))
        return "the CPU's VT-x lacks EPT (extended page tables)";
    if (!(setup->proc2 & PROC2_UNRESTRICTED))
        return "the CPU's VT-x lacks the unrestricted guest mode";

    setup->ept_vpid = rdmsr(MSR_VMX_EPT_VPID_CAP);
    if (!has_all(setup->ept_vpid, NEEDED_EPT))
        return "the CPU's EPT lacks four levels, write-back tables, 2 MiB pages or INVEPT";
    if (!has_all(setup->ept_vpid, WANTED_VPID))
        setup->proc2 &= ~PROC2_VPID;
    if (!has_all(setup->pin, NEEDED_PIN) || !has_all(setup->proc, NEEDED_PROC) ||
        !has_all(setup->proc2, NEEDED_PROC2) || !has_all(setup->exit, NEEDED_EXIT) ||
        !has_all(setup->entry, NEEDED_ENTRY) || (setup->proc & PROC_CR3_LOAD))
        return "the CPU's VT-x lacks controls that every CPU with EPT should have";
    if (setup->proc & PROC_TPR_SHADOW)
        setup->proc &= ~(PROC_CR8_LOAD | PROC_CR8_STORE);
    return NULL;
}

static void choose_virtual_interrupts(void)
{
    const char *wish = parse_option(multiboot_command_line(), VIRTUAL_INTERRUPTS_OPTION);

    vmx_setup.posting = choose(MSR_VMX_PINBASED, PIN_POSTED_INTERRUPTS) & PIN_POSTED_INTERRUPTS;
    backend.borrows_apics = has_all(choose(MSR_VMX_PROCBASED2, PROC2_LENT_APIC), PROC2_LENT_APIC) &&
                            (vmx_setup.proc & PROC_TPR_SHADOW) && !parse_is_word(wish, "off");
    if (wish && !parse_is_word(wish, "on") && !parse_is_word(wish, "off"))
        log_line(VIRTUAL_INTERRUPTS_OPTION "= takes on or off: ignored");
}

/* `bitmap` is the half of a page that is for reads, or that for writes. */
static void allow_msr(uint8_t *bitmap, uint32_t msr)
{
    size_t byte = (msr >= MSR_RANGE_SIZE ? MSR_BITMAP_HIGH : 0) + msr % MSR_RANGE_SIZE / 8;

    bitmap[byte] &= (uint8_t)~BIT(msr % 8);
}

static void make_msr_bitmaps(bool has_spec_ctrl, bool apic_is_lent)
{
    uint8_t *reads = msr_bitmaps[has_spec_ctrl][apic_is_lent];
    uint8_t *writes = reads + MSR_BITMAP_WRITE;

    memset(reads, 0xff, MSR_BITMAP_WRITE);
    for (size_t i = 0; i < ARRAY_SIZE(direct_msrs); i++)
        allow_msr(reads, direct_msrs[i]);
    if (has_spec_ctrl)
        allow_msr(reads, MSR_SPEC_CTRL);
    memcpy(writes, reads, MSR_BITMAP_WRITE);
    if (!apic_is_lent)
        return;
    /* Without PROC2_LENT_APIC, these would reach the real APIC. */
    allow_msr(writes, MSR_X2APIC_FIRST + APIC_EOI);
    allow_msr(reads, MSR_X2APIC_FIRST + APIC_PPR);
    for (unsigned word = 0; word < LAPIC_SET_REGISTERS; word++) {
        allow_msr(reads, MSR_X2APIC_FIRST + APIC_ISR + word);
        allow_msr(reads, MSR_X2APIC_FIRST + APIC_IRR + word);
    }
}

void vmx_choose_msr_bitmaps(struct vcpu *vcpu)
{
    /* A guest that was not offered IA32_SPEC_CTRL keeps a value of 0, and its accesses fault. */
    bool has_spec_ctrl =
        to_vmx(vcpu)->guest_spec_ctrl.number && (uint16_t)vcpu->partition->controls;

    vmwrite(MSR_BITMAPS, host_image_address(msr_bitmaps[has_spec_ctrl][vcpu->apic_is_lent]));
}

const char *vmx_set_up(void)
{
    const uint64_t everything = EPT_READ | EPT_WRITE | EPT_EXECUTE;
    const char *obstacle = choose_controls();

    if (obstacle)
        return obstacle;
    choose_virtual_interrupts();
    for (unsigned kind = 0; kind < sizeof(msr_bitmaps) / PAGE_SIZE; kind++)
        make_msr_bitmaps(kind / 2, kind % 2);

    /*
     * The guest's PAT is ignored, since an uncached view of RAM could show what a page held before
     * it was zeroed (SDM volume 3, "EPT and Memory Typing").
     */
    backend.nested = (struct nested_format){
        .table = everything,
        .ram = everything | EPT_TYPE_WB | EPT_IGNORE_PAT,
        .read_only = EPT_READ | EPT_TYPE_WB | EPT_IGNORE_PAT,
        .device = EPT_READ | EPT_WRITE | EPT_TYPE_UC | EPT_IGNORE_PAT,
        .framebuffer = EPT_READ | EPT_WRITE | EPT_TYPE_WC | EPT_IGNORE_PAT,
        .execute = EPT_EXECUTE,
        .largest_page = vmx_setup.ept_vpid & CAP_EPT_1G ? GIB : 2 * MIB,
    };
    backend.scales_tsc = choose(MSR_VMX_PROCBASED2, PROC2_TSC_SCALING) & PROC2_TSC_SCALING;
    backend.hide_rdtscp = !(vmx_setup.proc2 & PROC2_RDTSCP);
    backend.hide_invpcid = !(vmx_setup.proc2 & PROC2_INVPCID);
    log_line("EPT with %s pages%s%s%s%s", vmx_setup.ept_vpid & CAP_EPT_1G ? "1 GiB" : "2 MiB",
             vmx_setup.proc2 & PROC2_VPID ? ", VPID" : "",
             vmx_setup.proc2 & PROC2_PAUSE_LOOP ? ", pause-loop exits" : "",
             backend.borrows_apics ? ", virtual interrupts" : "",
             backend.borrows_apics && vmx_setup.posting ? ", posted interrupts" : "");
    return NULL;
}

const char *vmx_start_cpu(struct cpu *cpu)
{
    uint64_t control = rdmsr(MSR_FEATURE_CONTROL);
    uint32_t *region;

    if (!(control & FEATURE_CONTROL_LOCKED))
        wrmsr(MSR_FEATURE_CONTROL, control | FEATURE_CONTROL_VMX | FEATURE_CONTROL_LOCKED);
    else if (!(control & FEATURE_CONTROL_VMX))
        return "VT-x is turned off and locked: enable it in the firmware setup";
    region = pages_alloc(PAGE_SIZE);
    if (!region)
        return "the machine has too little memory";
    *region = vmx_setup.revision;
    cpu->backend_pages = region;
    asid_pool_reset(&cpu->asids, UINT16_MAX);
    write_cr4(read_cr4() | CR4_VMXE);
    return vmxon(virt_to_phys(region)) ? NULL : "the CPU refuses VMXON";
}
