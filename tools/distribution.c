/*
 * Finds the host's GRUB and firmware. Ubuntu keeps them where Debian does, and every distribution
 * has GRUB's modules in /usr/lib/grub.
 */
#include "tools/distribution.h"

#include <string.h>
#include <unistd.h>

#include "config/config.h"
#include "tools/process.h"

static const char *first_present(const char *const *paths, size_t count)
{
    for (size_t i = 0; i < count && paths[i]; i++) {
        if (access(paths[i], F_OK) == 0)
            return paths[i];
    }
    return paths[0];
}

const char *distribution_grub_mkimage(void)
{
    const char *fedora = "grub2-mkimage";

    return process_find(fedora) ? fedora : "grub-mkimage";
}

/* Only OVMF builds that are a single file will do, since `run` gives the firmware no flash. */
const char *distribution_ovmf(void)
{
    static const char *const paths[] = {
        "/usr/share/ovmf/OVMF.fd",                /* Debian */
        "/usr/share/edk2/ovmf/OVMF.stateless.fd", /* Fedora */
        "/usr/share/edk2/x64/OVMF.4m.fd",         /* Arch */
    };

    return first_present(paths, ARRAY_SIZE(paths));
}

const char *distribution_sftp_server(void)
{
    static const char *const paths[] = {
        "/usr/lib/openssh/sftp-server",     /* Debian */
        "/usr/libexec/openssh/sftp-server", /* Fedora */
        "/usr/lib/ssh/sftp-server",         /* Arch */
    };

    return first_present(paths, ARRAY_SIZE(paths));
}

struct distribution_image distribution_image(const char *name)
{
    /* The first path is Debian's, and the second Arch's if it has the file. */
    static const struct {
        const char *name;
        const char *package;
        const char *paths[2];
        const char *heads[2];
    } images[] = {
        {CONFIG_SEABIOS_PATH,
         "seabios",
         {"/usr/share/seabios/bios-256k.bin", "/usr/share/qemu/bios-256k.bin"},
         {NULL}},
        {CONFIG_VGABIOS_PATH,
         "seabios",
         {"/usr/share/seabios/vgabios-stdvga.bin", "/usr/share/qemu/vgabios-stdvga.bin"},
         {NULL}},
        {CONFIG_PXE_VIRTIO_PATH,
         "ipxe-qemu",
         {"/usr/lib/ipxe/qemu/pxe-virtio.rom", "/usr/share/qemu/pxe-virtio.rom"},
         {NULL}},
        {CONFIG_PXE_E1000_PATH,
         "ipxe-qemu",
         {"/usr/lib/ipxe/qemu/pxe-e1000.rom", "/usr/share/qemu/pxe-e1000.rom"},
         {NULL}},
        {CONFIG_U_BOOT_PATH, "u-boot-qemu", {"/usr/lib/u-boot/qemu-x86/u-boot.rom"}, {NULL}},
        {CONFIG_OVMF_PATH,
         "ovmf",
         {"/usr/share/OVMF/OVMF_CODE_4M.fd", "/usr/share/edk2/x64/OVMF_CODE.4m.fd"},
         {"/usr/share/OVMF/OVMF_VARS_4M.fd", "/usr/share/edk2/x64/OVMF_VARS.4m.fd"}},
    };
    size_t i = 0;

    while (strcmp(images[i].name, name) != 0)
        i++;
    return (struct distribution_image){
        .package = images[i].package,
        .path = first_present(images[i].paths, ARRAY_SIZE(images[i].paths)),
        .head =
            images[i].heads[0] ? first_present(images[i].heads, ARRAY_SIZE(images[i].heads)) : NULL,
    };
}

const char *distribution_firmware(void)
{
    const char *folder = g_getenv("EPHOR_FIRMWARE");

    return folder && *folder ? folder : "/lib/firmware";
}
