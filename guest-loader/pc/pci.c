/* PCI configuration space. Kernels look for a host bridge before they trust the mechanism. */
#include "guest-loader/pc/pci.h"

#define ADDRESS_ENABLE   0x80000000U
#define ADDRESS_FUNCTION 0x00ffff00U /* bus, device and function */
#define ADDRESS_REGISTER 0x000000fcU
#define ADDRESS_EXTENDED 0x0f000000U /* on AMD chipsets, the registers from 256 on */

/* The bridge is no PCI Express device, so it has no registers beyond these. */
#define FUNCTION_SIZE 256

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
    if ((pci->address & ~ADDRESS_REGISTER) != ADDRESS_ENABLE)
        return UINT8_MAX;
    return pci_read_ecam((pci->address & ADDRESS_REGISTER) + offset);
}

uint8_t pci_read_ecam(uint64_t offset)
{
    if (offset >= FUNCTION_SIZE)
        return UINT8_MAX;
    return offset < sizeof(host_bridge) ? ((const uint8_t *)host_bridge)[offset] : 0;
}
