/* Lists that are defined statically, added to at their end and walked from their start. */
#pragma once

#include "lib/list_link.h"

/* An empty list, as an initializer. */
#define LIST_OF(head)                                                                              \
    {                                                                                              \
        &(head), &(head)                                                                           \
    }

/* The body must not remove `each`. */
#define list_for_each(each, head)                                                                  \
    for (struct list *each = (head)->next; each != (head); each = each->next)

static inline void list_append(struct list *head, struct list *link)
{
    list_insert_after(head->previous, link);
}
