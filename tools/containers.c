/* Recognises the kinds of file that hold a disk. */
#include "tools/containers.h"

#include <glib.h>
#include <string.h>
#include <unistd.h>

#include "tools/quote.h"

#define MAX_MAGIC_SIZE 32
#define MAGIC(text)    text, sizeof(text) - 1

#define BOOT_SIGNATURE_OFFSET 510

/* Offsets in ISO 9660's primary volume descriptor. */
#define ISO_VOLUME_IDENTIFIER 40
#define ISO_VOLUME_SPACE_SIZE 80

struct container {
    const char *name;
    const char *qemu_format; /* or NULL for a compressed file */
    const char *unpacker;
    int offset; /* of the magic; negative from the end */
    const char *magic;
    size_t magic_size;
};

static const struct container containers[] = {
    {"a qcow image", "qcow", NULL, 0, MAGIC("QFI\xfb\0\0\0\1")},
    {"a qcow2 image", "qcow2", NULL, 0, MAGIC("QFI\xfb")},
    {"a QED image", "qed", NULL, 0, MAGIC("QED\0")},
    {"a VMDK image", "vmdk", NULL, 0, MAGIC("KDMV")},
    {"a VMDK image", "vmdk", NULL, 0, MAGIC("COWD")},
    {"a VMDK descriptor", "vmdk", NULL, 0, MAGIC("# Disk DescriptorFile")},
    {"a VDI image", "vdi", NULL, 64, MAGIC("\x7f\x10\xda\xbe")},
    {"a VHDX image", "vhdx", NULL, 0, MAGIC("vhdxfile")},
    {"a VHD image", "vpc", NULL, 0, MAGIC("conectix")},
    {"a VHD image", "vpc", NULL, -512, MAGIC("conectix")},
    {"a Parallels image", "parallels", NULL, 0, MAGIC("WithoutFreeSpace")},
    {"a Parallels image", "parallels", NULL, 0, MAGIC("WithouFreSpacExt")},
    {"a Bochs image", "bochs", NULL, 0, MAGIC("Bochs Virtual HD Image")},
    {"a DMG image", "dmg", NULL, -512, MAGIC("koly\0\0\0\4")},
    {"compressed with gzip", NULL, "gzip -dc", 0, MAGIC("\x1f\x8b\x08")},
    {"compressed with bzip2", NULL, "bzip2 -dc", 4, MAGIC("1AY&SY")},
    {"compressed with xz", NULL, "xz -dc", 0, MAGIC("\3757zXZ\0")},
    {"compressed with zstd", NULL, "zstd -dc", 0, MAGIC("\x28\xb5\x2f\xfd")},
    {"compressed with lz4", NULL, "lz4 -dc", 0, MAGIC("\x04\x22\x4d\x18")},
    {"a zip archive", NULL, "funzip", 0, MAGIC("PK\3\4")},
};

static bool has_magic(int descriptor, off_t offset, const char *magic, size_t size)
{
    char found[MAX_MAGIC_SIZE];

    return pread(descriptor, found, size, offset) == (ssize_t)size &&
           memcmp(found, magic, size) == 0;
}

static bool matches(const struct container *container, int descriptor, uint64_t size)
{
    return has_magic(descriptor, container->offset + (container->offset < 0 ? (off_t)size : 0),
                     container->magic, container->magic_size);
}

static const char *conversion(const struct container *container, const char *path)
{
    /* qemu-img would take a leading dash for an option, and a name with a colon for a protocol. */
    bool is_awkward = *path == '-' || (*path != '/' && strchr(path, ':'));
    const char *from = g_strdup_printf("%s%s", is_awkward ? "./" : "", path);
    const char *to = quote_word(g_strdup_printf("%s.raw", from));

    if (container->unpacker)
        return g_strdup_printf("%s <%s >%s", container->unpacker, quote_word(from), to);
    return g_strdup_printf("qemu-img convert -f %s -O raw %s %s", container->qemu_format,
                           quote_word(from), to);
}

const char *container_problem(const char *path, int descriptor, uint64_t size)
{
    for (size_t i = 0; i < ARRAY_SIZE(containers); i++) {
        const struct container *container = &containers[i];

        if (!matches(container, descriptor, size))
            continue;
        if (g_strcmp0(container->qemu_format, "qcow2") == 0)
            return g_strdup_printf("%s is %s: write qcow2 after its name, or convert it with `%s`",
                                   path, container->name, conversion(container, path));
        return g_strdup_printf("%s is %s, but a disk must be raw or qcow2: convert it with `%s`",
                               path, container->name, conversion(container, path));
    }
    return NULL;
}

uint64_t container_iso_size(int descriptor)
{
    uint32_t blocks;

    if (!has_magic(descriptor, ISO_PRIMARY_DESCRIPTOR, MAGIC("\1CD001")) ||
        pread(descriptor, &blocks, sizeof(blocks),
              ISO_PRIMARY_DESCRIPTOR + ISO_VOLUME_SPACE_SIZE) != sizeof(blocks))
        return 0;
    return blocks * ISO_BLOCK_SIZE;
}

bool container_iso_is_named(int descriptor, const char *name)
{
    const char *padded = g_strdup_printf("%-*s", MAX_MAGIC_SIZE, name);

    return container_iso_size(descriptor) &&
           has_magic(descriptor, ISO_PRIMARY_DESCRIPTOR + ISO_VOLUME_IDENTIFIER, padded,
                     MAX_MAGIC_SIZE);
}

bool container_has_boot_sector(int descriptor)
{
    return has_magic(descriptor, BOOT_SIGNATURE_OFFSET, MAGIC("\x55\xaa"));
}
