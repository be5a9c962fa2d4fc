/* A fair spin lock. Zeroed, it is free. Its holder must not be interrupted or preempted. */
#pragma once

#include "lib/base.h"

struct spinlock {
    uint16_t next;
    uint16_t serving;
};

/* For a waiter that has more to do than to spin: it holds the lock once spin_is_turn() is true. */
static inline uint16_t spin_take_ticket(struct spinlock *lock)
{
    return __atomic_fetch_add(&lock->next, 1, __ATOMIC_RELAXED);
}

static inline bool spin_is_turn(const struct spinlock *lock, uint16_t ticket)
{
    return __atomic_load_n(&lock->serving, __ATOMIC_ACQUIRE) == ticket;
}

static inline void spin_lock(struct spinlock *lock)
{
    uint16_t ticket = spin_take_ticket(lock);

    while (!spin_is_turn(lock, ticket))
        __builtin_ia32_pause();
}

static inline void spin_unlock(struct spinlock *lock)
{
    __atomic_store_n(&lock->serving, (uint16_t)(lock->serving + 1), __ATOMIC_RELEASE);
}
