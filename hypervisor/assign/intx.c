/* INTx of assigned functions. */
#include "hypervisor/assign/devices.h"

#include "hypervisor/assign/remap.h"
#include "hypervisor/assign/route.h"
#include "hypervisor/pc/wiring.h"
#include "lib/pci_access.h"

#define MAX_FUNCTIONS 32

static struct intx {
    struct partition *partition; /* NULL if the entry is free */
    volatile uint8_t *config;
    uint32_t gsi;
    uint8_t line;
    bool held;
} functions[MAX_FUNCTIONS];

/* Taken inside a route's lock, and outside a PC's. */
static struct spinlock lock;

/* The status bit shows an interrupt even while the function's INTx is disabled. */
static bool is_interrupting(const struct intx *intx)
{
    return intx->config[PCI_STATUS] & PCI_STATUS_INTERRUPT;
}

/* Reads the register back, since the write may be posted. */
static void disable(const struct intx *intx, bool disabled)
{
    volatile uint16_t *command = (volatile uint16_t *)&intx->config[PCI_COMMAND];

    *command = disabled ? *command | PCI_COMMAND_INTX_DISABLE
                        : *command & (uint16_t)~PCI_COMMAND_INTX_DISABLE;
    (void)*command;
}

static void drive(struct partition *partition, uint32_t *lines, unsigned line, bool level)
{
    const struct assignment *assignment = &partition->assignment;

    spin_lock(&partition->pc.lock);
    atomic_set(lines, (*lines & ~(1U << line)) | (uint32_t)level << line);
    if (partition_has_started(partition))
        irq_set_line(partition, line,
                     (assignment->real_lines | assignment->model_lines) & BIT(line));
    spin_unlock(&partition->pc.lock);
}

void intx_set_model_line(struct partition *partition, unsigned line, bool level)
{
    drive(partition, &partition->assignment.model_lines, line, level);
}

static void hold(struct intx *intx, bool held)
{
    bool level = false;

    intx->held = held;
    for (struct intx *other = functions; other < functions + MAX_FUNCTIONS; other++) {
        level |= other->partition == intx->partition && other->line == intx->line && other->held;
    }
    drive(intx->partition, &intx->partition->assignment.real_lines, intx->line, level);
}

const struct cpu *intx_deliver(uint32_t gsi)
{
    const struct cpu *cpu = NULL;

    spin_lock(&lock);
    for (struct intx *intx = functions; intx < functions + MAX_FUNCTIONS; intx++) {
        if (!intx->partition || intx->gsi != gsi || intx->held || !is_interrupting(intx))
            continue;
        disable(intx, true);
        hold(intx, true);
        cpu = atomic_get(&intx->partition->vcpus[0]->cpu);
    }
    spin_unlock(&lock);
    return cpu;
}

void intx_look_again(struct partition *partition)
{
    spin_lock(&lock);
    for (struct intx *intx = functions; intx < functions + MAX_FUNCTIONS; intx++) {
        if (intx->partition != partition || !intx->held || is_interrupting(intx))
            continue;
        hold(intx, false);
        disable(intx, false);
    }
    spin_unlock(&lock);
}

void intx_disconnect(const struct partition *partition, const volatile uint8_t *config)
{
    spin_lock(&lock);
    for (struct intx *intx = functions; intx < functions + MAX_FUNCTIONS; intx++) {
        if (intx->partition != partition || (config && intx->config != config))
            continue;
        disable(intx, true);
        hold(intx, false);
        intx->partition = NULL;
    }
    spin_unlock(&lock);
}

static int64_t connect(const struct intx *plan)
{
    struct intx *intx = functions;

    spin_lock(&lock);
    while (intx < functions + MAX_FUNCTIONS && intx->partition)
        intx++;
    if (intx < functions + MAX_FUNCTIONS) {
        *intx = *plan;
        disable(intx, false);
    }
    spin_unlock(&lock);
    return intx < functions + MAX_FUNCTIONS ? 0 : EPHOR_E_LIMIT;
}

int64_t intx_set(struct partition *partition, uint64_t requester, uint64_t gsi, uint64_t line)
{
    struct intx plan = {partition, remap_config_space(requester), (uint32_t)gsi, (uint8_t)line,
                        false};
    int64_t vector = plan.config && line < EPHOR_PC_IOAPIC_PINS ? route_open_intx(gsi) : 0;

    if (!plan.config || (line >= EPHOR_PC_IOAPIC_PINS && line != EPHOR_NO_LINE))
        return EPHOR_E_INVALID;
    if (vector < 0)
        return vector;
    intx_disconnect(partition, plan.config);
    return line == EPHOR_NO_LINE ? 0 : connect(&plan);
}
