/* The key-value store. The homes are linked as c - a - b, and the loner has no link. */
#include "guest-loader/store/store.h"

#include <string.h>

#include "ephor/hypercall.h"
#include "lib/format.h"
#include "tests/unit/random.h"
#include "tests/unit/unit.h"

#define A_TO_B 0
#define A_TO_C 31
#define TO_A   5

#define assert_result(result, error) assert_int_equal(result, EPHOR_E_##error)

static struct store_home homes[4];
static struct store_home *const a = &homes[0];
static struct store_home *const b = &homes[1];
static struct store_home *const c = &homes[2];
static struct store_home *const loner = &homes[3];
static unsigned wakes[ARRAY_SIZE(homes)];
static struct ephor_store_request request;

static void wake(struct store_home *home)
{
    wakes[home - homes]++;
}

static int set_up(void **state)
{
    static const char *const names[] = {"a", "b", "c", "a-loner-with-the-longest-name-x"};

    (void)state;
    memset(homes, 0, sizeof(homes));
    memset(wakes, 0, sizeof(wakes));
    for (size_t i = 0; i < ARRAY_SIZE(homes); i++)
        store_init(&homes[i], names[i], wake);
    store_link(a, A_TO_B, b, TO_A);
    for (size_t i = 0; i < ARRAY_SIZE(homes); i++)
        store_open(&homes[i]);
    store_link(a, A_TO_C, c, TO_A);
    return 0;
}

static int64_t ask(struct store_home *home, uint32_t operation, const char *path, uint32_t argument,
                   const char *value)
{
    request = (struct ephor_store_request){.operation = operation, .argument = argument};
    format(request.path, sizeof(request.path), "%s", path);
    request.size = (uint32_t)format((char *)request.value, sizeof(request.value), "%s", value);
    return store_serve(home, &request);
}

static int64_t put(struct store_home *home, const char *path, const char *value)
{
    return ask(home, EPHOR_STORE_WRITE, path, 0, value);
}

static const char *get(struct store_home *home, const char *path)
{
    int64_t result = ask(home, EPHOR_STORE_READ, path, 0, "");

    return result == EPHOR_E_NOT_FOUND ? "(none)" : result ? "(error)" : (char *)request.value;
}

static int64_t drop(struct store_home *home, const char *path)
{
    return ask(home, EPHOR_STORE_REMOVE, path, 0, "");
}

static int64_t permit(struct store_home *home, const char *path, uint32_t link, char access)
{
    return ask(home, EPHOR_STORE_PERMIT, path, link, (char[]){access, '\0'});
}

static void watch(struct store_home *home, uint32_t number, const char *path)
{
    assert_int_equal(ask(home, EPHOR_STORE_WATCH, path, number, ""), 0);
}

static int64_t fired(struct store_home *home)
{
    return ask(home, EPHOR_STORE_FIRED, "", 0, "");
}

static const char *children(struct store_home *home, const char *path)
{
    static char names[256];
    size_t length = 0;

    names[0] = '\0';
    for (uint32_t i = 0; ask(home, EPHOR_STORE_LIST, path, i, "") == 0; i++)
        length += format(names + length, sizeof(names) - length, "%s ", request.value);
    return names;
}

/* Creates nodes in `folder` until that fails, and returns how many. */
static unsigned fill(struct store_home *home, const char *folder)
{
    for (unsigned count = 0;; count++) {
        char path[EPHOR_STORE_PATH_SIZE];
        int64_t result;

        format(path, sizeof(path), "%s/%s%u", folder, home->name, count);
        result = put(home, path, "");
        if (result) {
            assert_result(result, LIMIT);
            return count;
        }
    }
}

static void unlink_all(struct store_home *home)
{
    for (unsigned link = 0; link < EPHOR_MAX_LINKS; link++)
        store_unlink(home, link);
}

TEST(nodes_are_written_listed_and_removed)
{
    assert_int_equal(put(a, "x/y/z", "deep"), 0);
    assert_int_equal(put(a, "/a/x/yy", "long value"), 0);
    assert_int_equal(put(a, "x/yy", "short"), 0);
    assert_string_equal(get(a, "/a/x/y/z"), "deep");
    assert_string_equal(get(a, "x/yy"), "short");
    assert_string_equal(get(a, "x/y"), "");
    assert_string_equal(children(a, "x"), "y yy ");
    assert_int_equal(drop(a, "x/y"), 0);
    assert_string_equal(get(a, "x/y/z"), "(none)");
    assert_string_equal(children(a, "x"), "yy ");
    assert_result(drop(a, "x/y"), NOT_FOUND);
    assert_int_equal(put(a, "new/node", ""), 0);
    assert_string_equal(get(a, "new"), "");
}

TEST(values_hold_any_bytes)
{
    struct ephor_store_request written = {EPHOR_STORE_WRITE, .size = EPHOR_STORE_VALUE_SIZE,
                                          .path = "v"};

    for (size_t i = 0; i < EPHOR_STORE_VALUE_SIZE; i++)
        written.value[i] = (uint8_t)i;
    assert_int_equal(store_serve(a, &written), 0);
    written.size++;
    assert_result(store_serve(a, &written), INVALID);
    get(a, "v");
    assert_int_equal(request.size, EPHOR_STORE_VALUE_SIZE);
    assert_memory_equal(request.value, written.value, EPHOR_STORE_VALUE_SIZE);
}

TEST(bad_paths_are_refused_and_the_longest_fit)
{
    const char *const bad[] = {"/", "//a", "x/", "x//y", "x y", "x\n", "\xc3\xa9"};
    char longest[EPHOR_STORE_PATH_SIZE] = "";
    char deepest[EPHOR_STORE_PATH_SIZE] = "";

    for (size_t i = 0; i < ARRAY_SIZE(bad); i++)
        assert_result(put(a, bad[i], ""), INVALID);
    memset(request.path, 'x', sizeof(request.path));
    assert_result(store_serve(a, &request), INVALID);
    assert_result(ask(a, EPHOR_STORE_FIRED + 1, "name", 0, ""), INVALID);

    for (size_t i = 0; i < sizeof(longest) - 1; i++) {
        longest[i] = 'x';
        deepest[i] = i % 2 ? '/' : 'x';
    }
    watch(loner, 0, longest);
    assert_int_equal(put(loner, longest, "long"), 0);
    assert_int_equal(fired(loner), 1);
    assert_result(put(loner, deepest, "deep"), LIMIT);
    assert_string_equal(get(loner, "x"), "(none)");
    drop(loner, longest);
    assert_int_equal(put(loner, deepest, "deep"), 0);
    assert_string_equal(get(loner, deepest), "deep");
}

TEST(facts_are_read_only)
{
    const char *const fixed[] = {"", "name", "links", "links/b", "regions"};

    store_publish(a, "regions/r/size", "4096");
    assert_string_equal(get(a, "regions/r/size"), "4096");
    assert_string_equal(get(a, "links/c"), "31");
    assert_string_equal(get(b, "links/a"), "5");
    assert_string_equal(get(loner, "name"), loner->name);
    for (size_t i = 0; i < ARRAY_SIZE(fixed); i++) {
        assert_result(put(a, fixed[i], "x"), DENIED);
        assert_result(drop(a, fixed[i]), DENIED);
    }
    assert_result(put(loner, "links/a", "0"), DENIED);
    assert_result(permit(a, "links", A_TO_B, EPHOR_STORE_MAY_READ), DENIED);
}

TEST(a_permit_covers_one_peer_and_what_is_below)
{
    put(a, "open/x", "1");
    put(a, "opened", "2");
    assert_int_equal(permit(a, "open", A_TO_B, EPHOR_STORE_MAY_READ), 0);
    assert_string_equal(get(b, "/a/open/x"), "1");
    assert_string_equal(get(b, "/a/opened"), "(none)");
    assert_string_equal(get(b, "/a"), "(none)");
    assert_string_equal(get(c, "/a/open/x"), "(none)");
    assert_result(put(b, "/a/open/y", ""), DENIED);
    assert_result(drop(b, "/a/open/x"), DENIED);
    assert_result(put(b, "/a/opened", ""), NOT_FOUND);

    permit(a, "open", A_TO_B, EPHOR_STORE_MAY_WRITE);
    assert_int_equal(put(b, "/a/open/y", "3"), 0);
    assert_result(permit(b, "/a/open/y", TO_A, EPHOR_STORE_MAY_READ), DENIED);
    assert_result(permit(a, "open", 1, EPHOR_STORE_MAY_READ), DENIED);
    assert_result(permit(a, "open", A_TO_B, EPHOR_STORE_MAY_WRITE + 1), INVALID);
    drop(a, "open");
    put(a, "open/x", "again");
    assert_string_equal(get(b, "/a/open/x"), "(none)");
}

TEST(nothing_shows_an_unlinked_partition)
{
    const char *const hidden[] = {"/c",       "/c/name",    "/nobody",
                                  "/a/links", "/a/links/c", "/a/links/nobody"};

    permit(a, "", A_TO_B, EPHOR_STORE_MAY_WRITE);
    permit(c, "", TO_A, EPHOR_STORE_MAY_WRITE);
    put(a, "own", "");
    assert_string_equal(children(b, "/a"), "own ");
    for (uint32_t i = 0; i < ARRAY_SIZE(hidden); i++) {
        for (uint32_t operation = EPHOR_STORE_READ; operation <= EPHOR_STORE_PERMIT; operation++)
            assert_result(ask(b, operation, hidden[i], 0, ""), NOT_FOUND);
        watch(b, i, hidden[i]);
    }
    watch(b, EPHOR_STORE_MAX_WATCHES - 1, "/a");
    put(c, "x", "");
    store_close(c);
    unlink_all(c);
    store_link(a, 1, loner, 0);
    assert_int_equal(fired(b), 0);
    assert_int_equal(wakes[1], 0);
    assert_string_equal(children(a, "links"), "b a-loner-with-the-longest-name-x ");
}

TEST(watches_fire_for_what_may_be_read)
{
    watch(b, 0, "/a/x");
    watch(b, 1, "/a/x/y/z");
    watch(b, 2, "/a/xx");
    watch(c, 0, "/a");
    put(a, "x/y/z", "");
    assert_int_equal(fired(b), 0);
    permit(a, "x/y", A_TO_B, EPHOR_STORE_MAY_READ);
    assert_int_equal(fired(b), 3);
    put(a, "x/y/other", "");
    assert_int_equal(fired(b), 1);
    put(a, "x/private", "");
    drop(a, "x/private");
    assert_int_equal(fired(b), 0);
    drop(a, "x");
    assert_int_equal(fired(b), 3);
    assert_int_equal(wakes[1], 3);
    assert_int_equal(fired(c) + wakes[2], 0);

    put(a, "x", "");
    permit(a, "x", A_TO_B, EPHOR_STORE_MAY_READ);
    fired(b);
    watch(b, 1, "");
    permit(a, "x", A_TO_B, EPHOR_STORE_NO_ACCESS);
    assert_int_equal(fired(b), 1);
    assert_result(ask(b, EPHOR_STORE_WATCH, "x", EPHOR_STORE_MAX_WATCHES, ""), LIMIT);
}

TEST(none_can_use_up_or_hold_anothers_quota)
{
    put(a, "box", "");
    permit(a, "box", A_TO_B, EPHOR_STORE_MAY_WRITE);
    assert_int_equal(fill(b, "/a/box"), EPHOR_STORE_MAX_NODES);
    assert_result(put(b, "own", ""), LIMIT);
    assert_int_equal(put(b, "/a/box/b0", "an old node may change"), 0);
    assert_int_equal(fill(a, "box"), EPHOR_STORE_MAX_NODES - 1);
    permit(a, "box", A_TO_B, EPHOR_STORE_MAY_READ);
    assert_string_equal(get(a, "box/b0"), "(none)");
    assert_string_equal(get(b, "/a/box/a0"), "");
    assert_int_equal(fill(b, "/b"), EPHOR_STORE_MAX_NODES);
}

TEST(nothing_is_left_of_a_partition_that_stops)
{
    put(a, "box", "");
    permit(a, "box", A_TO_B, EPHOR_STORE_MAY_WRITE);
    permit(b, "", TO_A, EPHOR_STORE_MAY_WRITE);
    put(b, "/a/box/from-b", "");
    put(a, "box/from-b/from-a", "");
    put(a, "/b/from-a", "");
    watch(a, 0, "box");
    watch(a, 1, "/b/from-a");
    watch(b, 0, "/a/box");
    store_close(b);
    assert_int_equal(fired(a), 3);
    assert_string_equal(children(a, "box"), "");
    assert_result(put(b, "late", ""), STATE);
    assert_result(put(a, "/b/late", ""), NOT_FOUND);

    store_open(b);
    assert_string_equal(children(b, ""), "name links regions ");
    assert_string_equal(get(a, "/b"), "(none)");
    assert_int_equal(fill(a, "box"), EPHOR_STORE_MAX_NODES - 1);
    assert_int_equal(fill(b, "/a/box"), EPHOR_STORE_MAX_NODES);
    assert_int_equal(fired(b), 0);
}

TEST(a_new_peer_inherits_no_permit)
{
    put(a, "x", "");
    permit(a, "x", A_TO_B, EPHOR_STORE_MAY_READ);
    store_close(b);
    unlink_all(b);
    store_link(a, A_TO_B, loner, 0);
    assert_string_equal(get(loner, "/a/x"), "(none)");
}

TEST(the_old_number_of_a_slot_permits_nothing)
{
    put(a, "x", "secret");
    store_close(b);
    unlink_all(b);
    store_link(a, A_TO_B + EPHOR_MAX_LINKS, loner, 0);
    assert_result(permit(a, "x", A_TO_B, EPHOR_STORE_MAY_READ), DENIED);
    assert_string_equal(get(loner, "/a/x"), "(none)");
    assert_int_equal(permit(a, "x", A_TO_B + EPHOR_MAX_LINKS, EPHOR_STORE_MAY_READ), 0);
    assert_string_equal(get(loner, "/a/x"), "secret");
}

static void make_random_request(struct store_home *home)
{
    static const char *const starts[] = {"", "/a/", "/b/", "/c/"};
    static const char *const rests[] = {"p", "q", "p/q", "q/p", "p/q/r", "p/r/q/p", "links/a"};
    static const uint32_t links[] = {A_TO_B, A_TO_C, TO_A};
    char path[EPHOR_STORE_PATH_SIZE] = "";

    if (random_below(16))
        format(path, sizeof(path), "%s%s", starts[random_below(ARRAY_SIZE(starts))],
               rests[random_below(ARRAY_SIZE(rests))]);
    ask(home, random_below(EPHOR_STORE_FIRED + 2), path, links[random_below(ARRAY_SIZE(links))],
        (char[]){(char)random_below(4), '\0'});
}

/* Every node that is charged to a home is in some tree, where that home may write it. */
static unsigned check_accounts(void)
{
    unsigned charged = 0;
    unsigned found = 0;
    struct store_view view;

    for (struct store_home *home = homes; home < homes + ARRAY_SIZE(homes); home++) {
        for (size_t i = 0; i < EPHOR_STORE_MAX_NODES; i++)
            charged += home->entries[i].node.parent != NULL;
        for (unsigned i = 0; store_view(home, i, &view); i++) {
            if (view.creator)
                assert_int_equal(put(&homes[view.creator - homes], view.path, ""), 0);
            found += view.creator != NULL;
        }
    }
    assert_int_equal(found, charged);
    return found;
}

TEST(random_requests_keep_the_accounts)
{
    uint64_t most = 0;

    for (unsigned round = 0; round < 2000; round++) {
        struct store_home *home = &homes[random_below(ARRAY_SIZE(homes))];

        for (unsigned i = 0; i < 50; i++)
            make_random_request(&homes[random_below(ARRAY_SIZE(homes))]);
        if (random_below(8) == 0) {
            store_close(home);
            store_open(home);
        }
        most = max_u64(most, check_accounts());
    }
    assert_true(most > 20);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(nodes_are_written_listed_and_removed, set_up),
        cmocka_unit_test_setup(values_hold_any_bytes, set_up),
        cmocka_unit_test_setup(bad_paths_are_refused_and_the_longest_fit, set_up),
        cmocka_unit_test_setup(facts_are_read_only, set_up),
        cmocka_unit_test_setup(a_permit_covers_one_peer_and_what_is_below, set_up),
        cmocka_unit_test_setup(nothing_shows_an_unlinked_partition, set_up),
        cmocka_unit_test_setup(watches_fire_for_what_may_be_read, set_up),
        cmocka_unit_test_setup(none_can_use_up_or_hold_anothers_quota, set_up),
        cmocka_unit_test_setup(nothing_is_left_of_a_partition_that_stops, set_up),
        cmocka_unit_test_setup(a_new_peer_inherits_no_permit, set_up),
        cmocka_unit_test_setup(the_old_number_of_a_slot_permits_nothing, set_up),
        cmocka_unit_test_setup(random_requests_keep_the_accounts, set_up),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
