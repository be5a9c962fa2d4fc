/* Function 3 of the PIIX4 (Intel 82371AB data sheet, section 7.1). Its registers are read-only. */
#include "device-model/pc/piix4.h"

#include "device-model/pc/pm.h"
#include "device-model/pc/saved.h"

#define PIIX4_PM_ID        0x71138086
#define CLASS_OTHER_BRIDGE 0x068000
#define REVISION           3 /* Linux reads the PM timer of earlier ones three times */

#define PMBA      0x40
#define PMREGMISC 0x80
#define PMIOSE    0x01 /* the ports are on, so OVMF does not try to move them */

static uint32_t read_word(unsigned offset)
{
    switch (offset) {
    case PCI_VENDOR_ID:
        return PIIX4_PM_ID;
    case PCI_REVISION_ID:
        return CLASS_OTHER_BRIDGE << 8 | REVISION;
    case PMBA:
        return PM_PORT | PCI_BAR_IO;
    case PMREGMISC:
        return PMIOSE;
    default:
        return 0;
    }
}

static uint32_t config_read(struct pci_function *function, unsigned offset, unsigned size)
{
    (void)function;
    return pci_extract(read_word(offset & ~3U), offset, size);
}

static void config_write(struct pci_function *function, unsigned offset, unsigned size,
                         uint32_t value)
{
    (void)function;
    (void)offset;
    (void)size;
    (void)value;
}

static struct piix4 *owner(struct device *device)
{
    return container_of(device, struct piix4, device);
}

static void reset(struct device *device, const struct board_device *description)
{
    static const struct pci_operations operations = {.config_read = config_read,
                                                     .config_write = config_write};

    (void)description;
    owner(device)->chipset.function.operations = &operations;
    pci_plug_chipset(device->pc, &owner(device)->chipset, PIIX4_FUNCTION);
    pc_claim(device, EPHOR_SPACE_PORT, PIIX4_CONTROL_PORT, 1);
}

/* On a PIIX4 the sleep type for "off" is 0. */
static bool access(struct device *device, struct ephor_request *request)
{
    if (request->size != sizeof(uint16_t))
        return false;
    if (!request->write) {
        request->value = PM_SCI_EN;
    } else if ((request->value & (PM_SLP_EN | PM_SLP_TYP)) == PM_SLP_EN) {
        owner(device)->powered_off = true;
        pc_note_change(device->pc);
    }
    return true;
}

static void drive(struct device *device, struct pc_outputs *outputs)
{
    if (owner(device)->powered_off)
        outputs->power = BOARD_OFF;
}

static void save(struct device *device, struct board_image *image)
{
    struct snapshot_header *header =
        saved_add(device->pc, image, SNAPSHOT_PIECE_PIIX4, 0, sizeof(*header));

    *header = saved_header(&owner(device)->chipset.function, PIIX4_PM_ID);
}

static void load(struct device *device, const struct board_image *image)
{
    const struct snapshot_header *header =
        saved_find(device->pc, image, SNAPSHOT_PIECE_PIIX4, 0, sizeof(*header));

    if (header)
        saved_load_header(&owner(device)->chipset.function, header);
}

const struct device_type piix4_type = {
    .reset = reset,
    .access = access,
    .drive = drive,
    .save = save,
    .load = load,
};
