/*
 * Interrupts for drivers in ring 3. A line of the 8259s is unmasked while an endpoint listens to
 * it.
 */
#include "guests/lacon/kernel/signal.h"

#include "drivers/apic.h"
#include "drivers/legacy.h"
#include "guests/lacon/kernel/machine.h"
#include "guests/lacon/kernel/paravirt.h"
#include "guests/lacon/kernel/ports.h"
#include "lib/pic_bits.h"
#include "lib/x86.h"

#define ALL_IRQS (BIT(TRAP_IRQ_COUNT) - 1)

static struct list listeners = LIST_OF(listeners);

static struct endpoint *listener_of(struct list *link)
{
    return container_of(link, struct endpoint, listener);
}

static void update_masks(void)
{
    uint64_t wanted = BIT(PIC_SLAVE_IRQ) | machine_button_irqs();

    list_for_each (link, &listeners)
        wanted |= listener_of(link)->sources;
    outb(PIC_MASTER + PIC_DATA, (uint8_t)~wanted);
    outb(PIC_SLAVE + PIC_DATA, (uint8_t) ~(wanted >> PIC_LINES));
}

void signal_init(void)
{
    legacy_silence();
    apic_choose_mode(rdmsr(MSR_APIC_BASE) & APIC_BASE_EXTD ? NULL : (void *)apic_address());
    apic_start();
    apic_write(APIC_LVT_LINT0, APIC_EXTINT << APIC_DELIVERY_SHIFT);
    update_masks();
}

void signal_start(struct endpoint *endpoint, unsigned source)
{
    if (!endpoint->sources)
        list_append(&listeners, &endpoint->listener);
    endpoint->sources |= BIT(source);
    if (BIT(source) & ALL_IRQS)
        update_masks();
}

void signal_stop(struct endpoint *endpoint, uint64_t sources)
{
    if (!(endpoint->sources & sources))
        return;
    endpoint->sources &= ~sources;
    if (!endpoint->sources)
        list_remove(&endpoint->listener);
    if (sources & ALL_IRQS)
        update_masks();
}

void signal_raise(unsigned source)
{
    list_for_each (link, &listeners) {
        if (listener_of(link)->sources & BIT(source))
            ipc_signal(listener_of(link), BIT(source));
    }
}

/* The lines are edge-triggered, so none needs masking until its driver has run. */
void signal_handle_irq(unsigned irq)
{
    /* A specific EOI does no harm after a spurious interrupt. */
    if (irq >= PIC_LINES)
        outb(PIC_SLAVE, (uint8_t)(PIC_SPECIFIC_EOI | irq % PIC_LINES));
    outb(PIC_MASTER, (uint8_t)(PIC_SPECIFIC_EOI | (irq < PIC_LINES ? irq : PIC_SLAVE_IRQ)));
    if (BIT(irq) & machine_button_irqs()) {
        machine_handle_button();
        update_masks();
    }
    signal_raise(irq);
}

/* Tasks of one context may share a source. */
static bool is_taken(const struct task *task, unsigned source)
{
    list_for_each (link, &listeners) {
        const struct endpoint *other = listener_of(link);

        if (other->sources & BIT(source) &&
            !guard_permits(task->context, other->context, ACCESS_TOUCH))
            return true;
    }
    return false;
}

int64_t signal_listen(struct task *task, uint64_t number, uint64_t source)
{
    struct endpoint *endpoint = ipc_find_endpoint(task, number);
    bool is_console = source == LACON_SIGNAL_CONSOLE;

    if (!endpoint)
        return LACON_E_INVALID;
    if (!(task->capabilities & (is_console ? LACON_CAP_CONSOLE : LACON_CAP_IRQ)))
        return LACON_E_DENIED;
    if (is_console ? !paravirt_is_on() : !ports_is_device_irq(source))
        return LACON_E_NO_DEVICE;
    if (is_taken(task, (unsigned)source))
        return LACON_E_BUSY;
    signal_start(endpoint, (unsigned)source);
    return 0;
}
