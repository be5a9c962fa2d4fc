/* Names the firmware and the CPU. */
#include "hypervisor/boot/boot.h"

#include "hypervisor/cpu/model.h"
#include "hypervisor/host/features.h"
#include "hypervisor/host/multiboot.h"
#include "hypervisor/log/log.h"
#include "lib/format.h"

#define LEAF_BRAND   (CPUID_EXTENDED + 2)
#define BRAND_LEAVES 3

void identity_log(void)
{
    bool is_uefi;
    const char *boot_loader = multiboot_loader_name(&is_uefi);
    struct ephor_leaf leaves[BRAND_LEAVES + 1] = {0};
    const char *brand = (const char *)leaves;
    char microcode[16] = "unknown";

    log_line("firmware: %s, through %s", is_uefi ? "UEFI" : "BIOS", boot_loader);
    for (unsigned i = 0; i < BRAND_LEAVES; i++)
        leaves[i] = features_leaf(LEAF_BRAND + i, 0);
    while (*brand == ' ')
        brand++;
    if (model.knows_microcode)
        format(microcode, sizeof(microcode), "0x%x", model.microcode);
    log_line("CPU: %s, ID 0x%x, microcode %s", brand, cpuid(1, 0).eax, microcode);
}
