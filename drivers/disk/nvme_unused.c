/* Shuts down an NVMe controller that has no drive in use, before the power goes. */
#include "drivers/disk/nvme_unused.h"

#include "drivers/disk/drive.h"
#include "drivers/disk/nvme_bits.h"
#include "drivers/mmio.h"
#include "lib/pci_bits.h"

bool nvme_unused_shut_down(const struct host_pci *function)
{
    const uint32_t state = NVME_CSTS_RDY | NVME_CSTS_CFS | NVME_CSTS_SHST;
    volatile uint8_t *registers;

    if (function->class_code != PCI_CLASS_NVME ||
        !(host_pci_read(function, PCI_COMMAND, 2) & PCI_COMMAND_MEMORY))
        return true;
    registers = host_pci_map(function, 0, 0, NVME_DOORBELLS);
    if (!registers || (mmio_read(registers, NVME_CSTS) & state) != NVME_CSTS_RDY)
        return true;
    mmio_write(registers, NVME_CC, mmio_read(registers, NVME_CC) | NVME_CC_SHN_NORMAL);
    return drive_wait(registers, NVME_CSTS, NVME_CSTS_SHST, NVME_CSTS_SHST_COMPLETE,
                      DRIVE_FLUSH_TIMEOUT_MS);
}
