/* The hypercall page, events, and short ways to make the longer calls. */
#include "tests/guests/paravirt/paravirt.h"

static uint8_t shared_page[PAGE_SIZE] ALIGNED(PAGE_SIZE);

struct ephor_shared_info *const shared = (void *)shared_page;
uint8_t hypercall_page[PAGE_SIZE] ALIGNED(PAGE_SIZE);
uint8_t spare[SPARE_PAGES][PAGE_SIZE] ALIGNED(PAGE_SIZE);
volatile unsigned upcalls[MAX_CPUS];

static void count_upcall(struct trap_frame *frame)
{
    (void)frame;
    upcalls[cpu_index()]++;
}

void calls_init(void)
{
    wrmsr(EPHOR_MSR_HYPERCALL_PAGE, (uintptr_t)hypercall_page);
}

void events_init(void)
{
    trap_set_handler(VECTOR_EVENT, count_upcall);
    if (CALL(SHARED_INFO, (uintptr_t)shared, VECTOR_EVENT) != 0)
        panic("no shared info page");
}

int64_t call_page(uint64_t number, const uint64_t arguments[4])
{
    __asm__ volatile("call *%5"
                     : "+a"(number)
                     : "D"(arguments[0]), "S"(arguments[1]), "d"(arguments[2]), "c"(arguments[3]),
                       "r"(hypercall_page)
                     : "memory");
    return (int64_t)number;
}

bool take_event(enum actor actor, int64_t channel)
{
    uint64_t bit = BIT(channel % 64);

    if (channel < 0)
        panic("a channel did not open: error %ld", channel);
    return actor_clear_bits(actor, (uintptr_t)&shared->pending[channel / 64], bit) & bit;
}

int64_t open_peer(enum actor actor, unsigned link, unsigned key)
{
    return AS(actor, CHANNEL_OPEN, EPHOR_CHANNEL_PEER, 0, link, key);
}

int64_t store(enum actor actor, enum ephor_store_operation operation, const char *path,
              uint32_t argument, const char *value)
{
    struct ephor_store_request *request = &desk_papers()->request;

    *request = (struct ephor_store_request){.operation = operation, .argument = argument};
    format(request->path, sizeof(request->path), "%s", path);
    if (value)
        request->size =
            (uint32_t)format((char *)request->value, sizeof(request->value), "%s", value);
    return AS(actor, STORE, (uintptr_t)request);
}

int64_t store_permit(enum actor actor, const char *path, unsigned link,
                     enum ephor_store_access access)
{
    return store(actor, EPHOR_STORE_PERMIT, path, link, (char[]){(char)access, '\0'});
}

const char *store_answer(void)
{
    return (const char *)desk_papers()->request.value;
}

bool store_holds(enum actor actor, const char *path, const char *value)
{
    return store(actor, EPHOR_STORE_READ, path, 0, NULL) == 0 &&
           desk_papers()->request.size == strlen(value) && strcmp(store_answer(), value) == 0;
}
