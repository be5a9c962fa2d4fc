/*
 * A real function as its guest sees it, on the virtual bus. The guest never writes to the real
 * configuration space or MSI-X table. It writes to copies, and the loader passes the allowed
 * changes on. Once the function is plugged in, the lock of its partition's real_bus guards all its
 * state.
 */
#pragma once

#include "board/msix.h"
#include "guest-loader/assign/function_reset.h"
#include "guest-loader/assign/inventory.h"
#include "lib/spinlock.h"

#define CONFIG_WORDS (PCI_CONFIG_SIZE / sizeof(uint32_t))

/* A part of a BAR that the guest may reach directly. */
struct direct_range {
    uint64_t offset;
    uint64_t size;
    uint64_t wanted_at; /* the guest-physical address of the whole BAR, or 0 if unmapped */
    uint64_t mapped;    /* how many bytes of the range are mapped */
};

struct real_vector {
    int64_t handle;
    struct ephor_msi real;
    struct ephor_msi guest; /* the guest's message, as last given to the hypervisor */
};

struct assigned_function {
    struct pci_function function;
    uint32_t id; /* of its partition */
    struct real_function *real;
    struct function_reset reset;

    uint32_t config[CONFIG_WORDS];
    uint32_t writable[CONFIG_WORDS];
    uint64_t live; /* a bit for each double word that is read from the device instead */

    /* For each BAR, the parts before and after the MSI-X table. */
    struct direct_range ranges[PCI_BARS][2];

    unsigned msi_at; /* the offsets of the MSI and MSI-X capabilities, or 0 */
    unsigned msix_at;
    unsigned table_bar;
    uint64_t table_offset;
    uint64_t table_size; /* of the real MSI-X table, in bytes; 0 if there is none */
    struct msix msix;
    struct real_vector vectors[MSIX_MAX_VECTORS];
    unsigned vector_count;

    uint16_t master;  /* the Bus Master bit of the real command register */
    bool intx_wanted; /* the guest has left INTx on, and uses no messages */
    bool intx_wired;
    uint64_t next_search;
};

/* function.c */

/* Describes a function whose BARs are known, for pci_bus_plug(). */
void function_init(struct assigned_function *assigned, struct real_function *real, uint32_t id,
                   unsigned vcpus);

/* After the reset: copies the configuration space for the guest, and sets the device to match. */
void function_power_on(struct assigned_function *assigned);

/*
 * Sets the real command register. Do not call while INTx is wired: the hypervisor writes it then.
 */
void function_write_command(const struct assigned_function *assigned, uint16_t bits);

/* Turns off the function's DMA, INTx, MSI and MSI-X. */
void function_silence(const struct assigned_function *assigned);

/* bars.c */

/* Measures and maps the BARs of a real function. Returns what is wrong with them, or NULL. */
const char *bars_learn(struct real_function *real);
void bars_init(struct assigned_function *assigned);

/* Maps the BARs where the guest has put them. */
void bars_update(struct assigned_function *assigned);

/* Carry out the guest's accesses to the parts of a BAR that are not mapped directly. */
uint64_t bars_read(struct pci_function *function, unsigned bar, uint64_t offset, unsigned size);
void bars_write(struct pci_function *function, unsigned bar, uint64_t offset, unsigned size,
                uint64_t value);

/* messages.c */

void messages_init(struct assigned_function *assigned, unsigned vcpus);

/* Gets a real message for each of the function's vectors. Returns 0 or an ephor_error. */
int64_t messages_open(struct assigned_function *assigned);
void messages_power_on(struct assigned_function *assigned);

/* Passes on the guest's changes to the MSI or MSI-X capability. */
void messages_update(struct assigned_function *assigned);
void messages_write_table(struct assigned_function *assigned, uint64_t offset, unsigned size,
                          uint64_t value);

bool messages_are_enabled(const struct assigned_function *assigned);
void messages_disable(const struct assigned_function *assigned);

/* intx.c */

/* Wires INTx to the guest's line, or cuts it, as the guest's registers say. */
void intx_update(struct assigned_function *assigned);
void intx_wire(struct assigned_function *assigned, bool wired);

/*
 * Looks for the function's I/O APIC pin. For the main vCPU, which must not hold the bus's `lock`.
 */
void intx_search(struct assigned_function *assigned, struct spinlock *lock);

static inline struct assigned_function *assigned_of(struct pci_function *function)
{
    return container_of(function, struct assigned_function, function);
}
