/* The IOMMUs as a whole. */
#include "hypervisor/assign/remap.h"

#include "ephor/hypercall.h"
#include "hypervisor/assign/route.h"
#include "hypervisor/cpu/clock.h"
#include "hypervisor/host/features.h"
#include "hypervisor/host/host.h"
#include "lib/apic_bits.h"

#define MAX_REGISTERS_SIZE MIB
#define PCI_BUSES          256
#define ECAM_BUS_SIZE      MIB

struct iommu machine_iommu;
struct spinlock machine_iommu_lock;

static volatile uint8_t *ecam;
static uint64_t ecam_size;

static bool is_device_memory(uint64_t address, uint64_t size)
{
    return size && is_aligned(address | size, PAGE_SIZE) &&
           address < BIT(features_address_bits()) - size &&
           !host_owns((struct range){address, address + size});
}

static bool is_sound(const struct ephor_iommus *iommus)
{
    if (iommus->kind > EPHOR_IOMMU_AMD || iommus->unit_count - 1 >= EPHOR_MAX_IOMMUS ||
        iommus->ioapic_count > EPHOR_MAX_IOAPICS || iommus->bus_count > PCI_BUSES)
        return false;
    for (unsigned i = 0; i < iommus->unit_count; i++) {
        const struct ephor_iommu *unit = &iommus->units[i];

        if (unit->size > MAX_REGISTERS_SIZE || !is_device_memory(unit->address, unit->size))
            return false;
    }
    return is_device_memory(iommus->ecam, iommus->bus_count * ECAM_BUS_SIZE);
}

int64_t remap_prepare(const struct ephor_iommus *iommus)
{
    struct iommu *iommu = &machine_iommu;
    int64_t error;

    if (iommu->unit_count)
        return EPHOR_E_STATE;
    if (!is_sound(iommus) || !source_name_ioapics(iommus))
        return EPHOR_E_INVALID;

    iommu->driver = iommus->kind == EPHOR_IOMMU_INTEL ? &vtd_driver : &amdvi_driver;
    iommu->patience = clock_hz;
    iommu->x2apic = rdmsr(MSR_APIC_BASE) & APIC_BASE_EXTD;
    iommu->unit_count = iommus->unit_count;
    for (unsigned i = 0; i < iommus->unit_count; i++) {
        struct ephor_iommu place = iommus->units[i];

        iommu->units[i].place = place;
        iommu->units[i].registers = host_map(place.address, place.size, HOST_DEVICE);
    }
    error = iommu_prepare(iommu);
    for (unsigned i = 0; !error && iommu->driver->admit && i < iommus->ioapic_count; i++) {
        if (!iommu->driver->admit(iommu, iommus->ioapics[i].requester, iommus->ioapics[i].flags))
            error = EPHOR_E_NO_MEMORY;
    }
    if (error) {
        iommu->driver = NULL;
        return error;
    }
    ecam_size = iommus->bus_count * ECAM_BUS_SIZE;
    ecam = host_map(iommus->ecam, ecam_size, HOST_DEVICE);
    return 0;
}

bool remap_owns(uint64_t start, uint64_t end)
{
    for (unsigned i = 0; machine_iommu.driver && i < machine_iommu.unit_count; i++) {
        const struct ephor_iommu *place = &machine_iommu.units[i].place;

        if (start < place->address + place->size && end > place->address)
            return true;
    }
    return false;
}

bool remap_admit(uint16_t requester)
{
    bool admitted;

    spin_lock(&machine_iommu_lock);
    admitted = !machine_iommu.enabled || !machine_iommu.driver->admit ||
               machine_iommu.driver->admit(&machine_iommu, requester, 0);
    spin_unlock(&machine_iommu_lock);
    return admitted;
}

struct ephor_msi remap_interrupt(uint16_t requester, uint8_t vector, uint8_t apic_id, bool open)
{
    struct ephor_msi message = {
        .address = MSI_ADDRESS | (uint64_t)apic_id << MSI_DESTINATION_SHIFT,
        .data = vector,
    };

    spin_lock(&machine_iommu_lock);
    if (machine_iommu.enabled)
        message = machine_iommu.driver->remap(&machine_iommu, requester, vector, apic_id, open);
    iommu_flush(&machine_iommu, IOMMU_INTERRUPT, requester, vector);
    spin_unlock(&machine_iommu_lock);
    return message;
}

/* Round robin, so that a unit with constant faults hides no other. */
bool remap_take_fault(struct ephor_fault *fault)
{
    static unsigned next;
    struct iommu *iommu = &machine_iommu;
    bool found = false;

    spin_lock(&machine_iommu_lock);
    for (unsigned i = 0; iommu->enabled && i < iommu->unit_count && !found; i++)
        found = iommu->driver->take_fault(&iommu->units[next++ % iommu->unit_count], fault);
    spin_unlock(&machine_iommu_lock);
    return found;
}

volatile uint8_t *remap_config_space(uint64_t requester)
{
    return requester < ecam_size / PAGE_SIZE ? ecam + requester * PAGE_SIZE : NULL;
}
