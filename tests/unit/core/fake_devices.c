/* The fake machine's real devices: it has ISA lines and ports, but no IOMMU. */
#include "drivers/legacy.h"
#include "ephor/hypercall.h"
#include "hypervisor/assign/remap.h"
#include "hypervisor/assign/route.h"
#include "hypervisor/host/host.h"
#include "hypervisor/log/console.h"
#include "lib/apic_bits.h"
#include "lib/pic_bits.h"

struct iommu machine_iommu;
struct spinlock machine_iommu_lock;

bool source_of_isa(struct source *source, uint64_t irq)
{
    static const char any_ioapic;

    *source = (struct source){.ioapic = (const void *)&any_ioapic, .gsi = (uint32_t)irq};
    return irq < ISA_IRQS;
}

struct ephor_msi source_aim(const struct source *source, uint8_t vector, const struct cpu *cpu)
{
    return (struct ephor_msi){.address = MSI_ADDRESS, .data = vector};
}

/* clang-format off */
bool console_owns_memory(uint64_t start, uint64_t end) { return false; }
bool console_owns_port(uint16_t port) { return false; }
bool legacy_owns_port(uint16_t port) { return port <= UINT8_MAX; }
bool remap_admit(uint16_t requester) { return true; }
bool remap_owns(uint64_t start, uint64_t end) { return false; }
bool remap_take_fault(struct ephor_fault *fault) { return false; }
bool source_can_reach(const struct cpu *cpu) { return true; }
bool source_of_intx(struct source *source, uint64_t gsi) { return false; }
bool source_probe(const struct source *source) { return false; }
int64_t remap_prepare(const struct ephor_iommus *iommus) { return EPHOR_E_NOT_FOUND; }
uint64_t host_image_address(const void *pointer) { return (uintptr_t)pointer; }
void console_poll(void) {}
void source_end(const struct source *source, uint8_t vector) {}
volatile uint8_t *remap_config_space(uint64_t requester) { return NULL; }
/* clang-format on */
