/* Page tables, and the kernel's access to a task's memory. */
#include "guests/lacon/kernel/space.h"

#include "guests/lacon/kernel/pages.h"
#include "guests/lacon/kernel/task.h"
#include "lib/string.h"
#include "lib/x86.h"

#define TABLE_SPAN  (PTES_PER_TABLE * PAGE_SIZE)
#define USER_SLOT   (LACON_IMAGE_START / (PTES_PER_TABLE * GIB))
#define TABLE_FLAGS (PTE_P | PTE_RW | PTE_US)

extern uint64_t kernel_root[PTES_PER_TABLE];

static const uint64_t *active_root;

static void *target_of(uint64_t entry)
{
    return (void *)(entry & PTE_ADDRESS);
}

static void *allocate(struct task *task)
{
    void *page = page_allocate(task->context);

    task->space.pages += page != NULL;
    return page;
}

static void release(struct task *task, void *page)
{
    task->space.pages--;
    page_free(task->context, page);
}

/* The table that an entry points to, which is made if need be. */
static uint64_t *descend(struct task *task, uint64_t *entry)
{
    if (!*entry) {
        void *table = allocate(task);

        if (!table)
            return NULL;
        *entry = (uintptr_t)table | TABLE_FLAGS;
    }
    return target_of(*entry);
}

bool space_create(struct task *task)
{
    struct space *space = &task->space;
    uint64_t *pointers;

    space->root = allocate(task);
    if (!space->root)
        return false;
    space->root[0] = kernel_root[0];
    pointers = descend(task, &space->root[USER_SLOT]);
    space->directory = pointers ? descend(task, &pointers[0]) : NULL;
    return space->directory != NULL;
}

static void release_table(struct task *task, uint64_t *table)
{
    for (unsigned i = 0; i < PTES_PER_TABLE; i++) {
        if (table[i] & SPACE_OWNED)
            release(task, target_of(table[i]));
    }
    release(task, table);
}

static void load_root(const uint64_t *root)
{
    active_root = root;
    write_cr3((uintptr_t)root);
}

void space_destroy(struct task *task)
{
    struct space *space = &task->space;

    if (!space->root)
        return;
    if (space->root == active_root)
        load_root(kernel_root);
    if (space->directory) {
        for (unsigned i = 0; i < PTES_PER_TABLE; i++) {
            if (space->directory[i])
                release_table(task, target_of(space->directory[i]));
        }
        release(task, space->directory);
    }
    if (space->root[USER_SLOT])
        release(task, target_of(space->root[USER_SLOT]));
    release(task, space->root);
}

void space_activate(const struct space *space)
{
    if (space->root != active_root)
        load_root(space->root);
}

/* NULL if the address is not a task's, or has no table. */
static uint64_t *find_entry(const struct space *space, uint64_t address)
{
    uint64_t *table;

    if (address < LACON_IMAGE_START || address >= LACON_USER_END)
        return NULL;
    table = target_of(space->directory[address / TABLE_SPAN % PTES_PER_TABLE]);
    return table ? &table[address / PAGE_SIZE % PTES_PER_TABLE] : NULL;
}

bool space_map(struct task *task, uint64_t address, void *page, uint64_t flags)
{
    uint64_t *table = descend(task, &task->space.directory[address / TABLE_SPAN % PTES_PER_TABLE]);

    if (table)
        table[address / PAGE_SIZE % PTES_PER_TABLE] = (uintptr_t)page | PTE_P | PTE_US | flags;
    return table != NULL;
}

void space_unmap(struct task *task, uint64_t address, uint64_t pages)
{
    for (uint64_t i = 0; i < pages; i++) {
        uint64_t *entry = find_entry(&task->space, address + i * PAGE_SIZE);

        if (entry)
            *entry = 0;
    }
    if (task->space.root == active_root)
        load_root(active_root);
}

void *space_add_page(struct task *task, uint64_t address, uint64_t flags)
{
    void *page = allocate(task);

    if (page && !space_map(task, address, page, flags | SPACE_OWNED)) {
        release(task, page);
        return NULL;
    }
    return page;
}

/* Where the kernel finds a byte of the task, if its page has all the `needed` bits. */
static char *translate(const struct space *space, uint64_t address, uint64_t needed)
{
    const uint64_t *entry = find_entry(space, address);

    if (!entry || (*entry & needed) != needed)
        return NULL;
    return (char *)target_of(*entry) + address % PAGE_SIZE;
}

static size_t part_in_page(uint64_t address, size_t size)
{
    return min_u64(size, PAGE_SIZE - address % PAGE_SIZE);
}

bool space_read(const struct space *space, void *to, uint64_t from, size_t size)
{
    for (size_t done = 0, part; done < size; done += part) {
        const char *source = translate(space, from + done, PTE_P);

        if (!source)
            return false;
        part = part_in_page(from + done, size - done);
        memcpy((char *)to + done, source, part);
    }
    return true;
}

bool space_write(const struct space *space, uint64_t to, const void *from, size_t size)
{
    for (size_t done = 0, part; done < size; done += part) {
        char *target = translate(space, to + done, PTE_P | PTE_RW);

        if (!target)
            return false;
        part = part_in_page(to + done, size - done);
        memcpy(target, (const char *)from + done, part);
    }
    return true;
}

int space_read_text(const struct space *space, char *to, uint64_t from, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        if (!space_read(space, &to[i], from + i, 1))
            return LACON_E_FAULT;
        if (!to[i])
            return 0;
    }
    return LACON_E_INVALID;
}
