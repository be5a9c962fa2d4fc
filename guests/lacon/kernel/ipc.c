/* Endpoints, connections, and the messages that pass over them. */
#include "guests/lacon/kernel/ipc.h"

#include "guests/lacon/kernel/contexts.h"
#include "guests/lacon/kernel/pages.h"
#include "guests/lacon/kernel/sched.h"
#include "guests/lacon/kernel/signal.h"

#define HEADER_SIZE offsetof(struct lacon_message, data)

struct endpoint *ipc_open_endpoint(struct task *task, int number, uint64_t flags)
{
    struct endpoint *endpoint = page_allocate(task->context);

    if (!endpoint)
        return NULL;
    endpoint->context = task->context;
    endpoint->server = task;
    endpoint->access = flags & LACON_ENDPOINT_SERVES_BELOW ? ACCESS_SERVICE : ACCESS_TOUCH;
    endpoint->takes_handles = flags & LACON_ENDPOINT_TAKES_HANDLES;
    endpoint->references = 1;
    list_init(&endpoint->receivers);
    list_init(&endpoint->callers);
    list_init(&endpoint->unanswered);
    task->handles[number] = (struct handle){.kind = LACON_ENDPOINT, .endpoint = endpoint};
    return endpoint;
}

int64_t ipc_endpoint_create(struct task *task, uint64_t flags)
{
    int number = handle_find_free(task);

    if (flags & ~(uint64_t)LACON_ENDPOINT_FLAGS)
        return LACON_E_INVALID;
    if (number < 0)
        return number;
    return ipc_open_endpoint(task, number, flags) ? number : LACON_E_NO_MEMORY;
}

void ipc_release(struct endpoint *endpoint)
{
    if (!--endpoint->references)
        page_free(endpoint->context, endpoint);
}

void ipc_close_endpoint(struct endpoint *endpoint)
{
    endpoint->server = NULL;
    if (endpoint->context->naming == endpoint)
        endpoint->context->naming = NULL;
    signal_stop(endpoint, endpoint->sources);
    sched_wake_all(&endpoint->receivers, LACON_E_GONE);
    sched_wake_all(&endpoint->callers, LACON_E_GONE);
    sched_wake_all(&endpoint->unanswered, LACON_E_GONE);
    ipc_release(endpoint);
}

struct endpoint *ipc_find_endpoint(struct task *task, uint64_t number)
{
    const struct handle *handle = handle_find(task, number, LACON_ENDPOINT);

    return handle ? handle->endpoint : NULL;
}

static bool may_call(const struct task *task, const struct endpoint *endpoint)
{
    return guard_permits(task->context, endpoint->context, endpoint->access);
}

void ipc_review_connections(struct task *task)
{
    for (unsigned number = 1; number < LACON_MAX_HANDLES; number++) {
        const struct endpoint *endpoint = handle_find_callee(task, number);

        if (endpoint && !may_call(task, endpoint))
            handle_close(task, number);
    }
}

int ipc_add_connection(struct task *task, struct endpoint *endpoint)
{
    int number = may_call(task, endpoint) ? handle_find_free(task) : LACON_E_DENIED;

    if (number < 0)
        return number;
    endpoint->references++;
    task->handles[number] = (struct handle){.kind = LACON_CONNECTION, .endpoint = endpoint};
    return number;
}

int64_t ipc_connect(struct task *task, uint64_t context_id)
{
    struct context *context;
    int error = contexts_find(&context, task, context_id, ACCESS_TOUCH);

    if (error)
        return error;
    return context->naming ? ipc_add_connection(task, context->naming) : LACON_E_GONE;
}

/* Takes a message from the task into its thread. */
static int fetch(struct thread *thread, uint64_t buffer)
{
    const struct task *task = thread->task;
    struct lacon_message *message = &thread->message;

    if (!space_read(&task->space, message, buffer, HEADER_SIZE))
        return LACON_E_FAULT;
    if (message->size > LACON_DATA_SIZE)
        return LACON_E_INVALID;
    if (!space_read(&task->space, message->data, buffer + HEADER_SIZE, message->size))
        return LACON_E_FAULT;
    return 0;
}

static bool store(const struct thread *receiver, const struct lacon_message *message)
{
    return space_write(&receiver->task->space, receiver->buffer, message,
                       HEADER_SIZE + message->size);
}

/*
 * Delivers a fetched message. E_FAULT is the receiver's fault; other errors concern the sent
 * handle.
 */
static int pass(struct thread *sender, const struct thread *receiver)
{
    struct lacon_message *message = &sender->message;
    uint32_t original = message->handle;
    int copy = 0;

    if (original) {
        copy = handle_copy(sender->task, original, receiver->task, message->read_only);
        if (copy < 0)
            return copy;
        message->handle = (uint32_t)copy;
    }
    if (store(receiver, message))
        return 0;
    handle_close(receiver->task, (uint64_t)copy);
    message->handle = original;
    return LACON_E_FAULT;
}

static void deliver_signals(struct endpoint *endpoint, struct thread *receiver)
{
    struct lacon_message message = {.code = (int64_t)endpoint->signals};
    bool is_stored = store(receiver, &message);

    if (is_stored)
        endpoint->signals = 0;
    sched_wake(receiver, is_stored ? 0 : LACON_E_FAULT);
}

/* Returns the thread that this has woken. */
static struct thread *deliver_call(struct endpoint *endpoint, struct thread *receiver)
{
    struct thread *caller = thread_first(&endpoint->callers);
    int error = pass(caller, receiver);

    if (error) {
        struct thread *culprit = error == LACON_E_FAULT ? receiver : caller;

        sched_wake(culprit, error);
        return culprit;
    }
    caller->ticket = ++endpoint->last_ticket;
    list_remove(&caller->queue);
    list_append(&endpoint->unanswered, &caller->queue);
    sched_wake(receiver, caller->ticket);
    return receiver;
}

/* Pairs the waiting receivers with what waits for them. Returns the last thread woken, or NULL. */
static struct thread *deliver(struct endpoint *endpoint)
{
    struct thread *woken = NULL;

    for (struct thread *receiver; (receiver = thread_first(&endpoint->receivers));) {
        if (endpoint->signals) {
            deliver_signals(endpoint, receiver);
            woken = receiver;
        } else if (!list_is_empty(&endpoint->callers)) {
            woken = deliver_call(endpoint, receiver);
        } else {
            break;
        }
    }
    return woken;
}

void ipc_signal(struct endpoint *endpoint, uint64_t signals)
{
    endpoint->signals |= signals;
    deliver(endpoint);
}

/*
 * Blocks the thread on one of the endpoint's lists. Its turn goes to the thread that this wakes, or
 * else to `heir`.
 */
static int64_t block_and_deliver(struct endpoint *endpoint, struct thread *thread,
                                 struct list *queue, struct thread *heir)
{
    struct thread *woken;

    sched_block(thread, queue);
    woken = deliver(endpoint);
    if (woken || heir)
        sched_donate(woken ? woken : heir);
    return SCHED_BLOCKED;
}

int64_t ipc_call(struct thread *thread, uint64_t number, uint64_t buffer)
{
    struct task *task = thread->task;
    struct endpoint *endpoint = handle_find_callee(task, number);
    int error;

    if (!endpoint)
        return LACON_E_INVALID;
    if (!endpoint->server)
        return LACON_E_GONE;
    error = fetch(thread, buffer);
    if (error)
        return error;
    if (thread->message.handle && !endpoint->takes_handles)
        return LACON_E_DENIED;
    thread->message.task = task->id;
    thread->message.capabilities = task->capabilities;
    thread->buffer = buffer;
    return block_and_deliver(endpoint, thread, &endpoint->callers, NULL);
}

int64_t ipc_receive(struct thread *thread, uint64_t number, uint64_t buffer)
{
    struct endpoint *endpoint = ipc_find_endpoint(thread->task, number);

    if (!endpoint)
        return LACON_E_INVALID;
    thread->buffer = buffer;
    return block_and_deliver(endpoint, thread, &endpoint->receivers, NULL);
}

static struct thread *find_caller(struct endpoint *endpoint, int64_t ticket)
{
    list_for_each (link, &endpoint->unanswered) {
        struct thread *caller = container_of(link, struct thread, queue);

        if (caller->ticket == ticket)
            return caller;
    }
    return NULL;
}

/* If the reply does not arrive, both sides learn why. */
static int answer(struct thread *thread, struct thread *caller, uint64_t buffer)
{
    int error = fetch(thread, buffer);

    if (!error) {
        thread->message.task = 0;
        thread->message.capabilities = 0;
        error = pass(thread, caller);
    }
    sched_wake(caller, error);
    return error;
}

int64_t ipc_reply(struct thread *thread, uint64_t number, uint64_t buffer, int64_t ticket)
{
    struct endpoint *endpoint = ipc_find_endpoint(thread->task, number);
    struct thread *caller;

    if (!endpoint)
        return LACON_E_INVALID;
    caller = find_caller(endpoint, ticket);
    return caller ? answer(thread, caller, buffer) : LACON_E_GONE;
}

int64_t ipc_reply_receive(struct thread *thread, uint64_t number, uint64_t buffer, int64_t ticket)
{
    struct endpoint *endpoint = ipc_find_endpoint(thread->task, number);
    struct thread *caller;

    if (!endpoint)
        return LACON_E_INVALID;
    caller = find_caller(endpoint, ticket);
    if (caller)
        answer(thread, caller, buffer);
    thread->buffer = buffer;
    return block_and_deliver(endpoint, thread, &endpoint->receivers, caller);
}
