/* Vector moves whose last bytes lie in a device, and so are emulated. RAM shows what they moved. */
#include "tests/guests/emulate/emulate.h"

#define CPUID_1_ECX_AVX     BIT(28)
#define CPUID_7_EBX_AVX512F BIT(16)
#define IN_DEVICE           4 /* bytes */
#define LARGEST             64

static uint8_t pattern[LARGEST];
static uint8_t *const seam = (uint8_t *)SEAM;

/* The register starts as `pattern`, is stored, and then loaded from bytes that are all 0x5a. */
#define TRY(move, reg, whole_move, whole_reg, size, keeps_rest, whole_size)                        \
    do {                                                                                           \
        uint8_t *at = seam - ((size)-IN_DEVICE);                                                   \
        uint8_t after[LARGEST] = {0};                                                              \
                                                                                                   \
        __asm__ volatile(whole_move " (%0), %%" whole_reg "; " move " %%" reg ", (%1)"             \
                         :                                                                         \
                         : "r"(pattern), "r"(at)                                                   \
                         : "memory");                                                              \
        check(!memcmp(at, pattern, (size)-IN_DEVICE), "vectors: " move " from " reg);              \
        memset(at, 0x5a, (size)-IN_DEVICE);                                                        \
        __asm__ volatile(move " (%0), %%" reg "; " whole_move " %%" whole_reg ", (%1)"             \
                         :                                                                         \
                         : "r"(at), "r"(after)                                                     \
                         : "memory");                                                              \
        check(is_loaded(after, size, keeps_rest, whole_size), "vectors: " move " to " reg);        \
    } while (0)

static bool is_loaded(const uint8_t *after, unsigned size, bool keeps_rest, unsigned whole_size)
{
    for (unsigned i = 0; i < whole_size; i++) {
        uint8_t loaded = i < size - IN_DEVICE ? 0x5a : 0xff;
        uint8_t rest = keeps_rest && i >= 16 ? pattern[i] : 0;

        if (after[i] != (i < size ? loaded : rest))
            return false;
    }
    return true;
}

static void try_avx(void)
{
    write_cr4(read_cr4() | CR4_OSXSAVE);
    xsetbv(XCR0_X87 | XCR0_SSE | XCR0_AVX);
    TRY("movdqu", "xmm5", "vmovdqu", "ymm5", 16, true, 32);
    TRY("vmovdqu", "xmm9", "vmovdqu", "ymm9", 16, false, 32);
    TRY("vmovdqu", "ymm15", "vmovdqu", "ymm15", 32, false, 32);
}

static void try_avx512(void)
{
    xsetbv(XCR0_X87 | XCR0_SSE | XCR0_AVX | XCR0_AVX512);
    TRY("vmovdqu64", "ymm17", "vmovdqu64", "zmm17", 32, false, 64);
    TRY("vmovups", "zmm30", "vmovdqu64", "zmm30", 64, false, 64);
}

void test_vectors(void)
{
    for (unsigned i = 0; i < LARGEST; i++)
        pattern[i] = (uint8_t)(i + 1);
    memory_map(SEAM - PAGE_SIZE, (uintptr_t)memory_allocate(PAGE_SIZE), PTE_OPEN);
    memory_map(SEAM, HOLE, PTE_OPEN);
    write_cr4(read_cr4() | CR4_OSFXSR);
    TRY("movups", "xmm0", "movups", "xmm0", 16, false, 16);
    TRY("movq", "xmm12", "movups", "xmm12", 8, false, 16);
    if (cpuid(1, 0).ecx & CPUID_1_ECX_AVX)
        try_avx();
    if (cpuid(0, 0).eax >= 7 && (cpuid(7, 0).ebx & CPUID_7_EBX_AVX512F))
        try_avx512();
}
