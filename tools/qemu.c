/* QEMU, with KVM or with its own emulation. */
#include <glib.h>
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

/*
 * One thread runs all CPUs. With a thread for each, QEMU lets an XRSTOR on any CPU corrupt the
 * AMD-V state of CPU 0.
 */
#define EMULATION "tcg,thread=single"

/* The lower PCI slots are left to the user's devices. */
#define CARD_SLOT       0x0e
#define STICK_SLOT      0x0f
#define FIRST_DISK_SLOT 0x10
#define DISK_SLOTS      15
#define MAX_DISKS       (8 * DISK_SLOTS)

#define SCSI_VENDOR_SIZE 8

static struct serial_line add_uart(GStrvBuilder *command, const char *name, const char *place)
{
    int ends[2];

    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0)
        report_errno("create", "a socket pair");
    process_share(ends[1]);
    g_strv_builder_add_many(command, "-chardev",
                            g_strdup_printf("socket,id=%s,fd=%d", name, ends[1]), "-device",
                            g_strdup_printf("isa-serial,chardev=%s,%s", name, place), NULL);
    return (struct serial_line){.near = ends[0], .far = ends[1]};
}

/*
 * A console on a pseudo-terminal, for deterministic runs. A socket fills up after a few hundred
 * one-byte writes, and the machine's timing would then depend on how fast this command reads.
 */
static struct serial_line add_roomy_console(GStrvBuilder *command)
{
    struct serial_line line;

    terminal_open_pair(&line.near, &line.far);
    g_strv_builder_add_many(command, "-chardev",
                            g_strdup_printf("pipe,id=console,path=%s", process_share(line.far)),
                            "-device", "isa-serial,chardev=console,index=0", NULL);
    return line;
}

/*
 * This command holds the file's lock, so QEMU must not ask for it. By default QEMU would also pause
 * on a failed write, where the machine should see the error.
 */
static void add_file(GStrvBuilder *command, const char *id, const struct drive *drive)
{
    static const char *const access[] = {
        [DRIVE_READ] = "readonly=on",
        [DRIVE_WRITE] = "cache=writeback",
        [DRIVE_SCRATCH] = "snapshot=on",
    };

    g_strv_builder_add_many(
        command, "-drive",
        g_strdup_printf("file=%s,format=raw,if=none,id=%s,%s,file.locking=off,werror=report",
                        process_share(drive->descriptor), id, access[drive->access]),
        NULL);
}

static void add_medium(GStrvBuilder *command, bool is_disk, const struct drive *medium)
{
    add_file(command, "medium", medium);
    g_strv_builder_add_many(
        command, "-device",
        g_strdup_printf("%s,drive=medium,bootindex=0%s", is_disk ? "ide-hd" : "ide-cd",
                        medium->tag ? g_strdup_printf(",model=%s", medium->tag) : ""),
        NULL);
}

/* QEMU's usb-storage takes no model or sector size, so build a stick from usb-bot and scsi-hd. */
static void add_stick(GStrvBuilder *command, const char *id, const char *place, const char *serial,
                      const char *settings)
{
    g_strv_builder_add_many(
        command, "-device", g_strdup_printf("qemu-xhci,id=%s-xhci,%s", id, place), "-device",
        g_strdup_printf("usb-bot,id=%1$s-usb,bus=%1$s-xhci.0,serial=%2$s", id, serial), "-device",
        g_strdup_printf("scsi-hd,bus=%1$s-usb.0,drive=%1$s,removable=on,%2$s", id, settings), NULL);
}

/* The loader takes a stick's vendor, of 8 letters, and its product together as its model. */
static void add_boot_stick(GStrvBuilder *command, const struct drive *medium)
{
    const char *model = medium->tag ? g_strdup_printf(",vendor=%.*s,product=%s", SCSI_VENDOR_SIZE,
                                                      medium->tag, medium->tag + SCSI_VENDOR_SIZE)
                                    : "";

    add_file(command, "medium", medium);
    add_stick(command, "medium", g_strdup_printf("addr=%x", STICK_SLOT), "medium",
              g_strdup_printf("bootindex=0%s", model));
}

/* Each disk gets a controller of its own. */
static void add_disk(GStrvBuilder *command, const struct options *options, unsigned index,
                     struct drive disk)
{
    const char *id = g_strdup_printf("disk%u", index);
    const char *place = g_strdup_printf("addr=%x.%x,multifunction=on",
                                        FIRST_DISK_SLOT + index % DISK_SLOTS, index / DISK_SLOTS);
    /* QEMU's virtio devices go past an IOMMU unless they are told not to. */
    const char *virtio =
        options->iommu ? "virtio-blk-pci,disable-legacy=on,iommu_platform=on" : "virtio-blk-pci";
    const char *device = options->disk_bus == DISK_BUS_NVME ? "nvme" : virtio;
    const char *sectors =
        g_strdup_printf("logical_block_size=%1$u,physical_block_size=%1$u", options->sector_size);

    if (options->disk_bus == DISK_BUS_AHCI) {
        g_strv_builder_add_many(command, "-device",
                                g_strdup_printf("ahci,id=%s-ahci,%s", id, place), NULL);
        device = "ide-hd";
        place = g_strdup_printf("bus=%s-ahci.0", id);
        /* ATA has no read-only disks. */
        if (disk.access == DRIVE_READ)
            disk.access = DRIVE_SCRATCH;
    }
    add_file(command, id, &disk);
    if (options->disk_bus == DISK_BUS_USB)
        add_stick(command, id, place, disk.tag, sectors);
    else
        g_strv_builder_add_many(
            command, "-device",
            g_strdup_printf("%s,drive=%s,serial=%s,%s,%s", device, id, disk.tag, sectors, place),
            NULL);
}

static void add_drives(GStrvBuilder *command, const struct options *options,
                       const struct drives *drives)
{
    if (drives->disk_count > MAX_DISKS)
        report_fatal("QEMU has room for %u disk files, not %u", MAX_DISKS, drives->disk_count);
    if (drives->is_direct)
        g_strv_builder_add_many(command, "-kernel", process_share(drives->medium.descriptor), NULL);
    else if (options->attachment == ATTACH_STICK)
        add_boot_stick(command, &drives->medium);
    else
        add_medium(command, options->attachment != ATTACH_CD, &drives->medium);
    for (unsigned i = 0; i < drives->disk_count; i++)
        add_disk(command, options, i, drives->disks[i]);
}

static void add_mailbox(GStrvBuilder *command, struct mailbox *mailbox)
{
    mailbox->line = add_uart(command, "remote", "index=2").near;
    add_file(command, "mailbox", &(struct drive){mailbox->file, DRIVE_WRITE, NULL});
    g_strv_builder_add_many(command, "-device",
                            g_strdup_printf("isa-ide,id=mail,iobase=%#x,iobase2=%#x,irq=%u",
                                            MAILBOX_PORT, MAILBOX_CONTROL_PORT, MAILBOX_IRQ),
                            "-device", "ide-hd,bus=mail.0,drive=mailbox", NULL);
}

static void add_uplink(GStrvBuilder *command, const struct options *options,
                       const struct uplink *uplink)
{
    const char *const devices[] = {
        [UPLINK_VIRTIO] = options->iommu ? "virtio-net-pci,disable-legacy=on,iommu_platform=on"
                                         : "virtio-net-pci",
        [UPLINK_E1000] = "e1000",
        [UPLINK_E1000E] = "e1000e",
    };
    GString *network = g_string_new("user,id=uplink");

    if (uplink->offline)
        g_string_append(network, ",restrict=on");
    for (char **rule = uplink->rules; *rule; rule++)
        g_string_append_printf(network, ",hostfwd=%s", *rule);
    g_strv_builder_add_many(
        command, "-netdev", network->str, "-device",
        g_strdup_printf("%s,netdev=uplink,addr=%x,romfile=", devices[uplink->card],
                        uplink->slot ? uplink->slot : CARD_SLOT),
        NULL);
}

/* Newer QEMUs let all DMA pass their AMD-Vi unless they get a property that older ones refuse. */
static const char *amd_iommu(void)
{
    struct process query = process_new(QEMU_PROGRAM, QEMU_PACKAGE);

    g_strv_builder_add_many(query.command, "-device", "amd-iommu,help", NULL);
    process_finish(&query);
    if (memmem(query.log, query.log_size, "dma-remap", strlen("dma-remap")))
        return "amd-iommu,intremap=on,dma-remap=on";
    return "amd-iommu,intremap=on";
}

/* The I/O APIC inside KVM would send interrupts past the IOMMU, so use QEMU's. */
static void add_iommu(GStrvBuilder *command, const struct options *options)
{
    if (options->machine == MACHINE_KVM)
        g_strv_builder_add_many(command, "-machine", "kernel-irqchip=split", NULL);
    g_strv_builder_add_many(command, "-device",
                            options->iommu == IOMMU_AMD ? amd_iommu() : "intel-iommu,intremap=on",
                            NULL);
}

void qemu_prepare(struct emulator *emulator, const struct options *options,
                  const struct drives *drives)
{
    struct process qemu = process_new(QEMU_PROGRAM, QEMU_PACKAGE);
    GStrvBuilder *command = qemu.command;
    bool with_kvm = options->machine == MACHINE_KVM;
    const char *default_cpu = with_kvm ? "host" : "max";

    emulator->process = qemu;
    g_strv_builder_add_many(command, "-nodefaults", "-no-user-config", "-display", "none", "-vga",
                            drives->is_direct ? "none" : "std", "-machine", "q35", "-accel",
                            with_kvm ? "kvm" : EMULATION, NULL);
    g_strv_builder_add_many(command, "-cpu", options->cpu ? options->cpu : default_cpu, "-smp",
                            g_strdup_printf("%u", options->cpus), "-m",
                            g_strdup_printf("%lluM", align_up(options->memory, MIB) / MIB), NULL);
    if (options->iommu)
        add_iommu(command, options);
    if (emulator->uplink.card != UPLINK_NONE)
        add_uplink(command, options, &emulator->uplink);
    if (options->uefi) {
        file_require(distribution_ovmf(), OVMF_PACKAGE);
        g_strv_builder_add_many(command, "-bios", distribution_ovmf(), NULL);
    }
    if (options->bare)
        g_strv_builder_add(command, "-no-reboot");
    if (options->deterministic) {
        deterministic_add_to_qemu(command, &drives->medium);
        emulator->console = add_roomy_console(command);
    } else {
        add_drives(command, options, drives);
        emulator->console = add_uart(command, "console", "index=0");
    }
    if (options->gdb)
        emulator->gdb = add_uart(command, "gdb", "index=1");
    if (options_need_mailbox(options))
        add_mailbox(command, &emulator->mailbox);
    emulator->verdict = add_uart(command, "verdict", "index=3");
    /* An image without verdict= reports on COM4 only if it finds this port: see ephor/verdict.h. */
    if (options->image)
        g_strv_builder_add_many(command, "-chardev", "null,id=sign", "-device",
                                "isa-debugcon,chardev=sign", NULL);
    g_strv_builder_addv(command, (const char **)options->emulator_options);
}
