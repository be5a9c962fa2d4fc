/*
 * How the main vCPU takes a lock that service vCPUs take too. A service vCPU spins for the lock and
 * is never preempted, so the main vCPU must not be preempted while it has the lock: CLI prevents
 * that. Only one at a time: further locks inside it are taken with spin_lock().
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
