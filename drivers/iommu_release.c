/* Turns off an IOMMU that the hypervisor will not use. */
#include "drivers/iommu_release.h"

#include "drivers/amdvi_bits.h"
#include "drivers/mmio.h"
#include "drivers/platform.h"
#include "drivers/vtd_bits.h"
#include "lib/x86.h"

/* The unit of Intel's graphics may never confirm that it has stopped translating. */
#define PATIENCE_MS 1000

static bool await_clear(const volatile uint8_t *registers, size_t offset, uint32_t bit)
{
    uint64_t deadline = platform_now_ms() + PATIENCE_MS;

    while (mmio_read(registers, offset) & bit) {
        if (platform_now_ms() > deadline)
            return false;
        cpu_relax();
    }
    return true;
}

static bool release_vtd(volatile uint8_t *registers)
{
    static const uint32_t switches[] = {GCMD_TE, GCMD_IRE, GCMD_QIE};
    uint32_t left_on = mmio_read(registers, GSTS) & GCMD_SWITCHES;
    bool released = true;

    /* Each write to GCMD may change only one control (VT-d, "Global Command Register"). */
    for (size_t i = 0; i < ARRAY_SIZE(switches); i++) {
        if (!(left_on & switches[i]))
            continue;
        left_on &= ~switches[i];
        mmio_write(registers, GCMD, left_on);
        released &= await_clear(registers, GSTS, switches[i]);
    }
    if ((mmio_read(registers, CAP) & CAP_PMR) && (mmio_read(registers, PMEN) & PMEN_PRS)) {
        mmio_write(registers, PMEN, 0);
        released &= await_clear(registers, PMEN, PMEN_PRS);
    }
    return released;
}

static bool release_amdvi(volatile uint8_t *registers)
{
    if (mmio_read(registers, CONTROL) & CONTROL_IOMMU_EN)
        mmio_write(registers, CONTROL, 0);
    return await_clear(registers, CONTROL, CONTROL_IOMMU_EN);
}

bool iommu_release(enum ephor_iommu_kind kind, uint64_t address)
{
    volatile uint8_t *registers = platform_map(address, PAGE_SIZE);

    /* The firmware may list a unit that is not there. */
    if (!registers || mmio_read(registers, 0) == UINT32_MAX)
        return true;
    return kind == EPHOR_IOMMU_INTEL ? release_vtd(registers) : release_amdvi(registers);
}
