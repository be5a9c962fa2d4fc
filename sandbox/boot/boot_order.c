/*
 * The fw_cfg file "bootorder", which has an Open Firmware path on each line. The slots are those
 * that guest-loader/model/devices.c gives: virtio's disks come first, and the cards next. Disks on
 * the IDE controller take no slot, and fill its first channel before its second.
 */
#include "sandbox/boot/boot_order.h"

#include "board/pci_bus.h"
#include "lib/format.h"

#define BUS               "/pci@i0cf8"
#define IDE_CHANNEL_UNITS 2

struct order {
    char text[2 * KIB];
    size_t length;
};

#define ADD(order, pattern, ...)                                                                   \
    ((order)->length +=                                                                            \
     format((order)->text + (order)->length, sizeof((order)->text) - (order)->length,              \
            BUS pattern "\n", __VA_ARGS__))

/* Returns the first slot after theirs. */
static unsigned add_disks(struct order *order, const struct config_partition *config)
{
    unsigned slot = PCI_FIRST_FREE_SLOT;
    unsigned unit = 0;

    for (unsigned i = 0; i < config_partition_drives(config); i++) {
        if (config->disks[i].ide) {
            ADD(order, "/ide@1,1/drive@%x/disk@%x", unit / IDE_CHANNEL_UNITS,
                unit % IDE_CHANNEL_UNITS);
            unit++;
        } else if (config->disks[i].cdrom) {
            ADD(order, "/scsi@%x/channel@0/disk@0,0", slot++);
        } else {
            ADD(order, "/scsi@%x/disk@0,0", slot++);
        }
    }
    return slot;
}

void boot_order_describe(struct fw_cfg_items *items, const struct config_partition *config)
{
    struct order order = {0};
    unsigned first_card = add_disks(&order, config);
    unsigned cards_end = first_card + config->net_count;

    /*
     * OVMF deletes the boot entries of devices that are not listed. Real functions follow all
     * virtual ones, whose number depends on the machine, so every later slot is listed.
     */
    for (unsigned slot = cards_end; config->pci_count && slot < PCI_SLOTS; slot++)
        ADD(&order, "/device@%x", slot);
    for (unsigned slot = first_card; slot < cards_end; slot++)
        ADD(&order, "/ethernet@%x", slot);
    order.text[order.length - 1] = '\0';
    fw_cfg_add_file(items, "bootorder", order.text, order.length);
}
