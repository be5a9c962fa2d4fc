/*
 * How the main vCPU takes a lock that service vCPUs take too. One that spins for it is never
 * preempted, so its holder must not be either. Only one lock at a time.
 */
#pragma once

#include "lib/spinlock.h"

static inline void lock_from_main(struct spinlock *lock)
{
    __asm__ volatile("cli" : : : "memory");
    spin_lock(lock);
}

static inline void unlock_from_main(struct spinlock *lock)
{
    spin_unlock(lock);
    __asm__ volatile("sti" : : : "memory");
}
