/* The configuration space of an assigned function. */
#include "guest-loader/assign/function.h"

#include "lib/bounds.h"

#define POWER_PME_SUPPORT 0xf8000000U
#define MSI_VECTOR_COUNTS 0x007eU
/* The control bits for extended message data, which PCI 3.0 lacks. */
#define MSI_BEYOND_3_0   0x0600U
#define MSI_ADDRESS_BITS 0xfffffffcU

static uint32_t config_read(struct pci_function *function, unsigned offset, unsigned size)
{
    const struct assigned_function *assigned = assigned_of(function);
    unsigned word = (unsigned)bounds_mask(offset, PCI_CONFIG_SIZE) / sizeof(uint32_t);

    /* With no extended capabilities there is no SR-IOV, ATS or resizing of BARs to filter. */
    if (offset >= PCI_CONFIG_SIZE)
        return 0;
    if (assigned->live & BIT(word))
        return pci_extract(host_pci_read(assigned->real->pci, word * sizeof(uint32_t), 4), offset,
                           size);
    return pci_extract(assigned->config[word], offset, size);
}

static void config_write(struct pci_function *function, unsigned offset, unsigned size,
                         uint32_t value)
{
    struct assigned_function *assigned = assigned_of(function);
    unsigned word = (unsigned)bounds_mask(offset, PCI_CONFIG_SIZE) / sizeof(uint32_t);
    uint32_t changed;

    if (offset >= PCI_CONFIG_SIZE)
        return;
    changed = (pci_merge(assigned->config[word], offset, size, value) ^ assigned->config[word]) &
              assigned->writable[word];
    assigned->config[word] ^= changed;
    if (changed) {
        messages_update(assigned);
        intx_update(assigned);
    }
}

/* Decoding always stays on, because on some machines an unanswered access is a fatal error. */
void function_write_command(const struct assigned_function *assigned, uint16_t bits)
{
    host_pci_write(assigned->real->pci, PCI_COMMAND, 2, PCI_COMMAND_IO | PCI_COMMAND_MEMORY | bits);
    host_pci_read(assigned->real->pci, PCI_COMMAND, 2);
}

static void header_changed(struct pci_function *function)
{
    struct assigned_function *assigned = assigned_of(function);
    uint16_t master = function->header.command & PCI_COMMAND_MASTER;

    if (master != assigned->master) {
        intx_wire(assigned, false);
        assigned->master = master;
        function_write_command(assigned, master | PCI_COMMAND_INTX_DISABLE);
    }
    bars_update(assigned);
    intx_update(assigned);
}

void function_init(struct assigned_function *assigned, struct real_function *real, uint32_t id,
                   unsigned vcpus)
{
    static const struct pci_operations operations = {
        .config_read = config_read,
        .config_write = config_write,
        .bar_read = bars_read,
        .bar_write = bars_write,
        .header_changed = header_changed,
    };
    const struct host_pci *pci = real->pci;

    assigned->id = id;
    assigned->real = real;
    assigned->function.operations = &operations;
    /* A function that cannot disable INTx gets none, since it could hold a shared pin asserted. */
    if (host_pci_read(pci, PCI_INTERRUPT_PIN, 1) &&
        (host_pci_read(pci, PCI_COMMAND, 2) & PCI_COMMAND_INTX_DISABLE))
        assigned->function.header.interrupt_pin = PCI_PIN_INTA;
    messages_init(assigned, vcpus);
    bars_init(assigned);
}

/*
 * Serves a double word from the guest's copy instead of the device, with the `hidden` bits cleared.
 */
static void keep(struct assigned_function *assigned, unsigned offset, uint32_t hidden,
                 uint32_t writable)
{
    unsigned word = (unsigned)bounds_mask(offset, PCI_CONFIG_SIZE) / sizeof(uint32_t);

    if (word >= CONFIG_WORDS)
        return;
    assigned->live &= ~BIT(word);
    assigned->config[word] &= ~hidden;
    assigned->writable[word] = writable;
}

/* Offers the guest MSI with one vector and no masking. */
static void keep_msi(struct assigned_function *assigned, unsigned at)
{
    bool wide = assigned->config[at / sizeof(uint32_t)] >> 16 & PCI_MSI_64;

    keep(assigned, at,
         (PCI_MSI_ENABLE | MSI_VECTOR_COUNTS | PCI_MSI_MASKABLE | MSI_BEYOND_3_0) << 16,
         PCI_MSI_ENABLE << 16);
    at += PCI_MSI_ADDRESS;
    keep(assigned, at, UINT32_MAX, MSI_ADDRESS_BITS);
    if (wide) {
        at += sizeof(uint32_t);
        keep(assigned, at, UINT32_MAX, UINT32_MAX);
    }
    keep(assigned, at + sizeof(uint32_t), UINT32_MAX, UINT16_MAX);
}

/*
 * Filters the capability at `at`, and returns whether the guest may see it. The guest's changes to
 * power states and PCI Express settings never reach the device.
 */
static bool keep_capability(struct assigned_function *assigned, unsigned at)
{
    uint32_t *first = &assigned->config[at / sizeof(uint32_t)];

    keep(assigned, at, 0, 0);
    if (at == assigned->msi_at) {
        keep_msi(assigned, at);
    } else if (at == assigned->msix_at) {
        *first = pci_merge(*first, PCI_MSIX_CONTROL, 2, assigned->msix.control);
        keep(assigned, at, 0, (PCI_MSIX_ENABLE | PCI_MSIX_FUNCTION_MASK) << 16);
    } else if ((uint8_t)*first == PCI_CAPABILITY_POWER) {
        keep(assigned, at, POWER_PME_SUPPORT, 0);
        keep(assigned, at + PCI_POWER_CONTROL, UINT32_MAX, PCI_POWER_STATE);
    } else if ((uint8_t)*first == PCI_CAPABILITY_EXPRESS) {
        keep(assigned, at + PCI_EXPRESS_DEVICE, PCI_EXPRESS_HAS_FLR, 0);
        keep(assigned, at + PCI_EXPRESS_CONTROL, (uint32_t)UINT16_MAX << 16, PCI_EXPRESS_FLR - 1);
    } else {
        return (uint8_t)*first == PCI_CAPABILITY_VENDOR;
    }
    return true;
}

static void keep_capabilities(struct assigned_function *assigned)
{
    uint8_t *bytes = (uint8_t *)assigned->config;
    uint8_t *link = &bytes[PCI_CAPABILITIES];
    unsigned at = bytes[PCI_STATUS] & PCI_STATUS_CAPABILITIES ? *link & ~3U : 0;

    /* A visited capability is no longer `live`, so a circular list ends. */
    while (assigned->live & BIT(at / sizeof(uint32_t))) {
        unsigned next = bytes[at + PCI_CAPABILITY_NEXT] & ~3U;

        if (keep_capability(assigned, at)) {
            *link = (uint8_t)at;
            link = &bytes[at + PCI_CAPABILITY_NEXT];
        }
        at = next;
    }
    *link = 0;
}

void function_power_on(struct assigned_function *assigned)
{
    for (unsigned word = 0; word < CONFIG_WORDS; word++)
        assigned->config[word] = host_pci_read(assigned->real->pci, word * sizeof(uint32_t), 4);
    assigned->live = UINT64_MAX << PCI_HEADER_SIZE / sizeof(uint32_t);
    keep_capabilities(assigned);
    messages_power_on(assigned);
    header_changed(&assigned->function);
}

void function_silence(const struct assigned_function *assigned)
{
    function_write_command(assigned, PCI_COMMAND_INTX_DISABLE);
    messages_disable(assigned);
}
