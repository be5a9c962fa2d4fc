/* The only code of the device model that touches vector registers. The compiler uses none. */
#include "device-model/instruction/vector_registers.h"

#include "lib/x86.h"
#include "lib/x86_bits.h"

/* An instruction has its register's number built in, so the assembler makes one for each. */
#define ON_REGISTER(count, text)                                                                   \
    __asm__ volatile(".irp n," count "\n"                                                          \
                     "cmp $\\n, %[number]; jne 1f; " text "; 1:\n"                                 \
                     ".endr"                                                                       \
                     :                                                                             \
                     : [number] "r"(number), [bytes] "r"(value->bytes)                             \
                     : "cc", "memory")

#define FIRST_16 "0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15"
#define ALL_32   FIRST_16 ",16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31"

bool vector_registers_are_on(enum vector_encoding encoding)
{
    return xgetbv() & (encoding == VECTOR_VEX ? XCR0_AVX : XCR0_AVX512);
}

void vector_registers_read(enum vector_encoding encoding, unsigned number, struct vector *value)
{
    if (encoding == VECTOR_LEGACY)
        ON_REGISTER(FIRST_16, "movups %%xmm\\n, (%[bytes])");
    else if (encoding == VECTOR_VEX)
        ON_REGISTER(FIRST_16, "vmovups %%ymm\\n, (%[bytes])");
    else
        ON_REGISTER(ALL_32, "vmovups %%zmm\\n, (%[bytes])");
}

void vector_registers_write(enum vector_encoding encoding, unsigned number,
                            const struct vector *value)
{
    if (encoding == VECTOR_LEGACY)
        ON_REGISTER(FIRST_16, "movups (%[bytes]), %%xmm\\n");
    else if (encoding == VECTOR_VEX)
        ON_REGISTER(FIRST_16, "vmovups (%[bytes]), %%ymm\\n");
    else
        ON_REGISTER(ALL_32, "vmovups (%[bytes]), %%zmm\\n");
}
