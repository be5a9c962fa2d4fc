/* Picks the format of a kernel by its bytes, or says what the file looks like instead. */
#include "formats/kernel.h"

#include "formats/format.h"
#include "lib/format.h"
#include "lib/string.h"
#include "lib/vcpu_state.h"

#define TEXT_SAMPLE_LENGTH 256

#define SIGNATURE(offset, bytes, description)                                                      \
    {                                                                                              \
        offset, sizeof(bytes) - 1, bytes, description                                              \
    }

#define UNKNOWN_PACKING(name)                                                                      \
    name " data. Unpack it with `" name " -d`: only gzip, xz and zstd load"

static const struct kernel_format_ops *const formats[] = {
    [KERNEL_BZIMAGE] = &bzimage_format,
    [KERNEL_MULTIBOOT2] = &multiboot2_format,
    [KERNEL_MULTIBOOT1] = &multiboot1_format,
    [KERNEL_PVH] = &pvh_format,
};

static const struct {
    size_t offset;
    size_t length;
    const char *bytes;
    const char *description;
} signatures[] = {
    SIGNATURE(0, "\x1f\x8b", "gzip data, so it was packed twice"),
    SIGNATURE(0, "\3757zXZ", "xz data, so it was packed twice"),
    SIGNATURE(0, "\x28\xb5\x2f\xfd", "zstd data, so it was packed twice"),
    SIGNATURE(0, "BZh", UNKNOWN_PACKING("bzip2")),
    SIGNATURE(0, "\x04\x22\x4d\x18", UNKNOWN_PACKING("lz4")),
    SIGNATURE(0, "\x02\x21\x4c\x18", UNKNOWN_PACKING("lz4")), /* the legacy format, as in Linux */
    SIGNATURE(0, "\x89LZO", UNKNOWN_PACKING("lzop")),
    SIGNATURE(0, "\x5d\0\0", UNKNOWN_PACKING("lzma")),
    SIGNATURE(0, "07070", "a cpio archive, such as an initrd"),
    SIGNATURE(0, "!<arch>", "a Debian package or another ar archive"),
    SIGNATURE(0, "PK\3\4", "a zip archive"),
    SIGNATURE(0, "QFI\xfb", "a qcow2 disk image"),
    SIGNATURE(0x38, "ARM\x64", "a kernel for 64-bit Arm"),
    SIGNATURE(0x38, "RSC\5", "a kernel for RISC-V"),
    SIGNATURE(0, "MZ", "an EFI or Windows program, or the mere start of a kernel"),
    SIGNATURE(0x8001, "CD001", "an ISO image"),
    SIGNATURE(0x1fe, "\x55\xaa", "a disk image or a boot sector"),
};

bool kernel_fail(struct kernel_error *error, enum kernel_culprit culprit, const char *pattern, ...)
{
    va_list arguments;

    error->culprit = culprit;
    va_start(arguments, pattern);
    format_list(error->text, sizeof(error->text), pattern, arguments);
    va_end(arguments);
    return false;
}

bool kernel_check_fit(const struct kernel_request *request, const char *subject, uint64_t end,
                      uint64_t limit, struct kernel_error *error)
{
    unsigned long long needed_mib = align_up(end, MIB) / MIB;

    if (end > limit)
        return kernel_fail(error, KERNEL_BLAME_IMAGE, "%s %lluM, but must fit the first %lluM",
                           subject, needed_mib, limit / MIB);
    if (end > request->memory)
        return kernel_fail(error, KERNEL_BLAME_MEMORY,
                           "too little memory: %s at least %lluM, and the partition has %lluM",
                           subject, needed_mib, request->memory / MIB);
    return true;
}

bool kernel_check_cmdline(const struct kernel_request *request, size_t limit,
                          struct kernel_error *error)
{
    size_t length = strlen(request->cmdline);

    return length <= limit ||
           kernel_fail(error, KERNEL_BLAME_CMDLINE,
                       "the command line is too long: it has %zu bytes, and this kernel takes %zu",
                       length, limit);
}

static bool is_text(const uint8_t *image, uint64_t size)
{
    for (uint64_t i = 0; i < min_u64(size, TEXT_SAMPLE_LENGTH); i++) {
        if (image[i] < ' ' && image[i] != '\n' && image[i] != '\r' && image[i] != '\t')
            return false;
    }
    return true;
}

static const char *describe(const uint8_t *image, uint64_t size)
{
    for (size_t i = 0; i < ARRAY_SIZE(signatures); i++) {
        if (signatures[i].offset + signatures[i].length <= size &&
            memcmp(image + signatures[i].offset, signatures[i].bytes, signatures[i].length) == 0)
            return signatures[i].description;
    }
    return is_text(image, size) ? "text" : "data of no known kind";
}

bool kernel_plan(struct kernel_plan *plan, const struct kernel_request *request,
                 struct kernel_error *error)
{
    if (!request->image_size)
        return kernel_fail(error, KERNEL_BLAME_IMAGE, "the kernel is an empty file");
    for (size_t i = 0; i < ARRAY_SIZE(formats); i++) {
        if (formats[i]->recognise(request)) {
            *plan = (struct kernel_plan){.format = (enum kernel_format)i};
            return formats[i]->plan(plan, request, error);
        }
    }
    return kernel_fail(error, KERNEL_BLAME_IMAGE,
                       "the kernel is not a bzImage, Multiboot or PVH file: it looks like %s",
                       describe(request->image, request->image_size));
}

void kernel_prepare(const struct kernel_plan *plan, const struct kernel_request *request,
                    const struct kernel_machine *machine, uint8_t info[KERNEL_INFO_SIZE],
                    struct ephor_vcpu_state *state)
{
    struct info writer = {.bytes = info, .address = plan->info_address};

    memset(info, 0, plan->info_size);
    vcpu_state_protected_mode(state, plan->entry);
    formats[plan->format]->prepare(plan, request, machine, &writer, state);
}
