/* Which guest gets the keys that are typed at the machine. */
#include <string.h>

#include "drivers/keyboard.h"
#include "guest-loader/console/display.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/console/keyboards.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/machine.h"
#include "guest-loader/screen/seat.h"
#include "guest-loader/screen/viewer.h"
#include "lib/control.h"
#include "tests/unit/unit.h"

#define CODE_A  "\x1e"
#define CODE_B  "\x30"
#define CHORD_2 "\x1d\x38\x03"

static struct partition second = {.config.name = "second"};
static struct partition first = {.next = &second, .config.name = "first"};
static struct viewer_exchange exchange;
static const char *typed;
static char for_second[16];

struct partition *partition_list = &first;
const struct ephor_boot_info *machine = &(struct ephor_boot_info){0};

struct partition *partition_named(const char *name)
{
    struct partition *partition = partition_list;

    while (partition && strcmp(partition->config.name, name) != 0)
        partition = partition->next;
    return partition;
}

bool viewer_open(struct viewer *viewer)
{
    viewer->exchange = &exchange;
    return true;
}

/* The first guest is slow to take its keys. */
enum viewer_keys viewer_feed(struct viewer *viewer, struct partition *partition)
{
    (void)viewer;
    return partition == &first ? VIEWER_KEYS_WAIT : VIEWER_KEYS_TAKEN;
}

int64_t viewer_ask(struct viewer *viewer, struct partition *partition, enum viewer_request request)
{
    if (request == VIEWER_TYPE_CODES && partition == &second)
        strncat(for_second, (char *)viewer->exchange->keys, viewer->exchange->key_count);
    return true;
}

size_t keyboard_read(uint8_t *codes, size_t size)
{
    size_t count = min_u64(strlen(typed), size);

    // NOLINTNEXTLINE(bugprone-not-null-terminated-result)
    memcpy(codes, typed, count);
    return count;
}

/* The rest only has to succeed. */
#pragma GCC diagnostic ignored "-Wunused-parameter"
// NOLINTBEGIN(misc-unused-parameters)

bool partition_is_at_rest(const struct partition *partition)
{
    return false;
}

size_t viewer_update(struct viewer *viewer, struct partition *partition,
                     enum viewer_request request)
{
    return 0;
}

bool sandbox_lend(struct sandbox *box, const void *data, size_t size, bool writable)
{
    return true;
}

void sandbox_close(struct sandbox *box)
{
}

void *display_lend(bool lends)
{
    return &exchange;
}

void journal_say(const char *pattern, ...)
{
}

bool keyboard_init(void)
{
    return true;
}

int64_t control_call(enum ephor_control_call call, uint64_t id, uint64_t address, uint64_t buffer,
                     uint64_t size)
{
    return 1;
}

uint64_t clock_from_ms(uint64_t milliseconds)
{
    return 0;
}

uint64_t clock_after_ms(uint64_t milliseconds)
{
    return 0;
}

void clock_wake_at(uint64_t time)
{
}

void clock_wake_now(void)
{
}

// NOLINTEND(misc-unused-parameters)

static void type(const char *codes)
{
    static struct ring console;

    typed = codes;
    keyboards_poll(EPHOR_EVENT_IRQ);
    keyboards_fetch(&console);
    seat_poll();
}

static void type_for_first(void)
{
    *for_second = '\0';
    keyboards_init();
    assert_null(seat_give(&first));
    type(CODE_A);
}

TEST(the_shell_passes_no_keys_on_to_the_next_guest)
{
    type_for_first();
    assert_null(seat_give(&second));
    type(CODE_B);
    assert_string_equal(for_second, CODE_B);
}

TEST(a_chord_passes_on_only_the_keys_that_follow_it)
{
    type_for_first();
    type(CHORD_2 CODE_B);
    assert_string_equal(for_second, CODE_B);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_shell_passes_no_keys_on_to_the_next_guest),
        cmocka_unit_test(a_chord_passes_on_only_the_keys_that_follow_it),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
