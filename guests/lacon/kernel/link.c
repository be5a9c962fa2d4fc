/*
 * Each side grants the other one page to read, publishes the grant in the store as lacon/PEER, and
 * only then opens its channel. So once the channel connects, each side can find the other's page.
 */
#include "guests/lacon/kernel/link.h"

#include "ephor/store.h"
#include "guests/lacon/kernel/clock.h"
#include "guests/lacon/kernel/pages.h"
#include "guests/lacon/kernel/paravirt.h"
#include "guests/lacon/kernel/signal.h"
#include "lib/format.h"
#include "lib/parse.h"
#include "lib/string.h"
#include "lib/x86.h"

#define CHANNEL_KEY 0x4c61 /* "La" */
#define NONE        (-1)

struct link {
    struct task *task;
    uint64_t window;
    uint64_t number; /* Ephor's number for the link to the peer */
    unsigned slot;   /* unique among this partition's current links */
    char peer[LACON_NAME_SIZE];
    uint64_t *page;
    int64_t grant;
    int64_t channel;
    int64_t status; /* of the channel, when the window last matched it */
    bool has_peer_page;
};

/* The endpoint of each open link, by its slot. */
static struct endpoint *listeners[EPHOR_MAX_LINKS];

static struct ephor_store_request request;

/* Lacon's error for the result of a hypercall, or 0. */
static int error_from_ephor(int64_t result)
{
    switch (result) {
    case EPHOR_E_DENIED:
        return LACON_E_DENIED;
    case EPHOR_E_NOT_FOUND:
        return LACON_E_NOT_FOUND;
    case EPHOR_E_NO_MEMORY:
    case EPHOR_E_LIMIT:
        return LACON_E_LIMIT;
    case EPHOR_E_STATE:
        return LACON_E_GONE;
    default:
        return result < 0 ? LACON_E_INVALID : 0;
    }
}

/* Acts on the path and the value that are in `request`. */
static int store(enum ephor_store_operation operation, uint64_t argument)
{
    request.operation = operation;
    request.argument = (uint32_t)argument;
    return error_from_ephor(paravirt_call(EPHOR_CALL_STORE, (uintptr_t)&request, 0, 0, 0));
}

/* Leaves the value in `request`, as text. */
static int read_text(void)
{
    int error = store(EPHOR_STORE_READ, 0);

    request.value[error ? 0 : min_u64(request.size, LACON_NAME_SIZE - 1)] = '\0';
    return error;
}

static int read_number(uint64_t *number)
{
    const char *text = (const char *)request.value;
    int error = read_text();

    if (error)
        return error;
    return parse_number(&text, number) && !*text ? 0 : LACON_E_INVALID;
}

static void name_own_node(const struct link *link)
{
    format(request.path, sizeof(request.path), "lacon/%s", link->peer);
}

static int publish(const struct link *link)
{
    int error;

    name_own_node(link);
    request.size =
        (uint32_t)format((char *)request.value, sizeof(request.value), "%ld", link->grant);
    error = store(EPHOR_STORE_WRITE, 0);
    if (error)
        return error;
    request.value[0] = EPHOR_STORE_MAY_READ;
    request.size = 1;
    return store(EPHOR_STORE_PERMIT, link->number);
}

static int find_peer_grant(const struct link *link, uint64_t *grant)
{
    int error;

    format(request.path, sizeof(request.path), "name");
    error = read_text();
    if (error)
        return error;
    format(request.path, sizeof(request.path), "/%s/lacon/%s", link->peer, request.value);
    return read_number(grant);
}

/* There is room for the largest grant, whatever the peer offers. */
static uint64_t peer_page_of(const struct link *link)
{
    return EPHOR_GRANT_WINDOW + (uint64_t)link->slot * EPHOR_MAX_GRANT_PAGES * PAGE_SIZE;
}

static void detach(struct link *link)
{
    if (!link->has_peer_page)
        return;
    space_unmap(link->task, link->window + PAGE_SIZE, 1);
    paravirt_call(EPHOR_CALL_GRANT_UNMAP, peer_page_of(link), 0, 0, 0);
    link->has_peer_page = false;
}

static int attach(struct link *link)
{
    uint64_t page = peer_page_of(link);
    uint64_t grant;
    int error = find_peer_grant(link, &grant);

    if (!error)
        error = error_from_ephor(paravirt_call(EPHOR_CALL_GRANT_MAP, link->number, grant, page, 0));
    if (error)
        return error;
    link->has_peer_page = true;
    if (!space_map(link->task, link->window + PAGE_SIZE, (void *)page, SPACE_READ_ONLY))
        return LACON_E_NO_MEMORY;
    return 0;
}

static unsigned signal_of(const struct link *link)
{
    return LACON_SIGNAL_FIRST_LINK + link->slot;
}

void link_close(struct link *link)
{
    struct context *context = link->task->context;

    if (link->channel >= 0)
        paravirt_call(EPHOR_CALL_CHANNEL_CLOSE, (uint64_t)link->channel, 0, 0, 0);
    detach(link);
    if (link->grant >= 0) {
        name_own_node(link);
        store(EPHOR_STORE_REMOVE, 0);
        paravirt_call(EPHOR_CALL_GRANT_REVOKE, (uint64_t)link->grant, 0, 0, 0);
    }
    if (link->page) {
        space_unmap(link->task, link->window, 1);
        page_free(context, link->page);
    }
    signal_stop(listeners[link->slot], BIT(signal_of(link)));
    ipc_release(listeners[link->slot]);
    listeners[link->slot] = NULL;
    page_free(context, link);
}

static int offer(struct link *link)
{
    int error;

    link->page = page_allocate(link->task->context);
    if (!link->page || !space_map(link->task, link->window, link->page, SPACE_WRITABLE))
        return LACON_E_NO_MEMORY;
    link->page[0] = paravirt_info.wall_clock + clock_nanoseconds(rdtsc());
    link->grant = paravirt_call(EPHOR_CALL_GRANT_CREATE, link->number, (uintptr_t)link->page, 1, 0);
    error = link->grant < 0 ? error_from_ephor(link->grant) : publish(link);
    if (error)
        return error;
    link->channel =
        paravirt_open_channel(EPHOR_CHANNEL_PEER, link->number, CHANNEL_KEY, signal_of(link));
    return error_from_ephor(link->channel);
}

/* Fills in the peer's name and number. */
static int find_peer(struct link *link, uint64_t name)
{
    int error = space_read_text(&link->task->space, link->peer, name, sizeof(link->peer));

    if (error)
        return error;
    if (!context_is_name(link->peer))
        return LACON_E_INVALID;
    if (!paravirt_is_on())
        return LACON_E_NO_DEVICE;
    format(request.path, sizeof(request.path), "links/%s", link->peer);
    error = read_number(&link->number);
    if (error)
        return error;
    link->slot = link->number % EPHOR_MAX_LINKS;
    return listeners[link->slot] ? LACON_E_BUSY : 0;
}

int64_t link_open(struct task *task, uint64_t endpoint_number, uint64_t name)
{
    struct endpoint *endpoint = ipc_find_endpoint(task, endpoint_number);
    struct link draft = {.task = task, .grant = NONE, .channel = NONE};
    int number = handle_find_free(task);
    struct link *link;
    int error;

    if (!(task->capabilities & LACON_CAP_LINK))
        return LACON_E_DENIED;
    if (!endpoint)
        return LACON_E_INVALID;
    error = number < 0 ? number : find_peer(&draft, name);
    if (error)
        return error;
    link = page_allocate(task->context);
    if (!link)
        return LACON_E_NO_MEMORY;

    *link = draft;
    link->window = lacon_window((uint64_t)number);
    listeners[link->slot] = endpoint;
    endpoint->references++;
    signal_start(endpoint, signal_of(link));
    error = offer(link);
    if (error) {
        link_close(link);
        return error;
    }
    task->handles[number] = (struct handle){.kind = LACON_LINK, .link = link};
    return number;
}

int64_t link_update(struct task *task, uint64_t number)
{
    const struct handle *handle = handle_find(task, number, LACON_LINK);
    struct link *link;
    int64_t status;
    int error;

    if (!handle)
        return LACON_E_INVALID;
    link = handle->link;
    status = paravirt_call(EPHOR_CALL_CHANNEL_STATUS, (uint64_t)link->channel, 0, 0, 0);
    if (status == link->status)
        return status;
    detach(link);
    error = status % 2 == 1 ? attach(link) : error_from_ephor(status);
    if (error)
        return error;
    link->status = status;
    return status;
}

int64_t link_notify(struct task *task, uint64_t number)
{
    const struct handle *handle = handle_find(task, number, LACON_LINK);

    if (!handle)
        return LACON_E_INVALID;
    return error_from_ephor(
        paravirt_call(EPHOR_CALL_CHANNEL_SEND, (uint64_t)handle->link->channel, 0, 0, 0));
}
