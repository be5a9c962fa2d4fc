/* A circular doubly linked list, whose links are embedded in its members. */
#pragma once

#include "lib/base.h"

struct list {
    struct list *next;
    struct list *previous;
};

/* An empty list, as an initializer. */
#define LIST_OF(head)                                                                              \
    {                                                                                              \
        &(head), &(head)                                                                           \
    }

/* The body must not remove `each`. */
#define list_for_each(each, head)                                                                  \
    for (struct list *each = (head)->next; each != (head); each = each->next)

static inline void list_init(struct list *head)
{
    head->next = head;
    head->previous = head;
}

static inline bool list_is_empty(const struct list *head)
{
    return head->next == head;
}

static inline void list_insert_after(struct list *place, struct list *link)
{
    link->next = place->next;
    link->previous = place;
    place->next->previous = link;
    place->next = link;
}

static inline void list_append(struct list *head, struct list *link)
{
    list_insert_after(head->previous, link);
}

static inline void list_remove(struct list *link)
{
    link->previous->next = link->next;
    link->next->previous = link->previous;
}
