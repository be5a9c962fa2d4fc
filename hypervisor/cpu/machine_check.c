/* Enables the machine-check banks, without which a hardware error passes unnoticed. */
#include "hypervisor/cpu/machine_check.h"

#include "hypervisor/cpu/cpu.h"
#include "hypervisor/log/log.h"
#include "lib/x86.h"

#define MSR_MCG_CAP 0x179
#define MSR_MCG_CTL 0x17b
#define MSR_MC0_CTL 0x400

#define MCG_COUNT 0xffU
#define MCG_CTL_P BIT(8)
#define MAX_BANKS 32 /* only so many have their registers from MSR_MC0_CTL on */

#define MCI_STATUS_VAL   BIT(63)
#define MCI_STATUS_UC    BIT(61)
#define MCI_STATUS_ADDRV BIT(58)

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

static void report_bank(unsigned bank, const char *when)
{
    uint64_t status = rdmsr(bank_msr(bank, MCI_STATUS));

    if (status & MCI_STATUS_VAL)
        log_line("CPU %u, bank %u: %s hardware error%s, status %016lx, address %lx",
                 this_cpu()->index, bank, status & MCI_STATUS_UC ? "uncorrected" : "corrected",
                 when, status, status & MCI_STATUS_ADDRV ? rdmsr(bank_msr(bank, MCI_ADDR)) : 0);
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

void machine_check_report(void)
{
    for (unsigned bank = 0; bank < bank_count(); bank++)
        report_bank(bank, "");
}
