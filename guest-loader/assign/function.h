/*
 * A real function as its guest sees it, on the virtual bus. The guest never writes to the real
 * configuration space or MSI-X table: it has copies, and what it may change is carried over.
 * Once it is plugged in, all of it is under the lock of its partition's real_bus.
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
    uint64_t wanted_at; /* 0 for nowhere */
    uint64_t mapped;    /* how much of it is there */
};

struct real_vector {
    int64_t handle;
    struct ephor_msi real;
    struct ephor_msi guest; /* as the hypervisor last heard it */
};

struct assigned_function {
    struct pci_function function;
    uint32_t id; /* of its partition */
    struct real_function *real;
    struct function_reset reset;

    uint32_t config[CONFIG_WORDS];
    uint32_t writable[CONFIG_WORDS];
    uint64_t live; /* a bit for each double word that is read from the device instead */

    /* Before and after the MSI-X table. */
    struct direct_range ranges[PCI_BARS][2];

    unsigned msi_at; /* where those capabilities are, or 0 */
    unsigned msix_at;
    unsigned table_bar;
    uint64_t table_offset;
    uint64_t table_size; /* of the real one, in bytes; 0 if there is none */
    struct msix msix;
    struct real_vector vectors[MSIX_MAX_VECTORS];
    unsigned vector_count;

    uint16_t master;  /* that bit of the real command register */
    bool intx_wanted; /* the guest has left INTx on, and uses no messages */
    bool intx_wired;
    uint64_t next_search;
};

/* function.c */

/* Describes a function whose BARs are known, for pci_bus_plug(). */
void function_init(struct assigned_function *assigned, struct real_function *real, uint32_t id,
                   unsigned vcpus);

/* After its reset: takes the copy of its configuration space, and makes it follow that. */
void function_power_on(struct assigned_function *assigned);

/* Sets the real command register, unless INTx is wired: the hypervisor then writes it too. */
void function_write_command(const struct assigned_function *assigned, uint16_t bits);

/* Ends its DMA and its messages. */
void function_silence(const struct assigned_function *assigned);

/* bars.c */

/* Measures and maps the BARs of a real function. Returns what is wrong with them, or NULL. */
const char *bars_learn(struct real_function *real);
void bars_init(struct assigned_function *assigned);

/* Maps them where the guest has put them. */
void bars_update(struct assigned_function *assigned);

/* For the accesses that do not go directly. */
uint64_t bars_read(struct pci_function *function, unsigned bar, uint64_t offset, unsigned size);
void bars_write(struct pci_function *function, unsigned bar, uint64_t offset, unsigned size,
                uint64_t value);

/* messages.c */

void messages_init(struct assigned_function *assigned, unsigned vcpus);

/* Gets a real message for each of its vectors. Returns 0 or an ephor_error. */
int64_t messages_open(struct assigned_function *assigned);
void messages_power_on(struct assigned_function *assigned);

/* After a write to either capability, and for one to the table. */
void messages_update(struct assigned_function *assigned);
void messages_write_table(struct assigned_function *assigned, uint64_t offset, unsigned size,
                          uint64_t value);

bool messages_are_enabled(const struct assigned_function *assigned);
void messages_disable(const struct assigned_function *assigned);

/* intx.c */

/* Wires INTx to the guest's line, or cuts it, as the guest's registers say. */
void intx_update(struct assigned_function *assigned);
void intx_wire(struct assigned_function *assigned, bool wired);

/* For the main vCPU, which does not hold the bus's lock. Looks for the function's pin. */
void intx_search(struct assigned_function *assigned, struct spinlock *lock);

static inline struct assigned_function *assigned_of(struct pci_function *function)
{
    return container_of(function, struct assigned_function, function);
}
