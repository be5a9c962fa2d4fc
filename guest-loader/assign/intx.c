/*
 * INTx of an assigned function. Only the firmware's AML says which I/O APIC pin it is wired to, and
 * Ephor runs no AML. So the loader waits for the function's first interrupt, toggles the Interrupt
 * Disable bit, and looks for the pin that follows. From then on the hypervisor delivers the
 * interrupts.
 */
#include "ephor/iommu.h"
#include "guest-loader/assign/function.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/lock.h"
#include "lib/atomic.h"

#define FIRST_GSI 16
#define LAST_GSI  1023
#define ROUNDS    4 /* toggles; a pin that another device drives will not match them all */
#define POLL_MS   10
#define RETRY_MS  200

void intx_wire(struct assigned_function *assigned, bool wired)
{
    const struct real_function *real = assigned->real;

    if (real->gsi && wired != assigned->intx_wired &&
        control_intx_set(assigned->id, real->requester, real->gsi,
                         wired ? pci_slot_irq(assigned->function.slot) : EPHOR_NO_LINE) == 0)
        assigned->intx_wired = wired;
}

void intx_update(struct assigned_function *assigned)
{
    const struct pci_header *header = &assigned->function.header;
    bool wanted = header->interrupt_pin && !messages_are_enabled(assigned) &&
                  !(header->command & PCI_COMMAND_INTX_DISABLE);

    if (!assigned->real->gsi && wanted && !assigned->intx_wanted)
        EXPECT(control_notice_post(assigned->id));
    atomic_set(&assigned->intx_wanted, wanted);
    intx_wire(assigned, wanted);
}

static int64_t probe(unsigned gsi)
{
    return control_intx_probe(gsi);
}

static bool follows(const struct assigned_function *assigned, unsigned gsi)
{
    for (unsigned round = 0; round < ROUNDS; round++) {
        bool when_enabled;

        function_write_command(assigned, assigned->master);
        when_enabled = probe(gsi) == 1;
        function_write_command(assigned, assigned->master | PCI_COMMAND_INTX_DISABLE);
        if (!when_enabled || probe(gsi) == 1)
            return false;
    }
    return true;
}

static void try_pin(struct assigned_function *assigned, unsigned gsi, struct spinlock *lock)
{
    if (probe(gsi) != 0)
        return;
    lock_from_main(lock);
    if (follows(assigned, gsi)) {
        assigned->real->gsi = gsi;
        intx_update(assigned);
    }
    unlock_from_main(lock);
}

void intx_search(struct assigned_function *assigned, struct spinlock *lock)
{
    const struct real_function *real = assigned->real;
    bool interrupting;

    if (real->gsi || !atomic_get(&assigned->intx_wanted) ||
        !clock_has_passed(assigned->next_search))
        return;
    interrupting = host_pci_read(real->pci, PCI_STATUS, 2) & PCI_STATUS_INTERRUPT;
    for (unsigned gsi = FIRST_GSI; interrupting && !real->gsi && gsi <= LAST_GSI; gsi++)
        try_pin(assigned, gsi, lock);
    assigned->next_search = clock_after_ms(interrupting ? RETRY_MS : POLL_MS);
    clock_wake_at(assigned->next_search);
}
