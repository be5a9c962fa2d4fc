/* The requests for one port of a disk controller: turns, retries, time-outs and recovery. */
#include "guest-loader/disk/queue.h"

#include "lib/atomic.h"
#include "lib/pci_bits.h"

/* An idle queue stays watched this long, so that a busy one need not keep waking the main vCPU. */
#define LINGER_MS 100

#define UNHEARD_LIMIT  2 /* once can be chance: the main vCPU may look just before the interrupt */
#define START_ATTEMPTS 3
#define MAX_RETRIES    5 /* after transient errors, as in Linux */
#define MAX_RESETS     3 /* port resets in a row that a request survives, whoever caused them */

void queue_init(struct queue *queue, struct drive_port *port)
{
    *queue = (struct queue){.port = port};
    list_init(&queue->turns);
}

void queue_user_init(struct queue_user *user)
{
    list_init(&user->waiting);
}

static void end(struct queue *queue, struct queue_request *request, enum disk_result result)
{
    bool is_collectors = queue->collector && request->ledger == queue->collector;
    void (*ended)(struct queue_request *) = is_collectors ? NULL : request->ended;

    queue->errors += result == DISK_FAILED;
    if (request->let_go)
        request->let_go(request);
    atomic_set(&request->result, result);
    if (ended)
        ended(request);
}

static void add_waiting(struct queue *queue, struct queue_request *request, bool first)
{
    struct queue_user *user = request->user;

    if (list_is_empty(&user->waiting))
        list_insert_after(queue->turns.previous, &user->turn);
    list_insert_after(first ? &user->waiting : user->waiting.previous, &request->link);
}

/* The oldest request of the user whose turn it is, who then goes to the back. */
static struct queue_request *take_waiting(struct queue *queue)
{
    struct queue_user *user = container_of(queue->turns.next, struct queue_user, turn);
    struct queue_request *request = container_of(user->waiting.next, struct queue_request, link);

    list_remove(&request->link);
    list_remove(&user->turn);
    if (!list_is_empty(&user->waiting))
        list_insert_after(queue->turns.previous, &user->turn);
    return request;
}

/* A larger command is a longer turn, so only a request that has the port to itself gets one. */
static uint32_t next_piece(const struct queue *queue, const struct queue_request *request)
{
    bool is_large = request->command.pages && !queue->busy && list_is_empty(&queue->turns);

    return (uint32_t)min_u64(request->command.size,
                             is_large ? queue->port->max_listed : queue->port->max_transfer);
}

static unsigned first_slot(uint32_t slots)
{
    return (unsigned)__builtin_ctz(slots);
}

static void start_waiting(struct queue *queue)
{
    uint32_t all = (uint32_t)(BIT(queue->port->slots) - 1);

    while (queue->state == QUEUE_READY && queue->busy != all && !list_is_empty(&queue->turns)) {
        unsigned slot = first_slot(~queue->busy);
        struct queue_request *request = take_waiting(queue);
        struct drive_command command = request->command;

        command.size = request->piece = next_piece(queue, request);
        request->epoch = queue->epoch;
        if (command.operation == DRIVE_FLUSH)
            request->covers = request->ledger->written;
        queue->slots[slot] = request;
        queue->busy |= 1U << slot;
        queue->last_start = platform_now_ms();
        request->deadline =
            queue->last_start +
            (command.operation == DRIVE_FLUSH ? DRIVE_FLUSH_TIMEOUT_MS : DRIVE_TIMEOUT_MS);
        queue->port->driver->submit(queue->port, slot, &command);
    }
}

static struct queue_request *free_slot(struct queue *queue, unsigned slot)
{
    queue->busy &= ~(1U << slot);
    return queue->slots[slot];
}

bool queue_submit(struct queue *queue, struct queue_request *request)
{
    uint64_t saved = platform_lock(&queue->lock);
    bool wake = false;

    request->failures = 0;
    request->resets = 0;
    request->condemned = false;
    request->result = queue->state == QUEUE_DEAD ? DISK_FAILED : DISK_BUSY;
    if (queue->state == QUEUE_SHUT_DOWN)
        queue->state = QUEUE_STUCK;
    if (queue->state != QUEUE_DEAD) {
        wake = !queue->watched;
        atomic_set(&queue->watched, true);
        add_waiting(queue, request, false);
        start_waiting(queue);
    } else if (request->let_go) {
        request->let_go(request);
    }
    platform_unlock(&queue->lock, saved);
    return wake;
}

enum queue_need queue_need(const struct queue *queue)
{
    if (!atomic_get(&queue->watched))
        return QUEUE_NEEDS_NOTHING;
    if (queue->state == QUEUE_STUCK)
        return QUEUE_NEEDS_RESET;
    return queue->unheard >= UNHEARD_LIMIT ? QUEUE_NEEDS_POLLING : QUEUE_NEEDS_WATCHING;
}

static void retry_or_fail(struct queue *queue, struct queue_request *request)
{
    if (request->condemned) {
        end(queue, request, DISK_FAILED);
        return;
    }
    queue->retries++;
    add_waiting(queue, request, true);
}

static void note_failure(struct queue_request *request, bool passing)
{
    request->condemned = !passing || ++request->failures > MAX_RETRIES;
    request->resets = 0;
}

static void update_ledger(const struct queue *queue, struct queue_ledger *ledger)
{
    ledger->in_doubt |= ledger->epoch != queue->epoch && ledger->flushed < ledger->written;
    ledger->epoch = queue->epoch;
}

static void end_flush(struct queue *queue, struct queue_request *request)
{
    struct queue_ledger *ledger = request->ledger;

    update_ledger(queue, ledger);
    ledger->flushed = max_u64(ledger->flushed, request->covers);
    queue->doubts += ledger->in_doubt;
    end(queue, request, ledger->in_doubt ? DISK_FAILED : DISK_DONE);
}

static void end_piece(struct queue *queue, struct queue_request *request)
{
    uint32_t size = request->piece;

    request->command.size -= size;
    request->command.offset += size;
    request->command.address += size;
    if (request->command.pages)
        request->command.pages += size / PAGE_SIZE;
    if (request->command.size == 0) {
        request->command.offset = request->rest_offset;
        request->command.size = request->rest_size;
        request->rest_size = 0;
    }
    if (request->command.size > 0)
        add_waiting(queue, request, true);
    else
        end(queue, request, DISK_DONE);
}

static void end_cached_write(struct queue *queue, struct queue_request *request)
{
    /* A flush failed during this write and may have dropped its data, so write the data again. */
    if (request->epoch != queue->epoch) {
        note_failure(request, true);
        retry_or_fail(queue, request);
        return;
    }
    update_ledger(queue, request->ledger);
    request->ledger->written++;
    end_piece(queue, request);
}

static void take_success(struct queue *queue, struct queue_request *request)
{
    if (request->command.operation == DRIVE_FLUSH)
        end_flush(queue, request);
    else if (request->command.operation == DRIVE_WRITE && request->command.drive->caches)
        end_cached_write(queue, request);
    else
        end_piece(queue, request);
}

/* On a stuck port the request keeps its slot, since its command may yet do DMA. */
static void take_failure(struct queue *queue, unsigned slot, struct drive_news news)
{
    struct queue_request *request = queue->slots[slot];

    if (request->command.operation == DRIVE_FLUSH)
        queue->epoch++;
    note_failure(request, news.passing & BIT(slot));
    if (!news.stuck)
        retry_or_fail(queue, free_slot(queue, slot));
}

static void take_news(struct queue *queue, struct drive_news news)
{
    /* A port that completes a command it was never given cannot be trusted, so reset it. */
    if (news.ended & ~queue->busy)
        news = (struct drive_news){.stuck = true};
    /* Failures first: a failed flush casts doubt on what has succeeded beside it. */
    for (uint32_t slots = news.ended & news.failed; slots; slots &= slots - 1)
        take_failure(queue, first_slot(slots), news);
    for (uint32_t slots = news.ended & ~news.failed; slots; slots &= slots - 1)
        take_success(queue, free_slot(queue, first_slot(slots)));
    if (news.stuck)
        queue->state = QUEUE_STUCK;
}

static void find_time_outs(struct queue *queue, uint64_t now)
{
    for (uint32_t slots = queue->busy; slots; slots &= slots - 1) {
        if (now >= queue->slots[first_slot(slots)]->deadline) {
            queue->timeouts++;
            queue->state = QUEUE_STUCK;
        }
    }
}

void queue_collect(struct queue *queue, const struct queue_ledger *collector)
{
    uint64_t saved = platform_lock(&queue->lock);

    if (queue->state == QUEUE_READY && queue->busy) {
        queue->collector = collector;
        take_news(queue, queue->port->driver->collect(queue->port));
        queue->collector = NULL;
        start_waiting(queue);
    }
    platform_unlock(&queue->lock, saved);
}

void queue_serve(struct queue *queue, bool interrupted)
{
    uint64_t saved = platform_lock(&queue->lock);

    if (queue->state == QUEUE_READY) {
        uint64_t now = platform_now_ms();
        struct drive_news news = queue->port->driver->collect(queue->port);

        for (uint32_t slots = news.ended; slots; slots &= slots - 1)
            queue->ended_by_main++;
        if (news.ended) {
            queue->interrupts += interrupted;
            queue->unheard = interrupted ? 0 : (unsigned)min_u64(queue->unheard + 1, UNHEARD_LIMIT);
        }
        take_news(queue, news);
        find_time_outs(queue, now);
        start_waiting(queue);
        if (queue->state == QUEUE_READY && !queue->busy && now > queue->last_start + LINGER_MS)
            queue->watched = false;
    }
    platform_unlock(&queue->lock, saved);
}

/* For a port that has stopped: what was in its slots fails, or waits for another try. */
static void empty_slots(struct queue *queue)
{
    uint64_t saved = platform_lock(&queue->lock);

    while (queue->busy) {
        struct queue_request *request = free_slot(queue, first_slot(queue->busy));

        request->condemned |= ++request->resets > MAX_RESETS;
        retry_or_fail(queue, request);
    }
    platform_unlock(&queue->lock, saved);
}

void queue_abandon(struct queue *queue)
{
    uint64_t saved = platform_lock(&queue->lock);

    queue->state = QUEUE_DEAD;
    queue->watched = false;
    while (queue->busy)
        end(queue, free_slot(queue, first_slot(queue->busy)), DISK_FAILED);
    while (!list_is_empty(&queue->turns))
        end(queue, take_waiting(queue), DISK_FAILED);
    platform_unlock(&queue->lock, saved);
}

/* Moves a stuck queue to `state`, unless it was abandoned meanwhile, and starts what waits. */
static void go_on(struct queue *queue, enum queue_state state)
{
    uint64_t saved = platform_lock(&queue->lock);

    if (queue->state == QUEUE_STUCK && (state == QUEUE_READY || !queue->watched))
        queue->state = state;
    start_waiting(queue);
    platform_unlock(&queue->lock, saved);
}

bool queue_reset(struct queue *queue)
{
    struct drive_port *port = queue->port;
    bool stopped;

    queue->resets++;
    if (port->driver->recover(port)) {
        empty_slots(queue);
        go_on(queue, QUEUE_READY);
        return true;
    }
    stopped = port->driver->stop(port);
    queue->epoch++;
    for (unsigned attempt = 0; stopped && attempt < START_ATTEMPTS; attempt++) {
        empty_slots(queue);
        if (port->driver->start(port)) {
            go_on(queue, QUEUE_READY);
            return true;
        }
        stopped = port->driver->stop(port);
    }
    if (!stopped)
        host_pci_disable(port->function, PCI_COMMAND_MASTER);
    queue_abandon(queue);
    return stopped;
}

bool queue_shut_down(struct queue *queue)
{
    uint64_t saved = platform_lock(&queue->lock);
    bool idle = queue->state == QUEUE_READY && !queue->busy;
    bool done;

    if (idle) {
        queue->state = QUEUE_STUCK;
        queue->watched = false;
    }
    platform_unlock(&queue->lock, saved);
    if (!idle)
        return queue->state == QUEUE_SHUT_DOWN;
    done = queue->port->driver->shut_down(queue->port);
    go_on(queue, QUEUE_SHUT_DOWN);
    return done;
}
