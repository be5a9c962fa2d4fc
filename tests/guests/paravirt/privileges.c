/* What a partition cannot see or reach, privileges, and observing. */
#include "tests/guests/paravirt/paravirt.h"
#include "tests/guests/runtime/control_calls.h"

static int64_t observe(enum actor actor, uint32_t index)
{
    desk_papers()->observation = (struct ephor_observation){.index = index};
    return AS(actor, OBSERVE, (uintptr_t)&desk_papers()->observation);
}

/* Whether an actor gets the same answers about a partition that exists as about none. */
static bool cannot_see(enum actor actor, const char *path)
{
    bool blind = true;

    for (unsigned operation = EPHOR_STORE_READ; operation <= EPHOR_STORE_PERMIT; operation++)
        blind &= store(actor, operation, path, 0, NULL) == EPHOR_E_NOT_FOUND;
    return blind;
}

static void check_alone(void)
{
    check(cannot_see(STRANGER, "/nobody") && cannot_see(STRANGER, "/main"),
          "alone: another's home looks like none");
    EXPECT(store(STRANGER, EPHOR_STORE_LIST, "/", 0, NULL), EPHOR_E_INVALID,
           "alone: there is no list of homes");
    EXPECT(store(STRANGER, EPHOR_STORE_LIST, "links", 0, NULL), EPHOR_E_NOT_FOUND,
           "alone: it has no links");
    EXPECT(observe(STRANGER, 0), EPHOR_E_DENIED, "alone: it may not observe");
    EXPECT(AS(STRANGER, PARTITION_STATUS, 1, spare_page(0)), EPHOR_E_DENIED,
           "alone: nor ask as the loader does");
    store_permit(MAIN, "", TO_PEER, EPHOR_STORE_MAY_WRITE);
    check(cannot_see(PEER, "/main/links/third") && cannot_see(PEER, "/third"),
          "alone: a peer's other peers stay hidden");
    store_permit(MAIN, "", TO_PEER, EPHOR_STORE_NO_ACCESS);
}

static void check_no_link(enum actor actor, unsigned link)
{
    check(open_peer(actor, link, 0) == EPHOR_E_DENIED &&
              AS(actor, GRANT_CREATE, link, spare_page(0), 1) == EPHOR_E_DENIED &&
              AS(actor, GRANT_MAP, link, 0, WINDOW) == EPHOR_E_DENIED &&
              store_permit(actor, "", link, EPHOR_STORE_MAY_READ) == EPHOR_E_DENIED,
          "link: actor %u has no channel, grant or permit on number %u", actor, link);
}

static void check_lowering(void)
{
    const uint64_t rest = EPHOR_PRIVILEGE_GRANTS | EPHOR_PRIVILEGE_STORE;
    int64_t ours = open_peer(MAIN, TO_THIRD, 0);
    int64_t theirs = open_peer(THIRD, TO_MAIN, 0);
    int64_t grant = CALL(GRANT_CREATE, TO_THIRD, spare_page(0), 1);

    EXPECT(AS(THIRD, KEEP_PRIVILEGES, EPHOR_PRIVILEGES_ALL), EPHOR_PRIVILEGES_DEFAULT,
           "privileges: none above the ceiling");
    EXPECT(AS(THIRD, KEEP_PRIVILEGES, rest), rest, "privileges: one is given up");
    EXPECT(open_peer(THIRD, TO_MAIN, 1), EPHOR_E_DENIED, "privileges: no more channels");
    EXPECT(AS(THIRD, CHANNEL_SEND, theirs), 0, "privileges: an open one still works");
    EXPECT(AS(THIRD, KEEP_PRIVILEGES, UINT64_MAX), rest, "privileges: it cannot be taken back");
    EXPECT(AS(THIRD, SET_PRIVILEGES, 3, EPHOR_PRIVILEGES_ALL), EPHOR_E_DENIED,
           "privileges: nor set as the loader does");
    AS(THIRD, KEEP_PRIVILEGES, EPHOR_PRIVILEGE_STORE);
    check(AS(THIRD, GRANT_CREATE, TO_MAIN, spare_page(0), 1) == EPHOR_E_DENIED &&
              AS(THIRD, GRANT_MAP, TO_MAIN, grant, WINDOW) == EPHOR_E_DENIED,
          "privileges: no more grants");
    check(store_holds(THIRD, "name", "third"), "privileges: the one that is kept works");
    AS(THIRD, KEEP_PRIVILEGES, 0);
    EXPECT(store(THIRD, EPHOR_STORE_READ, "name", 0, NULL), EPHOR_E_DENIED,
           "privileges: no more store");
    actor_reboot(THIRD);
    actor_await(THIRD);
    EXPECT(AS(THIRD, KEEP_PRIVILEGES, UINT64_MAX), EPHOR_PRIVILEGES_DEFAULT,
           "privileges: a restart brings them back");
    CALL(CHANNEL_CLOSE, ours);
    CALL(GRANT_REVOKE, grant);
}

static bool is_denied_control(enum actor actor)
{
    const uint64_t main_id = 1;
    const uint64_t arguments[4] = {main_id, spare_page(0)};
    bool denied = true;

    for (size_t i = 0; i < ARRAY_SIZE(control_calls); i++) {
        for (uint64_t call = control_calls[i].first; call <= control_calls[i].last; call++)
            denied &= actor_call(actor, call, arguments) == EPHOR_E_DENIED;
    }
    return denied;
}

static void check_observer(void)
{
    const struct ephor_observation *seen = &desk_papers()->observation;
    uint32_t count = 0;
    uint64_t exits;

    EXPECT(AS(OBSERVER, KEEP_PRIVILEGES, UINT64_MAX), EPHOR_PRIVILEGE_OBSERVE,
           "observe: the configuration sets the ceiling");
    EXPECT(observe(OBSERVER, MAIN), 0, "observe: it sees an unlinked partition");
    check(strcmp(seen->name, "main") == 0 && strcmp(seen->state, "running") == 0 &&
              seen->vcpus == cpu_count() && seen->memory == 2 * MIB,
          "observe: its name, state and size");
    check(seen->guest_time && seen->hypervisor_time && seen->loader_time, "observe: its times");
    exits = seen->exits;
    check(observe(OBSERVER, MAIN) == 0 && seen->exits > exits, "observe: its exits grow");
    while (observe(OBSERVER, count) == 0)
        count++;
    EXPECT(count, option_number("partitions", 0), "observe: it sees all");
    check(observe(OBSERVER, count - 1) == 0 && strcmp(seen->state, "stopped") == 0 && !seen->exits,
          "observe: also one that does not run");
    EXPECT(AS(OBSERVER, OBSERVE, NOT_RAM), EPHOR_E_INVALID, "observe: only into RAM");
    check(is_denied_control(OBSERVER), "observe: it may make no control call");
    EXPECT(store(OBSERVER, EPHOR_STORE_WRITE, "/main/x", 0, ""), EPHOR_E_DENIED,
           "observe: nor write to the store");
}

void privileges_check(void)
{
    check_alone();
    check_no_link(STRANGER, 0);
    check_no_link(PEER, TO_THIRD);
    check_no_link(MAIN, NO_LINK);
    check_no_link(MAIN, EPHOR_MAX_LINKS);
    check_lowering();
    check_observer();
}
