/*
 * The kernel formats on any file: a plan copies only from the files that it was given, only into
 * the partition's RAM, and nothing over anything else. The input is a request and then the file.
 */
#include "config/config.h"
#include "formats/kernel.h"
#include "tests/fuzz/fuzz.h"

#include <elf.h>
#include <string.h>

#define MULTIBOOT1_MAGIC     0x1badb002U
#define MULTIBOOT1_ADDRESSES 0x10000U
#define MULTIBOOT2_MAGIC     0xe85250d6U
#define NOTE_PHYS32_ENTRY    18
#define SEED_BODY_SIZE       128

struct PACKED choices {
    uint32_t pages;
    uint32_t initrd_size;
    uint32_t module_size;
    uint16_t cmdline_length;
    uint16_t arguments_length;
    uint8_t module_count;
    uint8_t range_count;
};

static const uint8_t unread; /* stands for the initrd and the modules */

static const char *text_of_length(size_t length)
{
    static char text[CONFIG_MAX_CMDLINE + 1];

    if (!*text)
        memset(text, 'x', CONFIG_MAX_CMDLINE);
    return text + CONFIG_MAX_CMDLINE - length % (CONFIG_MAX_CMDLINE + 1);
}

static bool is_in_ram(const struct kernel_piece *piece, uint64_t memory)
{
    uint64_t limit = piece->address < MIB ? KERNEL_LOW_RAM_END : min_u64(memory, KERNEL_RAM_LIMIT);

    return piece->address <= limit && piece->size <= limit - piece->address;
}

static bool overlap(const struct kernel_piece *a, const struct kernel_piece *b)
{
    return max_u64(a->address, b->address) < min_u64(a->address + a->size, b->address + b->size);
}

static void check_plan(const struct kernel_plan *plan, const struct kernel_request *request)
{
    struct kernel_piece info = {NULL, plan->info_size, plan->info_address};
    struct kernel_piece entry = {NULL, 1, plan->entry};
    unsigned passed_on = 0;

    REQUIRE(plan->piece_count <= KERNEL_MAX_PIECES && plan->info_size <= KERNEL_INFO_SIZE);
    REQUIRE(is_in_ram(&info, request->memory) && is_in_ram(&entry, request->memory));
    REQUIRE(!overlap(&entry, &info));
    for (unsigned i = 0; i < plan->piece_count; i++) {
        const struct kernel_piece *piece = &plan->pieces[i];
        uint64_t offset = (uintptr_t)piece->data - (uintptr_t)request->image;

        REQUIRE(is_in_ram(piece, request->memory) && !overlap(piece, &info));
        for (unsigned other = 0; other < i; other++)
            REQUIRE(!overlap(piece, &plan->pieces[other]));
        if (piece->data == &unread)
            passed_on++;
        else if (piece->data == request->cmdline)
            REQUIRE(piece->size == strlen(request->cmdline) + 1);
        else if (piece->size)
            REQUIRE(offset <= request->image_size && piece->size <= request->image_size - offset);
    }
    REQUIRE(passed_on == request->module_count + (request->initrd_size > 0));
}

static void prepare(const struct kernel_plan *plan, const struct kernel_request *request,
                    unsigned range_count)
{
    static const struct kernel_range ranges[KERNEL_MAX_RANGES] = {
        {0, KERNEL_LOW_RAM_END, KERNEL_RANGE_RAM},
        {MIB, MIB, KERNEL_RANGE_RAM},
    };
    static const uint8_t rsdp[KERNEL_RSDP_SIZE];
    struct kernel_machine machine = {ranges, range_count, KERNEL_LOW_RAM_END, rsdp};
    uint8_t *info = fuzz_copy(NULL, plan->info_size);
    struct ephor_vcpu_state state;

    kernel_prepare(plan, request, &machine, info, &state);
    REQUIRE(state.rip == plan->entry);
    REQUIRE(plan->cmdline_address ||
            memmem(info, plan->info_size, request->cmdline, strlen(request->cmdline) + 1));
    free(info);
}

void fuzz_run(void)
{
    struct kernel_module modules[KERNEL_MAX_MODULES];
    struct kernel_error error = {0};
    struct kernel_request request;
    struct kernel_plan plan;
    struct choices choices;
    size_t size;
    const uint8_t *data = fuzz_rest(&size);

    if (size < sizeof(choices))
        return;
    memcpy(&choices, data, sizeof(choices));
    for (unsigned i = 0; i < KERNEL_MAX_MODULES; i++)
        modules[i] = (struct kernel_module){&unread, choices.module_size,
                                            text_of_length(choices.arguments_length)};
    request = (struct kernel_request){
        .image = fuzz_copy(data + sizeof(choices), size - sizeof(choices)),
        .image_size = size - sizeof(choices),
        .initrd = &unread,
        .initrd_size = choices.initrd_size,
        .cmdline = text_of_length(choices.cmdline_length),
        .memory = min_u64(CONFIG_MIN_MEMORY + choices.pages * PAGE_SIZE, CONFIG_MAX_MEMORY),
        .modules = modules,
        .module_count = choices.module_count % (KERNEL_MAX_MODULES + 1),
    };
    if (kernel_plan(&plan, &request, &error)) {
        check_plan(&plan, &request);
        prepare(&plan, &request, choices.range_count % (KERNEL_MAX_RANGES + 1));
    } else {
        REQUIRE(*error.text && strlen(error.text) < sizeof(error.text) - 1);
    }
    free((void *)request.image);
}

/* Every seed must be accepted, or the fuzzer would start outside its format. */
static void seed(const void *image, size_t size, uint8_t module_count)
{
    struct choices choices = {64 * MIB / PAGE_SIZE, MIB, PAGE_SIZE, 5, 3, module_count, 6};
    struct kernel_request request = {image, size, .cmdline = "", .memory = 64 * MIB};
    uint8_t bytes[PAGE_SIZE];
    struct kernel_error error;
    struct kernel_plan plan;

    REQUIRE(kernel_plan(&plan, &request, &error));
    memcpy(mempcpy(bytes, &choices, sizeof(choices)), image, size);
    fuzz_seed(bytes, sizeof(choices) + size);
}

static void seed_bzimage(void)
{
    static const struct {
        uint16_t offset;
        uint32_t value;
    } fields[] = {
        {0x1f1, 1},          /* setup_sects */
        {0x1f4, 1},          /* syssize */
        {0x202, 0x53726448}, /* "HdrS" */
        {0x206, 0x20f},      /* version */
        {0x211, 1},          /* loadflags */
        {0x22c, INT32_MAX},  /* initrd_addr_max */
        {0x230, 2 * MIB},    /* kernel_alignment */
        {0x234, 1},          /* relocatable_kernel */
        {0x238, 2047},       /* cmdline_size */
        {0x258, 16 * MIB},   /* pref_address */
        {0x260, MIB},        /* init_size */
    };
    uint8_t image[KIB + SEED_BODY_SIZE] = {0};

    for (size_t i = 0; i < ARRAY_SIZE(fields); i++)
        memcpy(image + fields[i].offset, &fields[i].value, sizeof(fields[i].value));
    seed(image, sizeof(image), 0);
}

/* An ELF file of either class, with two segments and one of notes, which holds `body`. */
#define SEED_ELF(bits, machine, body)                                                              \
    do {                                                                                           \
        struct {                                                                                   \
            Elf##bits##_Ehdr header;                                                               \
            Elf##bits##_Phdr segments[3];                                                          \
            ALIGNED(8) uint8_t notes[SEED_BODY_SIZE];                                              \
        } file = {                                                                                 \
            {{ELFMAG0, ELFMAG1, ELFMAG2, ELFMAG3, ELFCLASS##bits, ELFDATA2LSB},                    \
             ET_EXEC,                                                                              \
             machine,                                                                              \
             .e_entry = MIB,                                                                       \
             .e_phoff = sizeof(file.header),                                                       \
             .e_phentsize = sizeof(file.segments[0]),                                              \
             .e_phnum = ARRAY_SIZE(file.segments)},                                                \
            {{PT_LOAD, .p_paddr = MIB, .p_filesz = sizeof(file), .p_memsz = PAGE_SIZE},            \
             {PT_LOAD, .p_paddr = MIB + PAGE_SIZE, .p_filesz = 1, .p_memsz = PAGE_SIZE},           \
             {PT_NOTE, .p_offset = offsetof(typeof(file), notes), .p_filesz = sizeof(body)}},      \
            {0},                                                                                   \
        };                                                                                         \
                                                                                                   \
        memcpy(file.notes, body, sizeof(body));                                                    \
        seed(&file, sizeof(file), 2);                                                              \
    } while (0)

#define MULTIBOOT1(flags) MULTIBOOT1_MAGIC, flags, -(MULTIBOOT1_MAGIC + (flags))
#define MULTIBOOT2(size)  MULTIBOOT2_MAGIC, 0, size, -(MULTIBOOT2_MAGIC + (size))

void fuzz_make_seeds(void)
{
    static const uint32_t pvh[] = {4, 4, NOTE_PHYS32_ENTRY, 'X' | 'e' << 8 | 'n' << 16, MIB};
    static const uint32_t multiboot1[] = {MULTIBOOT1(3)};
    static const uint32_t multiboot2[] = {MULTIBOOT2(24), 0, 8};
    static const uint32_t flat1[] = {MULTIBOOT1(MULTIBOOT1_ADDRESSES), MIB, MIB, 0, 2 * MIB, MIB};
    static const uint32_t flat2[] = {
        MULTIBOOT2(104),
        1,
        16,
        1,
        6, /* asks for the command line and the memory map */
        2,
        24,
        MIB,
        MIB,
        0,
        2 * MIB, /* addresses */
        3,
        12,
        MIB,
        0, /* entry */
        10,
        24,
        MIB,
        32 * MIB,
        MIB,
        2, /* relocatable */
        0,
        8,
    };

    seed_bzimage();
    seed(flat1, sizeof(flat1), 1);
    seed(flat2, sizeof(flat2), 1);
    SEED_ELF(64, EM_X86_64, pvh);
    SEED_ELF(32, EM_386, multiboot1);
    SEED_ELF(64, EM_X86_64, multiboot2);
}
