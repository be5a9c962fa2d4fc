/* Who runs next on one CPU. */
#include "hypervisor/sched/runqueue.h"

/* Small overruns are paid back, which keeps shares exact. A long stall is not the task's doing. */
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
static void refill(const struct runqueue *queue, struct task *task)
{
    if (task->round == queue->round)
        return;
    task->round = queue->round;
    task->credit = (task->credit < 0 ? task->credit : 0) + task->quantum;
}

void runqueue_add(struct runqueue *queue, struct task *task, enum runqueue_place place)
{
    struct list *after = this_round(queue)->previous;

    if (place == RUNQUEUE_MOVED)
        task->round = queue->round;
    refill(queue, task);
    if (task->credit <= 0 || place == RUNQUEUE_NEXT_ROUND)
        after = next_round(queue)->previous;
    else if (place == RUNQUEUE_FIRST)
        after = this_round(queue);
    list_insert_after(after, &task->link);
    queue->length++;
}

void runqueue_remove(struct runqueue *queue, struct task *task)
{
    list_remove(&task->link);
    queue->length--;
}

struct task *runqueue_take(struct runqueue *queue)
{
    while (queue->length) {
        struct task *task;

        if (list_is_empty(this_round(queue)))
            queue->round++;
        task = container_of(this_round(queue)->next, struct task, link);
        runqueue_remove(queue, task);
        refill(queue, task);
        if (task->credit > 0)
            return task;
        runqueue_add(queue, task, RUNQUEUE_NEXT_ROUND);
    }
    return NULL;
}

struct task *runqueue_before(struct runqueue *queue, struct task *task)
{
    struct list *link = task ? task->link.previous : next_round(queue)->previous;

    if (link == next_round(queue))
        link = this_round(queue)->previous;
    return link == this_round(queue) ? NULL : container_of(link, struct task, link);
}

void runqueue_charge(struct task *task, int64_t time, int64_t unforgiven, bool alone)
{
    int64_t floor = alone ? 0 : -MAX_DEBT_QUANTA * task->quantum - unforgiven;

    task->credit -= time;
    if (task->credit < floor)
        task->credit = floor;
}
