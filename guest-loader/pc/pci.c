/* PCI configuration space. Kernels look for a host bridge before they trust the mechanism. */
#include "guest-loader/pc/pci.h"

#define ADDRESS_ENABLE   0x80000000U
#define ADDRESS_FUNCTION 0x00ffff00U /* bus, device and function */
#define ADDRESS_REGISTER 0x000000fcU
#define ADDRESS_EXTENDED 0x0f000000U /* on AMD chipsets, the registers from 256 on */

/* The start of the header of an Intel 82441FX, the bridge that PC software knows best. */
static const uint32_t host_bridge[] = {
    0x12378086, /* device and vendor */
    0x00000006, /* memory space and bus mastering are on */
    0x06000002, /* a host bridge, revision 2 */
};

void pci_select(struct pci *pci, uint32_t address)
{
    pci->address =
        address & (ADDRESS_ENABLE | ADDRESS_EXTENDED | ADDRESS_FUNCTION | ADDRESS_REGISTER);
}

uint8_t pci_read(const struct pci *pci, unsigned offset)
{
    unsigned index = (pci->address & ADDRESS_REGISTER) / sizeof(host_bridge[0]);

    if ((pci->address & ~ADDRESS_REGISTER) != ADDRESS_ENABLE)
        return UINT8_MAX;
    if (index >= ARRAY_SIZE(host_bridge))
        return 0;
    return (uint8_t)(host_bridge[index] >> offset * 8);
}
