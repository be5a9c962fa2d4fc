/* Copies as plain loops. cbmc's own versions are slow when the size is not a constant. */
#include "lib/string.h"
#include "tests/prove/proof.h"

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): the C library's are reserved */
void *memcpy(void *restrict to, const void *restrict from, size_t size)
{
    for (size_t i = 0; i < size; i++)
        ((uint8_t *)to)[i] = ((const uint8_t *)from)[i];
    return to;
}

void *memmove(void *to, const void *from, size_t size)
{
    CLAIM(to <= from, "a move goes downwards, which is all that this one can do");
    for (size_t i = 0; i < size; i++)
        ((uint8_t *)to)[i] = ((const uint8_t *)from)[i];
    return to;
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
