/* Goes after seams.h in the proofs about page tables. It leads each access to an entry to ram.c. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

uint64_t ram_load(const uint64_t *word);
void ram_store(uint64_t *word, uint64_t value);
bool ram_replace(uint64_t *word, uint64_t old, uint64_t value);

#define __sync_bool_compare_and_swap ram_replace

#undef __atomic_load_n
#define __atomic_load_n(pointer, order)                                                            \
    _Generic(*(pointer), uint64_t : ram_load((const void *)(pointer)), default : *(pointer))

#undef __atomic_store_n
#define __atomic_store_n(pointer, value, order)                                                    \
    _Generic(*(pointer), uint64_t                                                                  \
             : ram_store((void *)(pointer), (uint64_t)(value)), default                            \
             : (void)(*(pointer) = (value)))
