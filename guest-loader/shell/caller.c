/* The callers, and what their commands have claimed. */
#include "guest-loader/shell/caller.h"

#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/fiber.h"
#include "lib/format.h"

struct caller caller_console;
struct caller *caller_current = &caller_console;

static struct caller *const callers = &caller_console;

void caller_add(struct caller *caller)
{
    caller->next = callers->next;
    callers->next = caller;
}

void caller_use(struct caller *caller)
{
    caller_current = caller;
    terminal_use(caller->terminal);
}

void caller_note(enum remote_status status, const char *pattern, ...)
{
    struct caller *caller = caller_current;
    va_list arguments;

    if (caller->status == REMOTE_OK)
        caller->status = status;
    va_start(arguments, pattern);
    if (!caller->error[0])
        format_list(caller->error, sizeof(caller->error), pattern, arguments);
    va_end(arguments);
}

static bool names(const struct turn *turn, const struct partition *partition)
{
    return partition && (turn->named == partition || turn->made == partition);
}

struct caller *caller_find_rival(void)
{
    const struct turn *own = &caller_current->turn;

    for (struct caller *other = callers; other && own->effect >= CHANGES; other = other->next) {
        if (other != caller_current && other->turn.effect >= CHANGES &&
            (own->is_for_all || other->turn.is_for_all || names(&other->turn, own->named)))
            return other;
    }
    return NULL;
}

/* Returns whether another command names the partition, and cancels those if it `cancels`. */
static bool find_others(const struct partition *partition, bool cancels)
{
    bool found = false;

    for (struct caller *other = callers; other; other = other->next) {
        if (other != caller_current && names(&other->turn, partition)) {
            other->turn.is_cancelled |= cancels;
            found = true;
        }
    }
    return found;
}

/* Most end by themselves, and well, once they have had a round to see that it is at rest. */
void caller_evict(const struct partition *partition)
{
    for (bool cancels = false; find_others(partition, cancels); cancels = true) {
        clock_wake_now();
        fiber_await_round();
    }
}

bool caller_any_changes(void)
{
    for (const struct caller *caller = callers; caller; caller = caller->next) {
        if (caller->turn.effect >= CHANGES)
            return true;
    }
    return false;
}
