/* Loads a program, built in or from its parent's memory, and starts it. */
#include "guests/lacon/kernel/spawn.h"

#include "guests/lacon/kernel/contexts.h"
#include "guests/lacon/kernel/ipc.h"
#include "guests/lacon/policy/elf.h"
#include "lib/string.h"

#define COMMAND_ADDRESS (LACON_STACK_TOP - LACON_COMMAND_SIZE)

_Static_assert(COMMAND_ADDRESS % 16 == 0, "the stack starts below the command");

/* From programs.asm. The last entry has a NULL name. */
extern const struct program {
    const char *name;
    uint64_t address;
    uint64_t size;
} programs[];

/* What a new task is made of. */
struct recipe {
    char command[LACON_COMMAND_SIZE];
    char name[LACON_NAME_SIZE];
    const struct space *source; /* of the file; NULL for the kernel's memory */
    uint64_t file;
    uint64_t file_size;
    struct elf_plan plan;
};

static bool read_file(const struct recipe *recipe, void *to, uint64_t offset, size_t size)
{
    if (recipe->source)
        return space_read(recipe->source, to, recipe->file + offset, size);
    memcpy(to, (const void *)(recipe->file + offset), size);
    return true;
}

static bool find_program(struct recipe *recipe)
{
    for (const struct program *program = programs; program->name; program++) {
        if (strcmp(program->name, recipe->name) == 0) {
            recipe->file = program->address;
            recipe->file_size = program->size;
            return true;
        }
    }
    return false;
}

/* Fills in the rest of a recipe, from its command and its source, if any. */
static int complete_recipe(struct recipe *recipe)
{
    const char *command = recipe->command;
    char head[ELF_HEAD_SIZE];

    for (size_t i = 0; i < sizeof(recipe->name) && command[i] && command[i] != ' '; i++)
        recipe->name[i] = command[i];
    if (!context_is_name(recipe->name))
        return recipe->source ? LACON_E_INVALID : LACON_E_NOT_FOUND;
    if (!recipe->source && !find_program(recipe))
        return LACON_E_NOT_FOUND;
    if (!read_file(recipe, head, 0, min_u64(recipe->file_size, sizeof(head))))
        return LACON_E_FAULT;
    return elf_plan(&recipe->plan, head, recipe->file_size) ? 0 : LACON_E_INVALID;
}

static int load_segment(struct task *task, const struct recipe *recipe,
                        const struct elf_segment *segment)
{
    uint64_t flags =
        (segment->flags & ELF_PF_W ? PTE_RW : 0) | (segment->flags & ELF_PF_X ? 0 : PTE_NX);
    uint64_t end = segment->address + segment->memory_size;

    for (uint64_t at = align_down(segment->address, PAGE_SIZE); at < end; at += PAGE_SIZE) {
        char *page = space_add_page(task, at, flags);
        uint64_t from = max_u64(at, segment->address);
        uint64_t to = min_u64(at + PAGE_SIZE, segment->address + segment->file_size);

        if (!page)
            return LACON_E_NO_MEMORY;
        if (from < to && !read_file(recipe, page + (from - at),
                                    segment->offset + (from - segment->address), to - from))
            return LACON_E_FAULT;
    }
    return 0;
}

static int load(struct task *task, const struct recipe *recipe)
{
    for (unsigned i = 0; i < recipe->plan.count; i++) {
        int error = load_segment(task, recipe, &recipe->plan.segments[i]);

        if (error)
            return error;
    }
    for (uint64_t at = LACON_STACK_TOP - LACON_STACK_SIZE; at < LACON_STACK_TOP; at += PAGE_SIZE) {
        if (!space_add_page(task, at, SPACE_WRITABLE))
            return LACON_E_NO_MEMORY;
    }
    if (!space_write(&task->space, COMMAND_ADDRESS, recipe->command, sizeof(recipe->command)))
        return LACON_E_FAULT;
    /* The stack is aligned as it is after a CALL. */
    return (int)thread_start(task, recipe->plan.entry, COMMAND_ADDRESS - sizeof(uint64_t),
                             COMMAND_ADDRESS);
}

static int build(struct task **task, struct context *context, struct recipe *recipe)
{
    int error = complete_recipe(recipe);

    if (!error)
        error = task_create(task, context);
    if (error)
        return error;
    memcpy((*task)->name, recipe->name, sizeof(recipe->name));
    error = load(*task, recipe);
    if (error)
        task_end(*task, LACON_END_KILLED);
    return error;
}

int spawn_first(struct context *root, const char *command)
{
    struct recipe recipe = {0};
    struct task *task;
    int error;

    memcpy(recipe.command, command, strlen(command));
    error = build(&task, root, &recipe);
    if (!error)
        task->capabilities = LACON_CAPS_ALL;
    return error;
}

static int find_home(struct context **context, struct task *caller,
                     const struct lacon_spawn *request)
{
    int error = contexts_find(context, caller, request->context, ACCESS_INSERT);

    if (error)
        return error;
    if (*context != caller->context && !(caller->capabilities & LACON_CAP_CONTEXT))
        return LACON_E_DENIED;
    return request->flags & LACON_SPAWN_NAMING && (*context)->naming ? LACON_E_BUSY : 0;
}

static int equip(struct task *child, struct task *caller, const struct lacon_spawn *request)
{
    struct context *context = child->context;

    child->capabilities = request->capabilities & caller->capabilities & context->settings.ceiling;
    if (request->connection) {
        struct endpoint *endpoint = handle_find_callee(caller, request->connection);
        int number = endpoint ? ipc_add_connection(child, endpoint) : LACON_E_INVALID;

        if (number < 0)
            return number;
    }
    if (request->flags & LACON_SPAWN_NAMING) {
        context->naming =
            ipc_open_endpoint(child, LACON_HANDLE_NAMING, LACON_ENDPOINT_TAKES_HANDLES);
        if (!context->naming)
            return LACON_E_NO_MEMORY;
    }
    return 0;
}

static int read_request(struct lacon_spawn *request, struct recipe *recipe,
                        const struct task *caller, uint64_t buffer)
{
    if (!space_read(&caller->space, request, buffer, sizeof(*request)))
        return LACON_E_FAULT;
    if (request->flags & ~(uint64_t)LACON_SPAWN_NAMING)
        return LACON_E_INVALID;
    recipe->source = request->image ? &caller->space : NULL;
    recipe->file = request->image;
    recipe->file_size = request->image_size;
    return space_read_text(&caller->space, recipe->command, request->command,
                           sizeof(recipe->command));
}

int64_t spawn_child(struct task *caller, uint64_t buffer)
{
    struct lacon_spawn request;
    struct recipe recipe = {0};
    struct context *context;
    struct task *child;
    int number = handle_find_free(caller);
    int error = number < 0 ? number : read_request(&request, &recipe, caller, buffer);

    if (!error)
        error = find_home(&context, caller, &request);
    if (!error)
        error = build(&child, context, &recipe);
    if (error)
        return error;
    error = equip(child, caller, &request);
    if (error) {
        task_end(child, LACON_END_KILLED);
        return error;
    }
    child->parent = caller;
    child->record = &caller->handles[number];
    *child->record = (struct handle){.kind = LACON_CHILD, .child = child, .child_id = child->id};
    return number;
}
