/* Deadlines in order. */
#include "hypervisor/queues/alarms.h"

static void hold(struct alarm **link, struct alarm *alarm)
{
    *link = alarm;
    if (alarm)
        alarm->link = link;
}

/* Joins two heaps, either of which may be NULL. The result's sibling is the caller's to set. */
static struct alarm *meld(struct alarm *a, struct alarm *b)
{
    struct alarm *earlier;
    struct alarm *later;

    if (!a || !b)
        return a ? a : b;
    earlier = b->time < a->time ? b : a;
    later = earlier == a ? b : a;
    hold(&later->sibling, earlier->child);
    hold(&earlier->child, later);
    return earlier;
}

/* Joins a row of siblings in pairs and then from the right, which keeps the heap shallow. */
static struct alarm *meld_row(struct alarm *row)
{
    struct alarm *pairs = NULL;
    struct alarm *heap = NULL;

    while (row) {
        struct alarm *rest = row->sibling ? row->sibling->sibling : NULL;
        struct alarm *pair = meld(row, row->sibling);

        pair->sibling = pairs;
        pairs = pair;
        row = rest;
    }
    while (pairs) {
        struct alarm *rest = pairs->sibling;

        heap = meld(heap, pairs);
        pairs = rest;
    }
    return heap;
}

static void absorb(struct alarms *alarms, struct alarm *heap)
{
    hold(&alarms->first, meld(alarms->first, heap));
    if (alarms->first)
        alarms->first->sibling = NULL;
}

void alarms_set(struct alarms *alarms, struct alarm *alarm, uint64_t time)
{
    if (time == NEVER)
        return;
    *alarm = (struct alarm){.time = time};
    absorb(alarms, alarm);
}

void alarms_cancel(struct alarms *alarms, struct alarm *alarm)
{
    if (!alarm->link)
        return;
    hold(alarm->link, alarm->sibling);
    alarm->link = NULL;
    absorb(alarms, meld_row(alarm->child));
}
