/* QEMU, with KVM or with its own emulation. */
#include <string.h>
#include <sys/socket.h>

#include "tools/deterministic.h"
#include "tools/distribution.h"
#include "tools/emulator.h"
#include "tools/files.h"
#include "tools/report.h"
#include "tools/terminal.h"

#define QEMU_PROGRAM "qemu-system-x86_64"
#define QEMU_PACKAGE "qemu-system-x86"

/* With a thread for each CPU, an XRSTOR on any of them can corrupt CPU 0's AMD-V state. */
#define EMULATION "tcg,thread=single"

/* The lower PCI slots are left to the user's devices. */
#define STICK_SLOT      0x0f
#define FIRST_DISK_SLOT 0x10
#define DISK_SLOTS      15
#define MAX_DISKS       (8 * DISK_SLOTS)

#define SCSI_VENDOR_SIZE 8

static struct serial_line add_uart(struct words *command, const char *name, const char *place)
{
    int ends[2];

    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0)
        report_errno("create", "a socket pair");
    process_share(ends[1]);
    WORDS_ADD(command, "-chardev", pool_format("socket,id=%s,fd=%d", name, ends[1]), "-device",
              pool_format("isa-serial,chardev=%s,%s", name, place));
    return (struct serial_line){.near = ends[0], .far = ends[1]};
}

/* A socket is full after a few hundred single bytes, and the machine would notice the wait. */
static struct serial_line add_roomy_console(struct words *command)
{
    struct serial_line line;

    terminal_open_pair(&line.near, &line.far);
    WORDS_ADD(command, "-chardev", pool_format("pipe,id=console,path=%s", process_share(line.far)),
              "-device", "isa-serial,chardev=console,index=0");
    return line;
}

/* The file is locked already. A failed write must reach the machine, not pause it. */
static void add_file(struct words *command, const char *id, const struct drive *drive)
{
    static const char *const access[] = {
        [DRIVE_READ] = "readonly=on",
        [DRIVE_WRITE] = "cache=writeback",
        [DRIVE_SCRATCH] = "snapshot=on",
    };

    WORDS_ADD(command, "-drive",
              pool_format("file=%s,format=raw,if=none,id=%s,%s,file.locking=off,werror=report",
                          process_share(drive->descriptor), id, access[drive->access]));
}

static void add_medium(struct words *command, bool is_disk, const struct drive *medium)
{
    add_file(command, "medium", medium);
    WORDS_ADD(command, "-device",
              pool_format("%s,drive=medium,bootindex=0%s", is_disk ? "ide-hd" : "ide-cd",
                          medium->tag ? pool_format(",model=%s", medium->tag) : ""));
}

/* QEMU's usb-storage cannot be told a model or a sector size. Its two parts can. */
static void add_stick(struct words *command, const char *id, const char *place, const char *serial,
                      const char *settings)
{
    WORDS_ADD(command, "-device", pool_format("qemu-xhci,id=%s-xhci,%s", id, place), "-device",
              pool_format("usb-bot,id=%1$s-usb,bus=%1$s-xhci.0,serial=%2$s", id, serial), "-device",
              pool_format("scsi-hd,bus=%1$s-usb.0,drive=%1$s,removable=on,%2$s", id, settings));
}

/* The loader takes a stick's vendor, of 8 letters, and its product together as its model. */
static void add_boot_stick(struct words *command, const struct drive *medium)
{
    const char *model = medium->tag ? pool_format(",vendor=%.*s,product=%s", SCSI_VENDOR_SIZE,
                                                  medium->tag, medium->tag + SCSI_VENDOR_SIZE)
                                    : "";

    add_file(command, "medium", medium);
    add_stick(command, "medium", pool_format("addr=%x", STICK_SLOT), "medium",
              pool_format("bootindex=0%s", model));
}

/* Each has a controller of its own. */
static void add_disk(struct words *command, const struct options *options, unsigned index,
                     struct drive disk)
{
    const char *id = pool_format("disk%u", index);
    const char *place = pool_format("addr=%x.%x,multifunction=on",
                                    FIRST_DISK_SLOT + index % DISK_SLOTS, index / DISK_SLOTS);
    /* QEMU's virtio devices go past an IOMMU unless they are told not to. */
    const char *virtio =
        options->iommu ? "virtio-blk-pci,disable-legacy=on,iommu_platform=on" : "virtio-blk-pci";
    const char *device = options->disk_bus == DISK_BUS_NVME ? "nvme" : virtio;
    const char *sectors =
        pool_format("logical_block_size=%1$u,physical_block_size=%1$u", options->sector_size);

    if (options->disk_bus == DISK_BUS_AHCI) {
        WORDS_ADD(command, "-device", pool_format("ahci,id=%s-ahci,%s", id, place));
        device = "ide-hd";
        place = pool_format("bus=%s-ahci.0", id);
        /* ATA has no read-only disks. */
        if (disk.access == DRIVE_READ)
            disk.access = DRIVE_SCRATCH;
    }
    add_file(command, id, &disk);
    if (options->disk_bus == DISK_BUS_USB)
        add_stick(command, id, place, disk.tag, sectors);
    else
        WORDS_ADD(command, "-device",
                  pool_format("%s,drive=%s,serial=%s,%s,%s", device, id, disk.tag, sectors, place));
}

static void add_drives(struct words *command, const struct options *options,
                       const struct drives *drives)
{
    if (drives->disk_count > MAX_DISKS)
        report_fatal("QEMU has room for %u disk files, not %u", MAX_DISKS, drives->disk_count);
    if (options->from_stick)
        add_boot_stick(command, &drives->medium);
    else
        add_medium(command, options->from_disk, &drives->medium);
    for (unsigned i = 0; i < drives->disk_count; i++)
        add_disk(command, options, i, drives->disks[i]);
}

/* Newer QEMUs let all DMA pass their AMD-Vi unless they get a property that older ones refuse. */
static const char *amd_iommu(void)
{
    struct process query = {.package = QEMU_PACKAGE};

    WORDS_ADD(&query.command, QEMU_PROGRAM, "-device", "amd-iommu,help");
    process_finish(&query);
    if (memmem(query.log, query.log_size, "dma-remap", strlen("dma-remap")))
        return "amd-iommu,intremap=on,dma-remap=on";
    return "amd-iommu,intremap=on";
}

/* KVM's own I/O APIC would send its interrupts past it. */
static void add_iommu(struct words *command, const struct options *options)
{
    if (options->machine == MACHINE_KVM)
        WORDS_ADD(command, "-machine", "kernel-irqchip=split");
    WORDS_ADD(command, "-device",
              options->iommu == IOMMU_AMD ? amd_iommu() : "intel-iommu,intremap=on");
}

void qemu_prepare(struct emulator *emulator, const struct options *options,
                  const struct drives *drives)
{
    struct words *command = &emulator->process.command;
    bool with_kvm = options->machine == MACHINE_KVM;
    const char *default_cpu = with_kvm ? "host" : "max";

    emulator->process.package = QEMU_PACKAGE;
    WORDS_ADD(command, QEMU_PROGRAM, "-nodefaults", "-no-user-config", "-display", "none", "-vga",
              "std", "-machine", "q35", "-accel", with_kvm ? "kvm" : EMULATION);
    WORDS_ADD(command, "-cpu", options->cpu ? options->cpu : default_cpu, "-smp",
              pool_format("%u", options->cpus), "-m",
              pool_format("%lluM", align_up(options->memory, MIB) / MIB));
    if (options->iommu)
        add_iommu(command, options);
    if (options->uefi) {
        file_require(distribution_ovmf(), OVMF_PACKAGE);
        WORDS_ADD(command, "-bios", distribution_ovmf());
    }
    if (options->bare)
        words_add(command, "-no-reboot");
    if (options->deterministic) {
        deterministic_add_to_qemu(command, &drives->medium);
        emulator->console = add_roomy_console(command);
    } else {
        add_drives(command, options, drives);
        emulator->console = add_uart(command, "console", "index=0");
    }
    if (options->gdb)
        emulator->gdb = add_uart(command, "gdb", "index=1");
    emulator->verdict = add_uart(command, "verdict", "index=3");
    /* The sign by which an image without verdict= knows to use that UART: see ephor/verdict.h. */
    if (options->image)
        WORDS_ADD(command, "-chardev", "null,id=sign", "-device", "isa-debugcon,chardev=sign");
    words_add_all(command, options->emulator_options.items);
}
