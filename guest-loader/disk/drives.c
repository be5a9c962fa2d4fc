/*
 * Looks after the ports of the real disk controllers: time-outs, polling, resets and messages.
 *
 * A guest's requests usually end without the main vCPU. The service vCPU that starts one has the
 * guest's vCPU listen for the controller's next interrupt. That wakes its device model, which asks
 * for the results, and the service vCPU then collects whatever the controller has finished, for all
 * its users. Every guest that waits for the controller listens, so none depends on another. The
 * main vCPU gets only the interrupts for which nobody listens, and looks every WATCH_MS besides.
 */
#include "guest-loader/disk/drives.h"

#include "drivers/disk/nvme_unused.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/disk/disk_state.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/fiber.h"
#include "guest-loader/runtime/hypercall.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/runtime/wait.h"
#include "lib/atomic.h"

#define WATCH_MS     20
#define POLLS_PER_MS 5
#define COMPLAINT_MS 10000 /* the least time between two lines about a port's errors */

/* The interrupt of a controller that sends messages. */
struct claimed {
    struct claimed *next;
    uint16_t segment;
    uint16_t requester;
    unsigned handle;
    uint64_t address; /* the message address that the controller now holds */
};

struct watched_port {
    struct fiber fiber; /* while the fiber runs, nothing else touches the hardware */
    struct queue queue;
    struct watched_port *next;
    struct claimed *claimed; /* or NULL */
    uint64_t next_look;
    uint64_t errors_told;
    uint64_t retries_told;
    uint64_t doubts_told;
    uint64_t next_complaint;
    /* About retries; separate, so that it never delays the report of a failure. */
    uint64_t next_warning;
};

static struct claimed *claims;
static struct watched_port *ports;
static uint64_t watch_interval;
static uint64_t poll_interval;

/* Without memory for the note, the controller's interrupts all go to the main vCPU. */
void drives_note_claim(uint16_t segment, uint16_t requester, unsigned handle, uint64_t address)
{
    struct claimed *claimed = memory_allocate(sizeof(*claimed));

    if (claimed) {
        *claimed = (struct claimed){claims, segment, requester, handle, address};
        claims = claimed;
    }
}

/* USB has no probe(), and only the main vCPU can tell what its controller has finished. */
static void find_interrupt(struct watched_port *port)
{
    const struct drive_port *hardware = port->queue.port;
    struct claimed *claimed = hardware->line || !hardware->driver->probe ? NULL : claims;

    while (claimed && (claimed->segment != hardware->function->segment ||
                       claimed->requester != hardware->function->requester))
        claimed = claimed->next;
    port->claimed = claimed;
    port->queue.interrupt = claimed ? claimed->handle : hardware->line;
}

static void tell(const struct watched_port *port, const char *what)
{
    const struct queue *queue = &port->queue;

    journal_say("%s %s: %s (errors %lu, time-outs %lu, resets %lu)", queue->port->driver->name,
                queue->port->function->name, what, queue->errors, queue->timeouts, queue->resets);
    clock_wake_now();
}

static void tell_of_errors(struct watched_port *port)
{
    const struct queue *queue = &port->queue;

    if (port->errors_told != queue->errors && clock_now() >= port->next_complaint) {
        tell(port, port->doubts_told == queue->doubts
                       ? "a request has failed"
                       : "it may have dropped its write cache, so a disk that had writes in it "
                         "fails every flush until its partition restarts");
        port->errors_told = queue->errors;
        port->doubts_told = queue->doubts;
        port->next_complaint = clock_after_ms(COMPLAINT_MS);
    }
    if (port->retries_told != queue->retries && clock_now() >= port->next_warning) {
        tell(port, "a request is tried again");
        port->retries_told = queue->retries;
        port->next_warning = clock_after_ms(COMPLAINT_MS);
    }
}

static void reset(void *argument)
{
    struct watched_port *port = argument;

    if (!queue_reset(&port->queue)) {
        for (struct watched_port *other = ports; other; other = other->next) {
            if (other->queue.port->function == port->queue.port->function)
                queue_abandon(&other->queue);
        }
        tell(port, "the controller does not reset, and is given up");
    } else if (port->queue.state == QUEUE_DEAD) {
        tell(port, "a drive has not come back from a reset, and is given up");
    } else {
        tell_of_errors(port);
    }
}

/* When to look at the queues at the latest. */
static uint64_t plan(void)
{
    uint64_t time = NEVER;

    for (struct watched_port *port = ports; port; port = port->next) {
        enum queue_need need = queue_need(&port->queue);

        if (need == QUEUE_NEEDS_WATCHING || need == QUEUE_NEEDS_POLLING)
            time = min_u64(time, port->next_look);
        else if (need == QUEUE_NEEDS_RESET && !fiber_is_running(&port->fiber))
            time = 0;
    }
    return time;
}

/* Keeps the interrupt on the CPU of a guest that waits for it, and then serves the queue. */
static void steer_and_serve(struct watched_port *port)
{
    struct queue *queue = &port->queue;
    struct ephor_msi message = {0};
    uint64_t count = EXPECT(control_device_steer(queue->interrupt, &message));

    if (port->claimed && port->claimed->address != message.address && queue->state == QUEUE_READY) {
        host_pci_redirect(queue->port->function, (uint32_t)message.address);
        port->claimed->address = message.address;
    }
    queue_serve(queue, count != queue->interrupts);
    queue->interrupts = count;
}

/*
 * A port with an interrupt is left to the guests that listen, unless it interrupts or `next_look`
 * is due.
 */
static void look_after(struct watched_port *port, bool interrupted)
{
    struct queue *queue = &port->queue;

    if (!queue->interrupt)
        queue_serve(queue, interrupted);
    else if (interrupted || clock_now() >= port->next_look)
        steer_and_serve(port);
    else
        return;
    port->next_look =
        clock_now() + (queue_need(queue) == QUEUE_NEEDS_POLLING ? poll_interval : watch_interval);
    tell_of_errors(port);
}

static void serve(uint32_t events)
{
    for (struct watched_port *port = ports; port; port = port->next) {
        if (queue_need(&port->queue) != QUEUE_NEEDS_NOTHING)
            look_after(port, events != 0);
        if (queue_need(&port->queue) == QUEUE_NEEDS_RESET && !fiber_is_running(&port->fiber))
            fiber_start(&port->fiber, reset, port);
        /* Drive the reset from here, since the main loop's next round may be a long way off. */
        fiber_continue(&port->fiber);
    }
    if (atomic_swap(&disk_has_news_for_main, false))
        clock_wake_now();
}

struct queue *drives_queue(struct drive_port *hardware)
{
    static struct wait_server server = {.plan = plan, .serve = serve};
    struct watched_port *port = ports;

    while (port && port->queue.port != hardware)
        port = port->next;
    if (port)
        return &port->queue;
    port = memory_allocate(sizeof(*port));
    if (!port)
        return NULL;
    queue_init(&port->queue, hardware);
    find_interrupt(port);
    port->next = ports;
    ports = port;
    watch_interval = clock_from_ms(WATCH_MS);
    poll_interval = clock_from_ms(1) / POLLS_PER_MS;
    wait_add_server(&server);
    return &port->queue;
}

static void shut_down(void *argument)
{
    struct watched_port *port = argument;

    if (!queue_shut_down(&port->queue) && port->queue.state != QUEUE_DEAD)
        tell(port, "a drive did not confirm that it is ready to lose power");
}

static bool has_port(const struct host_pci *function)
{
    for (const struct watched_port *port = ports; port; port = port->next) {
        if (port->queue.port->function == function)
            return true;
    }
    return false;
}

/* An NVMe drive counts a loss of power as unsafe even if only the firmware has read from it. */
static void shut_down_unused(void *argument)
{
    (void)argument;
    for (const struct host_pci *function = host_pci_list(); function; function = function->next) {
        if (!has_port(function) && !nvme_unused_shut_down(function))
            journal_say("nvme %s did not confirm that it is ready to lose power", function->name);
    }
}

static void wait_for_fibers(void)
{
    for (const struct watched_port *port = ports; port; port = port->next) {
        while (fiber_is_running(&port->fiber))
            wait_a_moment();
    }
}

void drives_shut_down(void)
{
    static struct fiber unused;

    wait_for_fibers();
    for (struct watched_port *port = ports; port; port = port->next) {
        if (!fiber_is_running(&port->fiber))
            fiber_start(&port->fiber, shut_down, port);
    }
    fiber_start(&unused, shut_down_unused, NULL);
    while (fiber_is_running(&unused))
        wait_a_moment();
    wait_for_fibers();
}
