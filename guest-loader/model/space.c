/* Lays out a device model's memory, and has the hypervisor map it. */
#include "guest-loader/model/space.h"

#include "guest-loader/random/random.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/memory.h"
#include "lib/bounds.h"
#include "lib/mode_bits.h"
#include "lib/x86.h"

#define CPUID_EXTENDED_FEATURES 0x80000001
#define CPUID_EDX_1_GIB_PAGES   BIT(26)

#define LARGE_PAGE (2 * MIB)
#define MAX_TEXT   80

enum rights {
    READ_ONLY,
    WRITABLE,
    EXECUTABLE,
};

static const uint8_t *program_at(uint64_t address)
{
    return (const uint8_t *)&model_program + (address - BOARD_PROGRAM_ADDRESS);
}

static void map(struct model_space *space, uint64_t address, const void *data, uint64_t size,
                enum rights rights)
{
    for (uint64_t done = 0; done < size && !space->error; done += EPHOR_MAX_SHARE) {
        struct ephor_share share = {
            .address = address + done,
            .loader_address = (uintptr_t)data + done,
            .size = min_u64(size - done, EPHOR_MAX_SHARE),
            .writable = rights == WRITABLE,
        };

        space->error = control_model_map(space->id, &share, rights == EXECUTABLE);
    }
}

uint64_t model_space_map(struct model_space *space, const void *pages, size_t size, bool writable)
{
    uint64_t address = space->next_address;

    map(space, address, pages, size, writable ? WRITABLE : READ_ONLY);
    space->next_address += size + PAGE_SIZE;
    return address;
}

struct model_piece model_space_take(struct model_space *space, size_t size, bool writable)
{
    void *data = space->unused;

    size = align_up(size, PAGE_SIZE);
    space->unused += size;
    return (struct model_piece){data, model_space_map(space, data, size, writable)};
}

uint64_t model_space_lend(struct model_space *space, uint8_t *const buffers[DISK_TRANSFERS])
{
    uint64_t first = space->next_address;

    for (unsigned i = 0; i < DISK_TRANSFERS; i++)
        map(space, first + i * DISK_TRANSFER_SIZE, buffers[i], DISK_TRANSFER_SIZE, WRITABLE);
    space->next_address += DISK_TRANSFERS * DISK_TRANSFER_SIZE + PAGE_SIZE;
    return first;
}

/* The size of the pages in the model's own tables. */
static uint64_t leaf_size(void)
{
    static uint64_t size;

    if (!size)
        size = cpuid(CPUID_EXTENDED_FEATURES, 0).edx & CPUID_EDX_1_GIB_PAGES ? GIB : LARGE_PAGE;
    return size;
}

/*
 * The size of all tables of one level, whose entries each cover `span` bytes of the range up to
 * `end`.
 */
static size_t level_size(uint64_t end, uint64_t span)
{
    return align_up(align_up(end, span) / span * sizeof(uint64_t), PAGE_SIZE);
}

static size_t tables_size(uint64_t end)
{
    size_t size = 0;

    for (uint64_t span = PTES_PER_TABLE * GIB; span >= leaf_size(); span /= PTES_PER_TABLE)
        size += level_size(end, span);
    return size;
}

/*
 * Maps every address to itself, with all rights. It is the hypervisor's nested tables that confine
 * the model, so it gains nothing by changing these. Each level's tables lie in a row.
 */
static uint64_t make_tables(struct model_space *space, uint64_t end)
{
    struct model_piece tables = model_space_take(space, tables_size(end), true);
    uint64_t next_level = tables.address;

    for (uint64_t span = PTES_PER_TABLE * GIB; span >= leaf_size(); span /= PTES_PER_TABLE) {
        uint64_t *entries = (uint64_t *)((uint8_t *)tables.data + (next_level - tables.address));

        next_level += level_size(end, span);
        for (uint64_t i = 0; i * span < end; i++)
            entries[i] = (span == leaf_size() ? i * span | PTE_PS : next_level + i * PAGE_SIZE) |
                         PTE_P | PTE_RW | PTE_US;
    }
    return tables.address;
}

static void load_program(struct model_space *space)
{
    const struct board_program *program = &model_program;
    struct model_piece variables;

    map(space, BOARD_PROGRAM_ADDRESS, program, program->code_end - BOARD_PROGRAM_ADDRESS,
        EXECUTABLE);
    map(space, program->code_end, program_at(program->code_end),
        program->constants_end - program->code_end, READ_ONLY);
    space->next_address = program->constants_end;
    variables = model_space_take(space, program->variables_end - program->constants_end, true);
    random_unique((uint8_t *)variables.data + (program->stack_canary - variables.address),
                  sizeof(uint64_t), clock_wall_ns());
}

struct board_page *model_space_open(struct model_space *space, uint32_t id, uint64_t ram_end,
                                    size_t page_size, size_t room)
{
    uint64_t window_size = align_up(max_u64(ram_end, 4 * GIB), GIB);
    uint64_t end = EPHOR_MODEL_WINDOW + window_size;
    size_t size = model_program.variables_end - model_program.constants_end +
                  align_up(page_size, PAGE_SIZE) + BOARD_STACK_SIZE + tables_size(end) + room;
    struct board_page *page;

    *space = (struct model_space){.id = id, .allocation = memory_allocate(size + PAGE_SIZE)};
    if (!space->allocation)
        return NULL;
    space->unused = (uint8_t *)align_up((uintptr_t)space->allocation, PAGE_SIZE);
    load_program(space);

    space->next_address = BOARD_PAGE_ADDRESS;
    page = model_space_take(space, page_size, true).data;
    page->window_size = window_size;
    page->uses_vmmcall = hypercall_is_vmmcall;

    space->start = (struct ephor_model){
        .entry = model_program.entry,
        .recovery = model_program.recovery,
        .exchange_area = BOARD_PAGE_ADDRESS + offsetof(struct board_page, exchange_area),
        .window_size = window_size,
    };
    /* Leave room for a return address, which aligns the stack as a call would. */
    space->start.stack =
        model_space_take(space, BOARD_STACK_SIZE, true).address + BOARD_STACK_SIZE - sizeof(void *);
    space->start.page_table = make_tables(space, end);
    return page;
}

int64_t model_space_start(const struct model_space *space)
{
    if (space->error)
        return space->error;
    return control_model_start(space->id, &space->start);
}

void model_space_close(struct model_space *space)
{
    memory_free(space->allocation);
    *space = (struct model_space){0};
}

const char *model_space_text(uint64_t address)
{
    if (address < model_program.code_end || address >= model_program.constants_end)
        return NULL;
    bounds_fence();
    for (uint64_t at = address; at < min_u64(address + MAX_TEXT, model_program.constants_end);
         at++) {
        if (*program_at(at) == '\0' && at > address)
            return (const char *)program_at(address);
        if (*program_at(at) < ' ' || *program_at(at) > '~')
            break;
    }
    return NULL;
}
