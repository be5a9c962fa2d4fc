/* The guest's vector registers, which stay in the CPU while its device model runs. */
#pragma once

#include "lib/base.h"

#define VECTOR_MAX_SIZE 64

enum vector_encoding {
    VECTOR_LEGACY, /* 16 registers of 16 bytes */
    VECTOR_VEX,    /* 16 of 32 bytes */
    VECTOR_EVEX,   /* 32 of 64 bytes */
};

struct vector {
    uint8_t bytes[VECTOR_MAX_SIZE];
};

/* Whether the guest's XCR0 allows an encoding. Only for VEX and EVEX, and with CR4.OSXSAVE set. */
bool vector_registers_are_on(enum vector_encoding encoding);

/*
 * These move as many bytes as the encoding's registers have. A legacy write keeps the rest of the
 * register; the others clear it.
 */
void vector_registers_read(enum vector_encoding encoding, unsigned number, struct vector *value);
void vector_registers_write(enum vector_encoding encoding, unsigned number,
                            const struct vector *value);
