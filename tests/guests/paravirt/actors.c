/* The puppets, and the orders that they take. None of this relies on channels or grants. */
#include "tests/guests/paravirt/paravirt.h"

enum order {
    NO_ORDER,
    ORDER_CALL,
    ORDER_READ,
    ORDER_WRITE,
    ORDER_CLEAR_BITS,
    ORDER_HAMMER,
    ORDER_REBOOT,
    ORDER_CRASH,
};

struct seat {
    enum order order; /* until it has been carried out */
    bool is_taken;
    uint64_t subject; /* a call's number, or an address */
    uint64_t arguments[4];
    uint64_t result;
};

static struct desk {
    struct seat seats[ACTORS];
    struct desk_papers papers;
} *const desk = (void *)EPHOR_REGION_WINDOW;

struct desk_papers *desk_papers(void)
{
    return &desk->papers;
}

static uint64_t carry_out(enum order order, uint64_t subject, const uint64_t *arguments)
{
    volatile uint64_t *word = (uint64_t *)subject;

    switch (order) {
    case ORDER_CALL:
        return (uint64_t)call_page(subject, arguments);
    case ORDER_READ:
        return *word;
    case ORDER_WRITE:
        *word = arguments[0];
        return 0;
    case ORDER_CLEAR_BITS:
        return atomic_clear(word, arguments[0]);
    case ORDER_REBOOT:
        power_reset();
    case ORDER_CRASH:
        triple_fault();
    default:
        return 0;
    }
}

/* It makes no exit. With interrupts off, Bochs's AMD-V could not force one (see svm/quirks.h). */
static void hammer(const struct seat *seat, volatile uint64_t *word)
{
    interrupts_enable();
    while (atomic_get(&seat->order) == NO_ORDER)
        (*word)++;
    interrupts_disable();
}

void puppet_serve(enum actor self)
{
    struct seat *seat = &desk->seats[self];

    atomic_set(&seat->order, NO_ORDER);
    atomic_set(&seat->is_taken, true);
    for (;;) {
        enum order order = atomic_get(&seat->order);
        volatile uint64_t *word = (uint64_t *)seat->subject;

        if (order == NO_ORDER) {
            time_sleep(POLL_US);
            continue;
        }
        seat->result = carry_out(order, seat->subject, seat->arguments);
        atomic_set(&seat->order, NO_ORDER);
        if (order == ORDER_HAMMER)
            hammer(seat, word);
    }
}

void actor_await(enum actor actor)
{
    if (!SLEEP_UNTIL(atomic_get(&desk->seats[actor].is_taken)))
        panic("actor %u does not come", actor);
}

static uint64_t give(enum actor actor, enum order order, uint64_t subject,
                     const uint64_t *arguments)
{
    struct seat *seat;

    if (actor == MAIN)
        return carry_out(order, subject, arguments);
    seat = &desk->seats[actor];
    seat->subject = subject;
    memcpy(seat->arguments, arguments, sizeof(seat->arguments));
    atomic_set(&seat->order, order);
    if (!SLEEP_UNTIL(atomic_get(&seat->order) == NO_ORDER))
        panic("actor %u does not carry out order %u", actor, order);
    return seat->result;
}

int64_t actor_call(enum actor actor, uint64_t number, const uint64_t arguments[4])
{
    return (int64_t)give(actor, ORDER_CALL, number, arguments);
}

uint64_t actor_read(enum actor actor, uint64_t address)
{
    return give(actor, ORDER_READ, address, (uint64_t[4]){0});
}

void actor_write(enum actor actor, uint64_t address, uint64_t value)
{
    give(actor, ORDER_WRITE, address, (uint64_t[4]){value});
}

uint64_t actor_clear_bits(enum actor actor, uint64_t address, uint64_t bits)
{
    return give(actor, ORDER_CLEAR_BITS, address, (uint64_t[4]){bits});
}

void actor_hammer(enum actor actor, uint64_t address)
{
    give(actor, ORDER_HAMMER, address, (uint64_t[4]){0});
}

static void dismiss(enum actor actor, enum order order)
{
    atomic_set(&desk->seats[actor].is_taken, false);
    atomic_set(&desk->seats[actor].order, order);
}

void actor_reboot(enum actor actor)
{
    dismiss(actor, ORDER_REBOOT);
}

void actor_crash(enum actor actor)
{
    dismiss(actor, ORDER_CRASH);
}
