/* Which functions have which quirks. Linux's PCI and VT-d drivers are the source of these facts. */
#include "guest-loader/assign/quirks.h"

enum vendor {
    SOLIDIGM = 0x025e,
    AMD = 0x1022,
    TEXAS_INSTRUMENTS = 0x104c,
    NVIDIA = 0x10de,
    HIGHPOINT = 0x1103,
    RICOH = 0x1180,
    SAMSUNG = 0x144d,
    MEDIATEK = 0x14c3,
    ATHEROS = 0x168c,
    QUALCOMM = 0x17cb,
    JMICRON = 0x197b,
    ASMEDIA = 0x1b21,
    MARVELL = 0x1b4b,
    LITE_ON = 0x1c28,
    INTEL = 0x8086,
};

static const struct {
    uint16_t vendor;
    uint16_t first; /* device IDs */
    uint16_t last;
    uint16_t quirk;
} known[] = {
    {INTEL, 0x10c9, 0x10c9, QUIRK_NO_PEERS}, /* 82576 */
    {INTEL, 0x10e6, 0x10e8, QUIRK_NO_PEERS},
    {INTEL, 0x10f7, 0x10fc, QUIRK_NO_PEERS}, /* 82599 */
    {INTEL, 0x150e, 0x1511, QUIRK_NO_PEERS}, /* 82580 */
    {INTEL, 0x1521, 0x1524, QUIRK_NO_PEERS}, /* I350 */
    {INTEL, 0x15b7, 0x15b8, QUIRK_NO_PEERS}, /* I219 */

    {INTEL, 0x9d10, 0x9d1b, QUIRK_WIDE_ACS}, /* root ports of the 100 and 200 series of chipsets */
    {INTEL, 0xa110, 0xa11f, QUIRK_WIDE_ACS},
    {INTEL, 0xa167, 0xa16a, QUIRK_WIDE_ACS},
    {INTEL, 0xa290, 0xa29f, QUIRK_WIDE_ACS},
    {INTEL, 0xa2e7, 0xa2ee, QUIRK_WIDE_ACS},

    {RICOH, 0xe476, 0xe476, QUIRK_DMA_FUNCTION_0},
    {RICOH, 0xe832, 0xe832, QUIRK_DMA_FUNCTION_0},
    {MARVELL, 0x9120, 0x9235, QUIRK_DMA_FUNCTION_1}, /* 88SE91xx and 92xx, and cards with them */
    {HIGHPOINT, 0x0642, 0x0645, QUIRK_DMA_FUNCTION_1},
    {LITE_ON, 0x0122, 0x0122, QUIRK_DMA_FUNCTION_1},
    {JMICRON, 0x2392, 0x2392, QUIRK_DMA_FUNCTION_1},

    {INTEL, 0x1602, 0x163e, QUIRK_UNTRANSLATED}, /* Broadwell */

    {AMD, 0x1487, 0x1487, QUIRK_NO_FLR}, /* audio */
    {AMD, 0x148c, 0x148c, QUIRK_NO_FLR}, /* USB */
    {AMD, 0x149c, 0x149c, QUIRK_NO_FLR},
    {AMD, 0x1502, 0x1502, QUIRK_NO_FLR}, /* neural processors */
    {AMD, 0x17f0, 0x17f0, QUIRK_NO_FLR},
    {AMD, 0x7901, 0x7901, QUIRK_NO_FLR},      /* SATA */
    {INTEL, 0x1502, 0x1503, QUIRK_NO_FLR},    /* 82579 */
    {MEDIATEK, 0x0616, 0x0616, QUIRK_NO_FLR}, /* MT7922 */
    {SAMSUNG, 0xa804, 0xa804, QUIRK_NO_FLR},  /* PM961, if a guest has left it enabled */

    {INTEL, 0x0953, 0x0953, QUIRK_SLOW_FLR}, /* NVMe drives */
    {INTEL, 0x0a54, 0x0a54, QUIRK_SLOW_FLR},
    {SOLIDIGM, 0xf1ac, 0xf1ac, QUIRK_SLOW_FLR},

    {ATHEROS, 0x0030, 0x0030, QUIRK_NO_BUS_RESET}, /* wireless cards */
    {ATHEROS, 0x0032, 0x0034, QUIRK_NO_BUS_RESET},
    {ATHEROS, 0x003c, 0x003c, QUIRK_NO_BUS_RESET},
    {ATHEROS, 0x003e, 0x003e, QUIRK_NO_BUS_RESET},
    {QUALCOMM, 0x1103, 0x1103, QUIRK_NO_BUS_RESET},
    {QUALCOMM, 0x1107, 0x1107, QUIRK_NO_BUS_RESET},
    {NVIDIA, 0x2340, 0x237f, QUIRK_NO_BUS_RESET},
    {TEXAS_INSTRUMENTS, 0xb005, 0xb005, QUIRK_NO_BUS_RESET},
    {ASMEDIA, 0x1164, 0x1164, QUIRK_NO_BUS_RESET}, /* SATA */
};

unsigned quirks_of(const struct host_pci *pci)
{
    unsigned quirks = 0;

    for (size_t i = 0; i < ARRAY_SIZE(known); i++) {
        if (pci->vendor == known[i].vendor && pci->device >= known[i].first &&
            pci->device <= known[i].last)
            quirks |= known[i].quirk;
    }
    return quirks;
}
