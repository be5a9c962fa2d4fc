/* Vector registers in an array. */
#include "tests/unit/emulate/fake_vectors.h"

#include <string.h>

struct vector fake_vectors[32];

bool vector_registers_are_on(enum vector_encoding encoding)
{
    (void)encoding;
    return true;
}

void vector_registers_read(enum vector_encoding encoding, unsigned number, struct vector *value)
{
    memcpy(value, &fake_vectors[number], 16UL << encoding);
}

void vector_registers_write(enum vector_encoding encoding, unsigned number,
                            const struct vector *value)
{
    if (encoding != VECTOR_LEGACY)
        fake_vectors[number] = (struct vector){0};
    memcpy(&fake_vectors[number], value, 16UL << encoding);
}
