/* What each real vector of a device means. */
#include "hypervisor/assign/route.h"

#include "ephor/hypercall.h"
#include "hypervisor/assign/devices.h"
#include "hypervisor/assign/remap.h"
#include "hypervisor/cpu/cpu.h"
#include "hypervisor/cpu/interrupts.h"
#include "hypervisor/cpu/mitigations.h"
#include "hypervisor/log/console.h"
#include "hypervisor/pc/wiring.h"

/*
 * More interrupts than these in a millisecond are a storm. OWN is for a route that takes its own
 * partition's time or an idle CPU's. FOREIGN is for all that a partition takes from others, and for
 * a shared pin.
 */
#define OWN_PER_MS     250
#define FOREIGN_PER_MS 40

#define MAX_LISTENERS 16 /* if there are more, the loader's main vCPU stands in for the rest */

#define ROUTES (INTERRUPT_TIMER - INTERRUPT_FIRST_ROUTE)

static struct route {
    struct spinlock lock;
    enum route_kind kind;
    struct partition *partition;
    /* Atomic: for a message to one vCPU only, that vCPU's address plus the vector; else 0. */
    uintptr_t target;
    struct budget budget;
    struct apic_message message;
    bool has_message;
    bool held_back;
    uint8_t line;
    const struct cpu *cpu;
    struct ephor_msi aimed; /* the message that the device must send to reach `cpu` */
    struct source source;

    /* For ROUTE_LOADER_IRQ and ROUTE_LOADER_DEVICE. */
    uint64_t count;
    const struct cpu *listener_cpu;
    unsigned listener_count;
    struct vcpu *listeners[MAX_LISTENERS];
} ALIGNED(64) routes[ROUTES];

/* Held to find or to open a route. */
static struct spinlock table_lock;

static uint8_t vector_of(const struct route *route)
{
    return (uint8_t)(INTERRUPT_FIRST_ROUTE + (route - routes));
}

static void aim(struct route *route)
{
    bool open = route->kind != ROUTE_FREE && !route->held_back;

    route->aimed = source_aim(&route->source, vector_of(route), open ? route->cpu : NULL);
}

static struct route *find_by_pin(const struct source *source)
{
    for (struct route *route = routes; source->ioapic && route < routes + ROUTES; route++) {
        if (route->kind != ROUTE_FREE && route->source.ioapic && route->source.gsi == source->gsi)
            return route;
    }
    return NULL;
}

static int64_t fill_free(const struct route *plan, struct ephor_msi *message)
{
    struct route *route = routes;

    while (route < routes + ROUTES && route->kind != ROUTE_FREE)
        route++;
    if (route == routes + ROUTES || !source_can_reach(cpus[0]))
        return EPHOR_E_LIMIT;
    spin_lock(&route->lock);
    route->kind = plan->kind;
    route->partition = plan->partition;
    route->line = plan->line;
    route->source = plan->source;
    route->cpu = cpus[0];
    aim(route);
    *message = route->aimed;
    spin_unlock(&route->lock);
    return vector_of(route);
}

static int64_t open_route(const struct route *plan, struct ephor_msi *message)
{
    const struct route *rival;
    int64_t result;

    spin_lock(&table_lock);
    rival = find_by_pin(&plan->source);
    if (!rival)
        result = fill_free(plan, message);
    else
        result = rival->kind == ROUTE_INTX ? vector_of(rival) : EPHOR_E_BUSY;
    spin_unlock(&table_lock);
    return result;
}

int64_t route_open_isa(enum route_kind kind, struct partition *partition, uint64_t irq)
{
    struct route plan = {.kind = kind, .partition = partition, .line = (uint8_t)irq};

    if (!source_of_isa(&plan.source, irq))
        return EPHOR_E_INVALID;
    return open_route(&plan, &(struct ephor_msi){0});
}

int64_t route_open_device(enum route_kind kind, struct partition *partition, uint16_t requester,
                          struct ephor_msi *message)
{
    struct route plan = {.kind = kind, .partition = partition, .source.requester = requester};

    return remap_admit(requester) ? open_route(&plan, message) : EPHOR_E_NO_MEMORY;
}

int64_t route_open_intx(uint64_t gsi)
{
    struct route plan = {.kind = ROUTE_INTX};

    if (!source_of_intx(&plan.source, gsi))
        return EPHOR_E_NOT_FOUND;
    return open_route(&plan, &(struct ephor_msi){0});
}

/* A route on the probed pin loses no interrupt meanwhile, since the pin is level-triggered. */
int64_t route_probe_intx(uint64_t gsi)
{
    struct source source;
    struct route *route;
    bool asserted;

    if (!source_of_intx(&source, gsi))
        return EPHOR_E_NOT_FOUND;
    spin_lock(&table_lock);
    route = find_by_pin(&source);
    asserted = source_probe(&source);
    if (route) {
        spin_lock(&route->lock);
        aim(route);
        source_end(&source, vector_of(route));
        spin_unlock(&route->lock);
    }
    spin_unlock(&table_lock);
    return asserted;
}

/* The first vCPU that a message is for, or else vCPU 0, to which the PIC is wired. */
static struct vcpu *addressee(const struct partition *partition, struct apic_message message)
{
    for (unsigned i = 0; i < partition->vcpu_count; i++) {
        if (lapic_is_destination(&partition->vcpus[i]->lapic, &message))
            return partition->vcpus[i];
    }
    return partition->vcpus[0];
}

static void follow(struct route *route, const struct cpu *cpu)
{
    if (cpu && cpu != route->cpu && source_can_reach(cpu)) {
        route->cpu = cpu;
        aim(route);
    }
}

static struct route *route_of(uint64_t vector)
{
    return vector - INTERRUPT_FIRST_ROUTE < ROUTES ? &routes[vector - INTERRUPT_FIRST_ROUTE] : NULL;
}

static bool is_loaders(const struct route *route)
{
    return route && (route->kind == ROUTE_LOADER_IRQ || route->kind == ROUTE_LOADER_DEVICE);
}

int64_t route_listen(uint64_t vector, struct vcpu *vcpu)
{
    struct route *route = route_of(vector);
    unsigned place = 0;

    if (!is_loaders(route))
        return EPHOR_E_INVALID;
    spin_lock(&route->lock);
    while (place < route->listener_count && route->listeners[place] != vcpu)
        place++;
    if (place == route->listener_count && place < MAX_LISTENERS)
        route->listeners[route->listener_count++] = vcpu;
    route->listener_cpu = vcpu->cpu;
    spin_unlock(&route->lock);
    return 0;
}

/* An exclusive CPU must not take the interrupts for other partitions' requests. */
int64_t route_steer(uint64_t vector, struct ephor_msi *message)
{
    struct route *route = route_of(vector);
    const struct cpu *cpu;

    if (!is_loaders(route))
        return EPHOR_E_INVALID;
    spin_lock(&route->lock);
    cpu = route->listener_cpu;
    follow(route, cpu && !atomic_get(&cpu->sched.owner) ? cpu : cpus[0]);
    *message = route->aimed;
    spin_unlock(&route->lock);
    return (int64_t)atomic_get(&route->count);
}

int64_t route_set_message(struct partition *partition, uint64_t vector, uint64_t address,
                          uint32_t data)
{
    struct route *route = route_of(vector);
    const struct apic_message *message;
    struct vcpu *vcpu;
    bool plain;

    if (!route || route->kind != ROUTE_MESSAGE || route->partition != partition)
        return EPHOR_E_INVALID;
    spin_lock(&route->lock);
    message = &route->message;
    route->has_message = apic_message_from_msi(&route->message, address, data);
    vcpu = addressee(partition, *message);
    plain = route->has_message && !message->logical && message->destination == vcpu->index &&
            message->delivery != APIC_NMI;
    atomic_set(&route->target, plain ? (uintptr_t)vcpu + message->vector : 0);
    follow(route, atomic_get(&vcpu->cpu));
    spin_unlock(&route->lock);
    return 0;
}

static void drop_listeners(struct route *route, const struct partition *partition)
{
    spin_lock(&route->lock);
    for (unsigned i = route->listener_count; i-- > 0;) {
        if (route->listeners[i]->partition == partition)
            route->listeners[i] = route->listeners[--route->listener_count];
    }
    spin_unlock(&route->lock);
}

void route_close_all(const struct partition *partition)
{
    spin_lock(&table_lock);
    for (struct route *route = routes; route < routes + ROUTES; route++) {
        if (is_loaders(route))
            drop_listeners(route, partition);
        if (route->partition != partition)
            continue;
        spin_lock(&route->lock);
        route->kind = ROUTE_FREE;
        route->partition = NULL;
        atomic_set(&route->target, 0);
        route->has_message = false;
        route->held_back = false;
        aim(route);
        spin_unlock(&route->lock);
    }
    spin_unlock(&table_lock);
}

void route_aim_all(void)
{
    for (struct route *route = routes; route < routes + ROUTES; route++) {
        if (route->kind != ROUTE_FREE)
            aim(route);
    }
}

/* This and deliver_edge() return the CPU at which to aim the next interrupt, or NULL. */
static const struct cpu *deliver_message(const struct route *route)
{
    if (!route->has_message || !partition_has_started(route->partition))
        return NULL;
    irq_send(route->partition, NULL, &route->message);
    return atomic_get(&addressee(route->partition, route->message)->cpu);
}

static const struct cpu *deliver_edge(const struct route *route)
{
    struct partition *partition = route->partition;
    struct apic_message message;

    if (!partition_has_started(partition))
        return NULL;
    spin_lock(&partition->pc.lock);
    irq_set_line(partition, route->line, true);
    irq_set_line(partition, route->line, false);
    message = ioapic_message(&partition->pc.ioapic, route->line);
    spin_unlock(&partition->pc.lock);
    return atomic_get(&addressee(partition, message)->cpu);
}

static void deliver_to_listeners(struct route *route)
{
    if (route->listener_count == 0 || route->listener_count == MAX_LISTENERS)
        loader_post(route->kind == ROUTE_LOADER_IRQ ? EPHOR_EVENT_IRQ : EPHOR_EVENT_DEVICE);
    while (route->listener_count > 0)
        vcpu_request(route->listeners[--route->listener_count], WORK_MODEL);
    route->count++;
}

static void deliver(struct route *route)
{
    switch (route->kind) {
    case ROUTE_CONSOLE:
        console_poll();
        break;
    case ROUTE_LOADER_IRQ:
    case ROUTE_LOADER_DEVICE:
        deliver_to_listeners(route);
        break;
    case ROUTE_MESSAGE:
        follow(route, deliver_message(route));
        break;
    case ROUTE_EDGE:
        follow(route, deliver_edge(route));
        break;
    case ROUTE_INTX:
        follow(route, intx_deliver(route->source.gsi));
        source_end(&route->source, vector_of(route));
        break;
    case ROUTE_FREE:
        break;
    }
}

static bool is_within_budget(struct route *route)
{
    const struct vcpu *current = this_cpu()->sched.current;

    if (route->kind != ROUTE_MESSAGE && route->kind != ROUTE_EDGE)
        return route->kind != ROUTE_INTX || budget_spend(&route->budget, FOREIGN_PER_MS);
    if (!current || current->partition == route->partition)
        return budget_spend(&route->budget, OWN_PER_MS);
    return budget_spend(&route->partition->assignment.foreign, FOREIGN_PER_MS);
}

/* A source that exceeds its budget is held back. The loader decides when it may go on. */
NOINLINE void route_handle(uint8_t vector)
{
    struct route *route = &routes[vector - INTERRUPT_FIRST_ROUTE];

    spin_lock(&route->lock);
    if (!route->held_back && !is_within_budget(route)) {
        route->held_back = true;
        aim(route);
        loader_post(EPHOR_EVENT_STORM);
    }
    deliver(route);
    spin_unlock(&route->lock);
    mitigations_forget_others();
}

/* Takes no lock, since a partition is not freed while one of its vCPUs has a CPU. */
bool route_hand_over(uint8_t vector, struct vcpu *vcpu)
{
    struct route *route;
    uintptr_t guest_vector;

    if (vector < INTERRUPT_FIRST_ROUTE)
        return false;
    route = &routes[vector - INTERRUPT_FIRST_ROUTE];
    guest_vector = atomic_get(&route->target) - (uintptr_t)vcpu;
    if (guest_vector > UINT8_MAX || route->budget.left <= 0)
        return false;
    route->budget.left--;
    vcpu->arrived = (uint8_t)guest_vector;
    vcpu_note(vcpu, WORK_ARRIVED);
    return true;
}

/* Interrupts that came while a source was held back are lost, so one is delivered instead. */
int64_t route_end_storm(void)
{
    for (struct route *route = routes; route < routes + ROUTES; route++) {
        if (!atomic_get(&route->held_back))
            continue;
        spin_lock(&route->lock);
        route->held_back = false;
        aim(route);
        deliver(route);
        spin_unlock(&route->lock);
        return route->partition ? route->partition->id : EPHOR_LOADER_ID;
    }
    return EPHOR_E_NOT_FOUND;
}
