/* Firmware ends at 4 GiB, and a BIOS has a copy that ends at 1 MiB. Both are plain RAM here. */
#include "formats/rom.h"

#include "formats/format.h"
#include "lib/variable_store.h"
#include "lib/vcpu_state.h"

#define SEGMENT_SIZE (64 * KIB)
#define JMP_NEAR     0xe9
#define JMP_FAR      0xea
#define CLI          0xfa
#define CLD          0xfc

/* SeaBIOS moves its start-up code and its tables above 1 MiB. */
#define MIN_MEMORY (4 * MIB)

/* With less, OVMF stops without a word before it has a console. */
#define MIN_UEFI_MEMORY (64 * MIB)

/* U-Boot keeps 16 MiB for its stack, and loads files at 32 MiB. */
#define MIN_U_BOOT_MEMORY (64 * MIB)

static bool is_bios(const uint8_t *image, uint64_t size)
{
    return size > 0 && size <= ROM_MAX_SIZE && is_aligned(size, SEGMENT_SIZE) &&
           image[size - SEGMENT_SIZE + RESET_RIP] == JMP_FAR;
}

bool rom_plan(struct kernel_plan *plan, const struct kernel_request *request,
              struct kernel_error *error)
{
    uint64_t size = request->image_size;

    if (!is_bios(request->image, size))
        return kernel_fail(error, KERNEL_BLAME_IMAGE,
                           "the firmware is not a BIOS of at most %lluK with a jump at its reset "
                           "vector",
                           ROM_MAX_SIZE / KIB);
    *plan = (struct kernel_plan){
        .pieces = {{request->image, size, MIB - size}, {request->image, size, ROM_END - size}},
        .piece_count = 2,
    };
    return kernel_check_fit(request, "the BIOS needs", MIN_MEMORY, KERNEL_RAM_LIMIT, error);
}

bool rom_plan_uefi(struct kernel_plan *plan, const struct kernel_request *request,
                   struct kernel_error *error)
{
    const uint64_t code_size = OVMF_SIZE - VARIABLE_STORE_SIZE;
    const uint8_t *image = request->image;

    if (request->image_size != OVMF_SIZE || !variable_store_recognise(image))
        return kernel_fail(error, KERNEL_BLAME_IMAGE,
                           "the firmware is not OVMF's build of 4M, with its variables first and "
                           "its code after them");
    *plan = (struct kernel_plan){
        .pieces = {{image + VARIABLE_STORE_SIZE, code_size, ROM_END - code_size}},
        .piece_count = 1,
    };
    return kernel_check_fit(request, "UEFI needs", MIN_UEFI_MEMORY, KERNEL_RAM_LIMIT, error);
}

/* This tells u-boot.rom from the u-boot.bin and uboot.elf that lie beside it. */
static bool is_u_boot(const uint8_t *image, uint64_t size)
{
    static const uint8_t reset_code[] = {CLI, CLD, JMP_NEAR};

    return size > 0 && size <= ROM_MAX_U_BOOT_SIZE && is_aligned(size, SEGMENT_SIZE) &&
           memcmp(image + size - SEGMENT_SIZE + RESET_RIP, reset_code, sizeof(reset_code)) == 0;
}

bool rom_plan_u_boot(struct kernel_plan *plan, const struct kernel_request *request,
                     struct kernel_error *error)
{
    uint64_t size = request->image_size;

    if (!is_u_boot(request->image, size))
        return kernel_fail(error, KERNEL_BLAME_IMAGE,
                           "the firmware is not a ROM image of U-Boot for x86, of at most %lluM",
                           ROM_MAX_U_BOOT_SIZE / MIB);
    *plan = (struct kernel_plan){
        .pieces = {{request->image, size, ROM_END - size}},
        .piece_count = 1,
    };
    return kernel_check_fit(request, "U-Boot needs", MIN_U_BOOT_MEMORY, KERNEL_RAM_LIMIT, error);
}

bool rom_check_option(const void *image, uint64_t size, struct kernel_error *error)
{
    static const uint8_t signature[] = {0x55, 0xaa};

    return (size > sizeof(signature) && size <= ROM_MAX_OPTION_SIZE &&
            memcmp(image, signature, sizeof(signature)) == 0) ||
           kernel_fail(error, KERNEL_BLAME_IMAGE, "it is not an option ROM of at most %lluK",
                       ROM_MAX_OPTION_SIZE / KIB);
}

void rom_prepare(struct ephor_vcpu_state *state)
{
    vcpu_state_real_mode(state, RESET_CS, RESET_CS_BASE, RESET_RIP);
}
