/* Sets up a vCPU's VMCS, and moves it on and off a CPU. */
#include "hypervisor/assign/devices.h"
#include "hypervisor/cpu/cpu.h"
#include "hypervisor/cpu/mitigations.h"
#include "hypervisor/exit/exit.h"
#include "hypervisor/host/host.h"
#include "vmx/vmx.h"

/*
 * In TSC ticks: PAUSEs this close together are one loop, which exits after this long. Every entry
 * starts the window anew, so it must be shorter than the interval at which quirks.c polls on Bochs.
 * SeaBIOS needs these exits when its vCPUs share a CPU: it frees a lock only during a PAUSE.
 */
#define PAUSE_GAP    128
#define PAUSE_WINDOW 8192

static uint64_t ept_pointer(const struct vcpu *vcpu)
{
    return vcpu_nested_root(vcpu) | EPTP_FLAGS;
}

/*
 * The SDM does not promise that a zeroed VMCS reads as zeros. A notify window of 0 is safe, since
 * the CPU adds a margin of its own. A write to a field that the CPU lacks fails without harm.
 */
static void clear_fields(void)
{
    static const uint16_t fields[] = {
        PAGE_FAULT_MASK,     PAGE_FAULT_MATCH,     CR3_TARGET_COUNT,   EXIT_MSR_STORE_COUNT,
        EXIT_MSR_LOAD_COUNT, ENTRY_MSR_LOAD_COUNT, GUEST_DEBUGCTL,     GUEST_ACTIVITY,
        GUEST_SYSENTER_CS,   GUEST_SYSENTER_ESP,   GUEST_SYSENTER_EIP, HOST_SYSENTER_CS,
        HOST_SYSENTER_ESP,   HOST_SYSENTER_EIP,    HOST_FS_SELECTOR,   HOST_GS_SELECTOR,
        HOST_FS_BASE,        HOST_GS_BASE,         TPR_THRESHOLD,      NOTIFY_WINDOW,
    };

    for (size_t i = 0; i < ARRAY_SIZE(fields); i++)
        vmwrite(fields[i], 0);
}

static void write_controls(struct vcpu *vcpu)
{
    uint32_t proc2 = vmx_setup.proc2;

    /* A spinning vCPU can only yield to a sibling, so without one the exits are useless. */
    if (vcpu->partition->vcpu_count == 1 || vcpu->is_model)
        proc2 &= ~PROC2_PAUSE_LOOP;
    if (proc2 & PROC2_PAUSE_LOOP) {
        vmwrite(PLE_GAP, PAUSE_GAP);
        vmwrite(PLE_WINDOW, PAUSE_WINDOW);
    }
    if (vcpu->partition->tsc_multiplier && !vcpu->is_model) {
        proc2 |= PROC2_TSC_SCALING;
        vmwrite(TSC_MULTIPLIER, vcpu->partition->tsc_multiplier);
    }
    vmwrite(PIN_CONTROLS, vmx_setup.pin);
    /* A model vCPU gets no MSR bitmaps, so that every MSR exits. */
    vmwrite(PROC_CONTROLS, vmx_setup.proc & ~(vcpu->is_model ? PROC_MSR_BITMAPS : 0));
    vmwrite(PROC2_CONTROLS, proc2);
    vmwrite(EXIT_CONTROLS, vmx_setup.exit);
    vmwrite(EXCEPTION_BITMAP, exit_exception_bitmap(vcpu));
    vmwrite(IO_BITMAP_A, ports_bitmap(vcpu));
    vmwrite(IO_BITMAP_B, ports_bitmap(vcpu) + PAGE_SIZE);
    vmx_choose_msr_bitmaps(vcpu);
    vmwrite(VIRTUAL_APIC_ADDRESS, virt_to_phys(vcpu));
    vmwrite(EPT_POINTER, ept_pointer(vcpu));
    vmwrite(CR0_MASK, ~CR0_GUEST_OWNED);
    vmwrite(CR4_MASK, CR4_HOST_OWNED);
    vmwrite(VMCS_LINK_POINTER, UINT64_MAX);
    vmwrite(GUEST_PAT, PAT_RESET);
}

static void write_host_state(const struct cpu *cpu)
{
    vmwrite(HOST_CR0, read_cr0());
    vmwrite(HOST_CR3, host_root);
    vmwrite(HOST_CR4, read_cr4());
    vmwrite(HOST_EFER, rdmsr(MSR_EFER));
    vmwrite(HOST_PAT_FIELD, HOST_PAT);
    vmwrite(HOST_CS_SELECTOR, SELECTOR_CODE);
    vmwrite(HOST_SS_SELECTOR, SELECTOR_DATA);
    vmwrite(HOST_DS_SELECTOR, SELECTOR_DATA);
    vmwrite(HOST_ES_SELECTOR, SELECTOR_DATA);
    vmwrite(HOST_TR_SELECTOR, SELECTOR_TSS);
    vmwrite(HOST_TR_BASE, (uintptr_t)&cpu->tables.tss);
    vmwrite(HOST_GDTR_BASE, (uintptr_t)cpu->tables.gdt);
    vmwrite(HOST_IDTR_BASE, (uintptr_t)trap_idt);
}

static void initialize(struct vmx_vcpu *vmx)
{
    struct vcpu *vcpu = &vmx->core;

    *(uint32_t *)vcpu->control = vmx_setup.revision;
    vmclear(virt_to_phys(vcpu->control));
    vmptrld(virt_to_phys(vcpu->control));
    clear_fields();
    write_controls(vcpu);
    vmwrite(HOST_RIP, (uintptr_t)(vcpu->defences ? vmx_defended_exit_point : vmx_exit_point));
    if (vcpu->defences & EPHOR_DEFENCE_EXIT_IBRS)
        vcpu->msrs.speculation.direct = vmx_pass_spec_ctrl(vcpu, mitigations.spec_ctrl);
    vmx->dr6 = DR6_RESET;
    vmx->poll_at = NEVER;
    vmx->seen_flags = RFLAGS_IF;
    vmx->initialized = true;
}

void vmx_flush_nested(struct vcpu *vcpu)
{
    invept(vmx_setup.ept_vpid & CAP_INVEPT_SINGLE ? INVALIDATE_SINGLE : INVALIDATE_ALL,
           ept_pointer(vcpu));
}

static COLD void arrive(struct vmx_vcpu *vmx)
{
    struct vcpu *vcpu = &vmx->core;

    if (!vmx->initialized)
        initialize(vmx);
    vmptrld(virt_to_phys(vcpu->control));
    write_host_state(vcpu->cpu);
    /* Translations are tagged with the EPT root, whose page may have served a dead partition. */
    vmx_flush_nested(vcpu);
    vmx->on_cpu = true;
}

void vmx_select(struct vcpu *vcpu)
{
    struct cpu *cpu = vcpu->cpu;

    if (cpu->selected == vcpu)
        return;
    cpu->selected = vcpu;
    if (likely(to_vmx(vcpu)->on_cpu))
        vmptrld(virt_to_phys(vcpu->control));
    else
        arrive(to_vmx(vcpu));
}

void vmx_release(struct vcpu *vcpu)
{
    struct vmx_vcpu *vmx = to_vmx(vcpu);

    if (vmx->on_cpu)
        vmclear(virt_to_phys(vcpu->control));
    if (vcpu->cpu->selected == vcpu)
        vcpu->cpu->selected = NULL;
    vmx->on_cpu = false;
    vcpu->host_word = 0;
}

/*
 * The CPU stores and loads the listed MSRs as part of an exit, so root mode runs no instruction
 * with the guest's value (SDM volume 3, "VM-Exit Controls for MSRs").
 */
uint64_t *vmx_pass_spec_ctrl(struct vcpu *vcpu, uint64_t root_value)
{
    struct vmx_vcpu *vmx = to_vmx(vcpu);

    vmx->guest_spec_ctrl.number = MSR_SPEC_CTRL;
    vmx->root_spec_ctrl = (struct ephor_msr){.number = MSR_SPEC_CTRL, .value = root_value};
    vmwrite(ENTRY_MSR_LOAD_ADDRESS, virt_to_phys(&vmx->guest_spec_ctrl));
    vmwrite(EXIT_MSR_STORE_ADDRESS, virt_to_phys(&vmx->guest_spec_ctrl));
    vmwrite(EXIT_MSR_LOAD_ADDRESS, virt_to_phys(&vmx->root_spec_ctrl));
    vmwrite(ENTRY_MSR_LOAD_COUNT, 1);
    vmwrite(EXIT_MSR_STORE_COUNT, 1);
    vmwrite(EXIT_MSR_LOAD_COUNT, 1);
    vmx_choose_msr_bitmaps(vcpu);
    return &vmx->guest_spec_ctrl.value;
}

/* Without VPIDs there is nothing to do: every entry and exit flushes the TLB. */
void vmx_set_asid(struct vcpu *vcpu, uint32_t tag, bool flush_all)
{
    (void)vcpu;
    if (!(vmx_setup.proc2 & PROC2_VPID))
        return;
    vmwrite(VPID, tag);
    if (flush_all)
        invvpid_all();
}
