/* Tables of errata. The revisions are those that Linux and Xen ask for. */
#include "hypervisor/cpu/model.h"

#include "lib/signature.h"

#define ANY_STEPPING UINT8_MAX

/* Models of Intel's family 6, each with the first microcode that mends its timer. */
static const struct {
    uint8_t number;
    uint8_t stepping;
    uint32_t mended;
} deadline_timers[] = {
    {0x3c, ANY_STEPPING, 0x22},       /* Haswell */
    {0x45, ANY_STEPPING, 0x20},       /* Haswell, mobile */
    {0x46, ANY_STEPPING, 0x17},       /* Haswell with eDRAM */
    {0x3f, 2, 0x3a},                  /* Haswell-EP */
    {0x3f, 4, 0x0f},                  /* Haswell-EX */
    {0x3d, ANY_STEPPING, 0x25},       /* Broadwell */
    {0x47, ANY_STEPPING, 0x17},       /* Broadwell with eDRAM */
    {0x4f, ANY_STEPPING, 0x0b000020}, /* Broadwell-EP */
    {0x56, 2, 0x00000011},            /* Broadwell-DE, in four steppings */
    {0x56, 3, 0x0700000e},
    {0x56, 4, 0x0f00000c},
    {0x56, 5, 0x0e000003},
    {0x4e, ANY_STEPPING, 0xb2}, /* Skylake, mobile */
    {0x5e, ANY_STEPPING, 0xb2}, /* Skylake */
    {0x55, 3, 0x01000136},      /* Skylake-SP, in two steppings */
    {0x55, 4, 0x02000014},
    {0x8e, ANY_STEPPING, 0x52}, /* Kaby Lake, mobile */
    {0x9e, ANY_STEPPING, 0x52}, /* Kaby Lake */
};

bool errata_spoil_deadline_timer(const struct model *cpu)
{
    if (!cpu->is_intel || signature_family(cpu->signature) != 6 || cpu->is_virtual ||
        !cpu->knows_microcode)
        return false;
    for (size_t i = 0; i < ARRAY_SIZE(deadline_timers); i++) {
        unsigned stepping = deadline_timers[i].stepping;

        if (deadline_timers[i].number == signature_model(cpu->signature) &&
            (stepping == ANY_STEPPING || stepping == (cpu->signature & 0xf)))
            return cpu->microcode < deadline_timers[i].mended;
    }
    return false;
}
