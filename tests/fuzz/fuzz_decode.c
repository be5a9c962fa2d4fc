/* The instruction decoder against Zydis, in all three code sizes. */
#include "tests/fuzz/fuzz.h"
#include "tests/unit/emulate/zydis_oracle.h"

void fuzz_run(void)
{
    unsigned cut = fuzz_byte();
    uint8_t bytes[ORACLE_BYTES];

    for (size_t i = 0; i < sizeof(bytes); i++)
        bytes[i] = fuzz_byte();
    for (unsigned code_size = 2; code_size <= 8; code_size *= 2)
        oracle_compare(bytes, code_size, cut);
}
