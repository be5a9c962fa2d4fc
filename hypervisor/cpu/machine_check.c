/* The machine-check banks, and what an error in one of them costs. */
#include "hypervisor/cpu/machine_check.h"

#include "hypervisor/cpu/cpu.h"
#include "hypervisor/cpu/panic.h"
#include "hypervisor/log/log.h"
#include "hypervisor/memory/pagetable.h"
#include "lib/x86.h"

#define MSR_MCG_CAP    0x179
#define MSR_MCG_STATUS 0x17a
#define MSR_MCG_CTL    0x17b
#define MSR_MC0_CTL    0x400

#define MCG_COUNT 0xffU
#define MCG_CTL_P BIT(8)
#define MCG_SER_P BIT(24) /* MCG_STATUS tells whether this CPU has used the bad data */
#define MAX_BANKS 32      /* only so many have their registers from MSR_MC0_CTL on */

#define MCG_STATUS_RIPV BIT(0)
#define MCG_STATUS_EIPV BIT(1)

#define MCI_STATUS_VAL   BIT(63)
#define MCI_STATUS_OVER  BIT(62)
#define MCI_STATUS_UC    BIT(61)
#define MCI_STATUS_ADDRV BIT(58)
#define MCI_STATUS_PCC   BIT(57)

enum bank_register {
    MCI_CTL,
    MCI_STATUS,
    MCI_ADDR,
    MCI_MISC,
    BANK_REGISTERS,
};

static uint64_t capabilities(void)
{
    uint64_t value;

    return trap_try_rdmsr(MSR_MCG_CAP, &value) ? value : 0;
}

static unsigned bank_count(void)
{
    return (unsigned)min_u64(capabilities() & MCG_COUNT, MAX_BANKS);
}

static uint32_t bank_msr(unsigned bank, enum bank_register reg)
{
    return MSR_MC0_CTL + BANK_REGISTERS * bank + reg;
}

/* Returns the bank's status, or 0 if it holds no error. */
static uint64_t read_status(unsigned bank)
{
    uint64_t status = rdmsr(bank_msr(bank, MCI_STATUS));

    return status & MCI_STATUS_VAL ? status : 0;
}

/* Returns the address of an uncorrected error, or else 0. */
static uint64_t report_bank(unsigned bank, const char *when)
{
    uint64_t status = read_status(bank);
    uint64_t hpa = status & MCI_STATUS_ADDRV ? rdmsr(bank_msr(bank, MCI_ADDR)) : 0;

    if (status)
        log_line("CPU %u, bank %u: %s hardware error%s, status %016lx, address %lx",
                 this_cpu()->index, bank, status & MCI_STATUS_UC ? "uncorrected" : "corrected",
                 when, status, hpa);
    return status & MCI_STATUS_UC ? hpa & PTE_ADDRESS : 0;
}

void machine_check_start_cpu(void)
{
    if (capabilities() & MCG_CTL_P)
        wrmsr(MSR_MCG_CTL, UINT64_MAX);
    for (unsigned bank = 0; bank < bank_count(); bank++) {
        report_bank(bank, " before this boot");
        wrmsr(bank_msr(bank, MCI_CTL), UINT64_MAX);
        wrmsr(bank_msr(bank, MCI_STATUS), 0);
    }
}

bool machine_check_take(void)
{
    uint64_t validity = rdmsr(MSR_MCG_STATUS) & (MCG_STATUS_RIPV | MCG_STATUS_EIPV);
    uint64_t uncorrected = 0;
    bool is_lost;

    for (unsigned bank = 0; bank < bank_count(); bank++) {
        if (read_status(bank) & MCI_STATUS_UC)
            uncorrected |= read_status(bank);
    }
    is_lost = validity != MCG_STATUS_RIPV || (uncorrected && !(capabilities() & MCG_SER_P));
    /* An overflow has hidden another error, which may have been worse. */
    if ((uncorrected & MCI_STATUS_PCC) || (is_lost && (uncorrected & MCI_STATUS_OVER)))
        panic("machine check that has left the CPU in an unknown state");
    atomic_set(&this_cpu()->has_errors, true);
    wrmsr(MSR_MCG_STATUS, 0);
    return is_lost;
}

COLD void machine_check_collect(void)
{
    atomic_set(&this_cpu()->has_errors, false);
    for (unsigned bank = 0; bank < bank_count(); bank++) {
        uint64_t hpa = report_bank(bank, "");

        wrmsr(bank_msr(bank, MCI_STATUS), 0);
        if (hpa && !pages_retire(phys_to_virt(hpa)))
            panic("too many pages have hardware errors");
    }
}

COLD bool machine_check_take_exit(void)
{
    bool is_lost = machine_check_take();

    machine_check_collect();
    return is_lost;
}

void machine_check_report(void)
{
    for (unsigned bank = 0; bank < bank_count(); bank++)
        report_bank(bank, "");
}
