/* The start of the device model's file, which tells the loader how to run it. */
#include "device-model/program.h"

#include "device-model/e1000/e1000.h"
#include "device-model/ide/controller.h"
#include "device-model/pc/bios_console.h"
#include "device-model/pc/flash.h"
#include "device-model/pc/fw_cfg.h"
#include "device-model/pc/hpet.h"
#include "device-model/pc/ivshmem.h"
#include "device-model/pc/pci.h"
#include "device-model/pc/piix4.h"
#include "device-model/pc/pm.h"
#include "device-model/pc/pvpanic.h"
#include "device-model/pc/reset.h"
#include "device-model/pc/rtc.h"
#include "device-model/pc/test_device.h"
#include "device-model/pc/watchdog.h"
#include "device-model/ps2/ps2.h"
#include "device-model/runtime/layers.h"
#include "device-model/runtime/window.h"
#include "device-model/vga/text_screen.h"
#include "device-model/vga/vga.h"
#include "device-model/virtio/balloon.h"
#include "device-model/virtio/block.h"
#include "device-model/virtio/cdrom.h"
#include "device-model/virtio/entropy.h"
#include "device-model/virtio/manage.h"
#include "device-model/virtio/net.h"
#include "device-model/vsock/vsock.h"
#include "lib/stack_protector.h"

/* From model.ld. */
extern const char code_end[], constants_end[], variables_end[];

const struct board_program program
    __attribute__((section(".program"), used)) =
        {
            .entry = (uintptr_t)model_serve,
            .recovery = (uintptr_t)window_missed,
            .code_end = (uintptr_t)code_end,
            .constants_end = (uintptr_t)constants_end,
            .variables_end = (uintptr_t)variables_end,
            .stack_canary = (uintptr_t)&stack_canary,
            .layers_size = sizeof(struct layers),
            .rows =
                {
                    [BOARD_TEST_DEVICE] = {sizeof(struct test_device), &test_device_type},
                    [BOARD_BIOS_CONSOLE] = {sizeof(struct bios_console), &bios_console_type},
                    [BOARD_FW_CFG] = {sizeof(struct fw_cfg), &fw_cfg_type,
                                      BOARD_PIECE_SIZE(sizeof(uint32_t))},
                    [BOARD_PIIX4] = {sizeof(struct piix4), &piix4_type,
                                     BOARD_PIECE_SIZE(sizeof(struct snapshot_header))},
                    [BOARD_FLASH] = {sizeof(struct flash), &flash_type,
                                     BOARD_PIECE_SIZE(sizeof(struct snapshot_flash))},
                    [BOARD_PS2] = {sizeof(struct ps2), &ps2_type, PS2_SAVED_SIZE},
                    [BOARD_HPET] = {sizeof(struct hpet), &hpet_type, HPET_SAVED_SIZE},
                    [BOARD_PCI_HOST] = {sizeof(struct pci_host), &pci_host_type},
                    [BOARD_PM] = {sizeof(struct pm), &pm_type},
                    [BOARD_CMOS] = {sizeof(struct rtc), &rtc_type, RTC_SAVED_SIZE},
                    [BOARD_RESET] = {sizeof(struct reset), &reset_type},
                    [BOARD_PVPANIC] = {sizeof(struct pvpanic), &pvpanic_type},
                    [BOARD_IDE] = {sizeof(struct ide), &ide_type, IDE_SAVED_SIZE},
                    [BOARD_IDE_DISK] = {sizeof(struct ide_unit), &ide_disk_type},
                    [BOARD_IDE_CDROM] = {sizeof(struct ide_unit), &ide_cdrom_type, MMC_SAVED_SIZE},
                    [BOARD_BLOCK] = {sizeof(struct block), &block_type},
                    [BOARD_LEGACY_BLOCK] = {sizeof(struct block), &block_type,
                                            .bar_room.ports = VIRTIO_LEGACY_PORT_ROOM},
                    [BOARD_CDROM] = {sizeof(struct cdrom), &cdrom_type, MMC_SAVED_SIZE},
                    [BOARD_NET] = {sizeof(struct net), &net_type},
                    [BOARD_LEGACY_NET] = {sizeof(struct net), &net_type,
                                          .bar_room.ports = VIRTIO_LEGACY_PORT_ROOM},
                    [BOARD_E1000] = {sizeof(struct e1000),
                                     &e1000_type,
                                     E1000_SAVED_SIZE,
                                     {.memory = E1000_BAR_ROOM}},
                    [BOARD_ENTROPY] = {sizeof(struct entropy), &entropy_type},
                    [BOARD_BALLOON] = {sizeof(struct balloon), &balloon_type},
                    [BOARD_MANAGE] = {sizeof(struct manage), &manage_type},
                    [BOARD_WATCHDOG] = {sizeof(struct watchdog), &watchdog_type,
                                        BOARD_PIECE_SIZE(sizeof(struct snapshot_watchdog))},
                    [BOARD_VSOCK] = {sizeof(struct vsock), &vsock_type},
                    [BOARD_IVSHMEM] = {sizeof(struct ivshmem), &ivshmem_type},
                    [BOARD_TEXT_SCREEN] = {sizeof(struct text_screen), &text_screen_type,
                                           BOARD_PIECE_SIZE(sizeof(struct vga_crtc))},
                    [BOARD_VGA] = {sizeof(struct vga), &vga_type,
                                   BOARD_PIECE_SIZE(sizeof(struct vga_registers))},
                },
};
