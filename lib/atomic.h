/* Short names for access to words that several CPUs share. */
#pragma once

#define atomic_get(pointer)        __atomic_load_n(pointer, __ATOMIC_ACQUIRE)
#define atomic_set(pointer, value) __atomic_store_n(pointer, value, __ATOMIC_RELEASE)

/* Each of these is a full barrier too, and yields the old value. */
#define atomic_swap(pointer, value) __atomic_exchange_n(pointer, value, __ATOMIC_SEQ_CST)
#define atomic_add(pointer, value)  __atomic_fetch_add(pointer, value, __ATOMIC_SEQ_CST)
#define atomic_or(pointer, bits)    __atomic_fetch_or(pointer, bits, __ATOMIC_SEQ_CST)
#define atomic_clear(pointer, bits) __atomic_fetch_and(pointer, ~(bits), __ATOMIC_SEQ_CST)

/* Stores `value` only in place of `old`, and returns whether it did. */
#define atomic_replace(pointer, old, value) __sync_bool_compare_and_swap(pointer, old, value)
