/* What the command says about itself. */
#include "tools/help.h"

#include <stdio.h>
#include <stdlib.h>

#include "tools/report.h"

static const char help[] =
    "Usage: ephor check FILE\n"
    "       ephor image (FILE | --checkup) (-o OUT.iso | --dir FOLDER) [OPTION]...\n"
    "       ephor run (FILE | --kernel KERNEL | --image IMAGE | --checkup) [OPTION]...\n"
    "       ephor trace FILE [-o OUT.json]\n"
    "\n"
    "  check   validate a configuration and the images that it names\n"
    "  image   make one image that boots from CD or USB stick, under BIOS and UEFI\n"
    "  run     boot that image in a virtual machine, with its console here; Ctrl-\\ quits\n"
    "  trace   turn a console log with the shell's `trace show` into JSON for Perfetto\n"
    "\n"
    "For image:\n"
    "  -o, --output FILE         the image to write\n"
    "  --dir FOLDER              write the files for an EFI system partition instead\n"
    "  --free SIZE               room for more files on the stick (default: 64M)\n"
    "  --sign-key FILE           sign for Secure Boot with this private key\n"
    "  --sign-cert FILE          and its certificate, both in PEM form\n"
    "\n"
    "For image and run:\n"
    "  --checkup                 test the machine and show a report, with no configuration\n"
    "  --boot-option TEXT        add to the hypervisor's command line; may repeat\n"
    "  --uefi-boot direct|grub   how UEFI starts Ephor (default: direct)\n"
    "  --no-check                go on despite mistakes in the configuration\n"
    "\n"
    "For run:\n"
    "  --kernel FILE             boot this one guest, with no configuration file\n"
    "  --initrd FILE             its initial RAM disk\n"
    "  --module 'FILE ARGS'      a module for a Multiboot or PVH kernel; may repeat\n"
    "  --cmdline TEXT            its command line (default: console=ttyS0)\n"
    "  --bare                    boot it without Ephor, to compare\n"
    "  --image FILE              boot an existing image\n"
    "  --machine kvm|qemu|bochs  default: nested KVM if there is one, else QEMU's emulation\n"
    "  --cpu MODEL               the emulator's name for a CPU model\n"
    "  --cpus N                  default: what the configuration needs\n"
    "  --memory SIZE             such as 512M or 2G; default: what the configuration needs\n"
    "  --firmware bios|uefi      default: bios\n"
    "  --iommu intel|amd         give the machine that IOMMU, which the key pci needs\n"
    "  --medium cd|disk|usb      default: cd\n"
    "  --keep-writes             with --image and --medium disk or usb: let the machine change it\n"
    "  --discard-writes          or let it write to the image's disks, and drop that in the end\n"
    "  --disk-bus virtio|nvme|ahci|usb\n"
    "                            how QEMU attaches the disk files (default: virtio)\n"
    "  --sector-size 512|4096    of those drives (default: 512)\n"
    "  --emulator-option TEXT    one more QEMU argument or bochsrc line; may repeat\n"
    "  --gdb PORT                listen for gdb on 127.0.0.1; 0 picks a free port\n"
    "  --deterministic           execute the same instructions in every run\n"
    "  --timeout SECONDS         give up after this long\n"
    "  --dry-run                 print the emulator's command and stop\n"
    "\n"
    "For trace:\n"
    "  -o, --output FILE         default: standard output\n"
    "\n"
    "  -h, --help                show this text\n"
    "  --version                 show the version\n"
    "\n"
    "Exit status: 0 success, every partition powered off; 1 a partition crashed or failed to\n"
    "start, or the hypervisor stopped; 2 wrong usage or configuration; 124 time-out; 130 quit\n"
    "while a partition was running.\n";

static NORETURN void show(const char *text)
{
    if (fputs(text, stdout) < 0 || fflush(stdout) != 0)
        report_errno("write", "to standard output");
    exit(STATUS_OK);
}

void help_show(void)
{
    show(help);
}

void help_show_version(void)
{
    show("ephor " EPHOR_VERSION "\n");
}
