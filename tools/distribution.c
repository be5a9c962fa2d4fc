/*
 * Finds the host's GRUB and firmware. Ubuntu keeps them where Debian does, and every distribution
 * has GRUB's modules in /usr/lib/grub.
 */
#include "tools/distribution.h"

#include <unistd.h>

#include "tools/process.h"

static const char *first_present(const char *const *paths, size_t count)
{
    for (size_t i = 0; i < count; i++) {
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

const char *distribution_seabios(void)
{
    static const char *const paths[] = {
        "/usr/share/seabios/bios-256k.bin", /* Debian, Fedora */
        "/usr/share/qemu/bios-256k.bin",    /* Arch */
    };

    return first_present(paths, ARRAY_SIZE(paths));
}

const char *distribution_firmware(void)
{
    const char *folder = g_getenv("EPHOR_FIRMWARE");

    return folder && *folder ? folder : "/lib/firmware";
}
