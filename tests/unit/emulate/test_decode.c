/* The decoder against Zydis, on random bytes. */
#include "tests/unit/emulate/zydis_oracle.h"
#include "tests/unit/random.h"
#include "tests/unit/unit.h"

#define CORPUS_SIZE 400000

/* Random bytes, with more prefixes and two-byte opcodes than chance would give. */
static void generate(uint8_t bytes[ORACLE_BYTES], unsigned code_size)
{
    static const uint8_t prefixes[] = {0x26, 0x2e, 0x36, 0x3e, 0x64, 0x65, 0x66,
                                       0x66, 0x67, 0x67, 0xf0, 0xf2, 0xf3, 0x48};
    unsigned count = random_below(16) ? random_below(3) : random_below(14);

    for (size_t i = 0; i < ORACLE_BYTES; i++)
        bytes[i] = i < count ? prefixes[random_below(sizeof(prefixes))] : random_byte();
    if (code_size == 8 && random_below(2))
        bytes[count++] = (uint8_t)(0x40 + random_below(16));
    if (random_below(3) == 0)
        bytes[count] = 0x0f;
}

static void compare_corpus(unsigned code_size)
{
    unsigned seen[OP_SMSW + 1] = {0};

    for (unsigned round = 0; round < CORPUS_SIZE; round++) {
        uint8_t bytes[ORACLE_BYTES];

        generate(bytes, code_size);
        seen[oracle_compare(bytes, code_size, random_byte())]++;
    }
    for (size_t operation = 0; operation < ARRAY_SIZE(seen); operation++)
        assert_true(seen[operation] >= 20);
}

TEST(agrees_with_zydis_on_16_bit_code)
{
    compare_corpus(2);
}

TEST(agrees_with_zydis_on_32_bit_code)
{
    compare_corpus(4);
}

TEST(agrees_with_zydis_on_64_bit_code)
{
    compare_corpus(8);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(agrees_with_zydis_on_16_bit_code),
        cmocka_unit_test(agrees_with_zydis_on_32_bit_code),
        cmocka_unit_test(agrees_with_zydis_on_64_bit_code),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
