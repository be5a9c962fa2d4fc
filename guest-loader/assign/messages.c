/*
 * MSI and MSI-X of an assigned function. The device only ever holds messages that the hypervisor
 * has chosen, and the loader tells the hypervisor which guest message each stands for. The real
 * masks follow the guest's, so the guest can read the device's own pending bits.
 */
#include "drivers/mmio_wide.h"
#include "guest-loader/assign/function.h"
#include "guest-loader/runtime/hypercall.h"

#define ENTRY_SIZE (PCI_MSIX_WORDS * sizeof(uint32_t))

/*
 * Real vectors are scarce. A function gets one for each vCPU plus the spares, or else this minimum.
 */
#define LEAST_VECTORS 8
#define SPARE_VECTORS 2

static void find_table(struct assigned_function *assigned, unsigned at)
{
    const struct real_function *real = assigned->real;
    uint32_t place = host_pci_read(real->pci, at + PCI_MSIX_TABLE, 4);
    uint64_t entries =
        (host_pci_read(real->pci, at + PCI_MSIX_CONTROL, 2) & PCI_MSIX_TABLE_SIZE) + 1;
    unsigned bar = place & PCI_MSIX_BIR;
    uint64_t offset = place & ~PCI_MSIX_BIR;

    if (bar >= PCI_BARS || !real->windows[bar] ||
        offset + entries * ENTRY_SIZE > real->bars[bar].size)
        return;
    assigned->msix_at = at;
    assigned->table_bar = bar;
    assigned->table_offset = offset;
    assigned->table_size = entries * ENTRY_SIZE;
}

void messages_init(struct assigned_function *assigned, unsigned vcpus)
{
    unsigned at = host_pci_capability(assigned->real->pci, PCI_CAPABILITY_MSIX, 0);
    uint64_t offered = min_u64(max_u64(vcpus + SPARE_VECTORS, LEAST_VECTORS), MSIX_MAX_VECTORS);

    assigned->msi_at = host_pci_capability(assigned->real->pci, PCI_CAPABILITY_MSI, 0);
    assigned->vector_count = assigned->msi_at != 0;
    if (at)
        find_table(assigned, at);
    if (assigned->msix_at) {
        assigned->vector_count = (unsigned)min_u64(assigned->table_size / ENTRY_SIZE, offered);
        msix_init(&assigned->msix, assigned->vector_count);
    }
}

int64_t messages_open(struct assigned_function *assigned)
{
    for (unsigned i = 0; i < assigned->vector_count; i++) {
        struct real_vector *vector = &assigned->vectors[i];

        vector->handle = control_message_open(assigned->id, assigned->real->alias, &vector->real);
        if (vector->handle < 0)
            return vector->handle;
    }
    return 0;
}

static void tell(struct assigned_function *assigned, unsigned index, struct ephor_msi message)
{
    struct real_vector *vector = &assigned->vectors[index];

    if (message.address == vector->guest.address && message.data == vector->guest.data)
        return;
    vector->guest = message;
    EXPECT(control_message_set(assigned->id, vector->handle, message.address, message.data));
}

static volatile uint8_t *real_entry(const struct assigned_function *assigned, uint64_t index)
{
    return assigned->real->windows[assigned->table_bar] + assigned->table_offset +
           index * ENTRY_SIZE;
}

/* Preserves the other bits of Vector Control (PCI Local Bus Specification 3.0, section 6.8.2). */
static void mask_entry(volatile uint8_t *entry, bool masked)
{
    size_t control = PCI_MSIX_VECTOR_CONTROL * sizeof(uint32_t);

    mmio_write(entry, control, (mmio_read(entry, control) & ~PCI_MSIX_MASKED) | masked);
}

/* A reset by the guest's driver may have emptied the real entry, so all of it is written. */
static void update_entry(struct assigned_function *assigned, unsigned index)
{
    volatile uint8_t *entry = real_entry(assigned, index);
    const struct ephor_msi *real = &assigned->vectors[index].real;

    mask_entry(entry, true);
    if (assigned->msix.table[index][PCI_MSIX_VECTOR_CONTROL])
        return;
    tell(assigned, index, msix_message(&assigned->msix, index));
    mmio_write_wide(entry, PCI_MSIX_ADDRESS_LOW * sizeof(uint32_t), real->address);
    mmio_write(entry, PCI_MSIX_DATA * sizeof(uint32_t), real->data);
    mask_entry(entry, false);
}

void messages_write_table(struct assigned_function *assigned, uint64_t offset, unsigned size,
                          uint64_t value)
{
    msix_write_table(&assigned->msix, offset, size, value);
    if (offset / ENTRY_SIZE < assigned->vector_count && msix_is_enabled(&assigned->msix))
        update_entry(assigned, (unsigned)(offset / ENTRY_SIZE));
}

static void write_msix_control(const struct assigned_function *assigned, uint16_t control)
{
    if (assigned->msix_at)
        host_pci_write(assigned->real->pci, assigned->msix_at + PCI_MSIX_CONTROL, 2, control);
}

static void disable_msi(const struct assigned_function *assigned)
{
    if (assigned->msi_at)
        host_pci_write(assigned->real->pci, assigned->msi_at + PCI_MSI_CONTROL, 2, 0);
}

static uint32_t config_at(const struct assigned_function *assigned, unsigned offset)
{
    return offset < PCI_CONFIG_SIZE ? assigned->config[offset / sizeof(uint32_t)] : 0;
}

/* The control register of the capability at `at`, as the guest has set it. */
static uint16_t control_at(const struct assigned_function *assigned, unsigned at)
{
    return at ? (uint16_t)(config_at(assigned, at) >> 16) : 0;
}

static void enable_msi(struct assigned_function *assigned)
{
    unsigned at = assigned->msi_at + PCI_MSI_ADDRESS;
    struct ephor_msi message = {.address = config_at(assigned, at)};
    const struct ephor_msi *real = &assigned->vectors[0].real;

    if (control_at(assigned, assigned->msi_at) & PCI_MSI_64) {
        at += sizeof(uint32_t);
        message.address |= (uint64_t)config_at(assigned, at) << 32;
    }
    message.data = config_at(assigned, at + sizeof(uint32_t));
    tell(assigned, 0, message);
    host_pci_enable_msi(assigned->real->pci, assigned->msi_at, real->address, real->data);
}

/* Some functions show their table only while MSI-X is on. MSI and MSI-X must never both be on. */
void messages_update(struct assigned_function *assigned)
{
    msix_write_control(&assigned->msix, control_at(assigned, assigned->msix_at));
    if (msix_is_enabled(&assigned->msix)) {
        disable_msi(assigned);
        write_msix_control(assigned, PCI_MSIX_ENABLE | PCI_MSIX_FUNCTION_MASK);
        for (unsigned index = 0; index < assigned->vector_count; index++)
            update_entry(assigned, index);
        write_msix_control(assigned, assigned->msix.control);
    } else if (messages_are_enabled(assigned)) {
        write_msix_control(assigned, 0);
        enable_msi(assigned);
    } else {
        messages_disable(assigned);
    }
}

/* Without a reset, the firmware or the last owner may have left entries open. */
void messages_power_on(struct assigned_function *assigned)
{
    disable_msi(assigned);
    write_msix_control(assigned, PCI_MSIX_ENABLE | PCI_MSIX_FUNCTION_MASK);
    for (uint64_t index = 0; index < assigned->table_size / ENTRY_SIZE; index++)
        mask_entry(real_entry(assigned, index), true);
    write_msix_control(assigned, 0);
}

bool messages_are_enabled(const struct assigned_function *assigned)
{
    return msix_is_enabled(&assigned->msix) ||
           (control_at(assigned, assigned->msi_at) & PCI_MSI_ENABLE);
}

void messages_disable(const struct assigned_function *assigned)
{
    disable_msi(assigned);
    write_msix_control(assigned, 0);
}
