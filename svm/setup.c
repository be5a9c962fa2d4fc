/* Finds out what this machine's AMD-V can do, and turns it on. */
#include "hypervisor/cpu/cpu.h"
#include "hypervisor/host/features.h"
#include "hypervisor/host/host.h"
#include "hypervisor/log/log.h"
#include "lib/string.h"
#include "svm/quirks.h"

/*
 * Two bits for each MSR, for reading and for writing, and 2 KiB for each range of MSRs (APM volume
 * 2, "MSR Intercepts").
 */
#define MSRPM_RANGE    (2 * KIB)
#define MSR_RANGE_SIZE 0x2000

struct svm_setup svm_setup;

static uint8_t msrpm[2 * PAGE_SIZE] ALIGNED(PAGE_SIZE);

static void allow_msr(uint32_t msr)
{
    size_t byte = (msr >= MSR_RANGE_SIZE ? MSRPM_RANGE : 0) + msr % MSR_RANGE_SIZE / 4;

    msrpm[byte] &= (uint8_t) ~(3U << msr % 4 * 2);
}

const char *svm_set_up(void)
{
    /* Every access through nested tables counts as a user's (APM volume 2, "Nested Table Walk"). */
    const uint64_t readable = PTE_P | PTE_US;
    uint32_t features = features_leaf(CPUID_SVM, 0).edx;

    if (!(features & SVM_NPT))
        return "the CPU's AMD-V lacks NPT (nested page tables)";
    memset(msrpm, 0xff, sizeof(msrpm));
    for (size_t i = 0; i < ARRAY_SIZE(direct_msrs); i++)
        allow_msr(direct_msrs[i]);
    svm_setup = (struct svm_setup){
        .features = features,
        .all_clean = features & SVM_CLEAN_BITS ? CLEAN_ALL : 0,
        .msrpm = host_image_address(msrpm),
    };
    backend.nested = (struct nested_format){
        .table = readable | PTE_RW,
        .ram = readable | PTE_RW,
        .read_only = HOST_READ_ONLY | PTE_US,
        .device = HOST_DEVICE | PTE_US,
        .framebuffer = HOST_FRAMEBUFFER | PTE_US,
        .no_execute = PTE_NX,
        .largest_page = features_largest_page(),
    };
    /*
     * QEMU sets the accessed bit, which is reserved, in PDPTEs. A real CPU checks them on each
     * walk.
     */
    backend.pdpte_ignored = PTE_A;
    backend.needs_halt_exits = quirk_needs_halt_exits();
    log_line("NPT with %s pages%s%s%s", features_largest_page() == GIB ? "1 GiB" : "2 MiB",
             features & SVM_NRIP ? ", nRIP" : "", features & SVM_CLEAN_BITS ? ", clean bits" : "",
             features & SVM_PAUSE_FILTER ? ", pause-loop exits" : "");
    return NULL;
}

uint64_t svm_host_state(const struct cpu *cpu)
{
    return virt_to_phys(cpu->backend_pages) + PAGE_SIZE;
}

/* Bochs has no VM_CR, so reading it may fault. */
static bool is_locked_off(void)
{
    uint64_t control;

    if (!trap_try_rdmsr(MSR_VM_CR, &control) || !(control & VM_CR_SVMDIS))
        return false;
    if (!(control & VM_CR_LOCK))
        wrmsr(MSR_VM_CR, control & ~VM_CR_SVMDIS);
    return rdmsr(MSR_VM_CR) & VM_CR_SVMDIS;
}

const char *svm_start_cpu(struct cpu *cpu)
{
    if (is_locked_off())
        return "AMD-V is turned off and locked: enable it (SVM) in the firmware setup";
    cpu->backend_pages = pages_alloc(2 * PAGE_SIZE);
    if (!cpu->backend_pages)
        return "the machine has too little memory";
    asid_pool_reset(&cpu->asids, cpuid(CPUID_SVM, 0).ebx - 1);
    wrmsr(MSR_EFER, rdmsr(MSR_EFER) | EFER_SVME);
    wrmsr(MSR_VM_HSAVE_PA, virt_to_phys(cpu->backend_pages));
    vmsave(svm_host_state(cpu));
    svm_breakpoints_start_cpu();
    return NULL;
}
