/* Who runs next on one CPU. */
#include "hypervisor/queues/runqueue.h"

/*
 * Small overruns are paid back, which keeps shares exact. A long stall is not the runner's doing.
 */
#define MAX_DEBT_QUANTA 8

void runqueue_init(struct runqueue *queue)
{
    *queue = (struct runqueue){.round = 1};
    list_init(&queue->rounds[0]);
    list_init(&queue->rounds[1]);
}

static struct list *this_round(struct runqueue *queue)
{
    return &queue->rounds[queue->round % 2];
}

static struct list *next_round(struct runqueue *queue)
{
    return &queue->rounds[(queue->round + 1) % 2];
}

/* Credit is not saved up from round to round. */
static void refill(const struct runqueue *queue, struct runner *runner)
{
    if (runner->round == queue->round)
        return;
    runner->round = queue->round;
    runner->credit = (runner->credit < 0 ? runner->credit : 0) + runner->quantum;
}

void runqueue_add(struct runqueue *queue, struct runner *runner, enum runqueue_place place)
{
    struct list *after = this_round(queue)->previous;

    if (place == RUNQUEUE_MOVED)
        runner->round = queue->round;
    refill(queue, runner);
    if (runner->credit <= 0)
        after = next_round(queue)->previous;
    else if (place == RUNQUEUE_FIRST)
        after = this_round(queue);
    list_insert_after(after, &runner->link);
    queue->length++;
}

void runqueue_remove(struct runqueue *queue, struct runner *runner)
{
    list_remove(&runner->link);
    queue->length--;
}

struct runner *runqueue_take(struct runqueue *queue)
{
    while (queue->length) {
        struct runner *runner;

        if (list_is_empty(this_round(queue)))
            queue->round++;
        runner = container_of(this_round(queue)->next, struct runner, link);
        runqueue_remove(queue, runner);
        refill(queue, runner);
        if (runner->credit > 0)
            return runner;
        runqueue_add(queue, runner, RUNQUEUE_LAST);
    }
    return NULL;
}

void runqueue_hand_over(struct runqueue *queue, struct runner *from, struct runner *to)
{
    int64_t rest = from->credit > 0 ? from->credit : 0;

    runqueue_remove(queue, to);
    refill(queue, to);
    from->credit -= rest;
    to->credit += rest;
    runqueue_add(queue, to, RUNQUEUE_FIRST);
}

struct runner *runqueue_before(struct runqueue *queue, struct runner *runner)
{
    struct list *link = runner ? runner->link.previous : next_round(queue)->previous;

    if (link == next_round(queue))
        link = this_round(queue)->previous;
    return link == this_round(queue) ? NULL : container_of(link, struct runner, link);
}

void runqueue_charge(struct runner *runner, int64_t time, int64_t unforgiven, bool alone)
{
    int64_t floor = (alone ? 0 : -MAX_DEBT_QUANTA * runner->quantum) - unforgiven;

    runner->credit -= time;
    if (runner->credit < floor)
        runner->credit = floor;
}
