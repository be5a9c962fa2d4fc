/* The pages over which two Lacons exchange messages. */
#include "guests/lacon/user/link/mailbox.h"
#include "lib/format.h"
#include "lib/string.h"
#include "tests/unit/unit.h"

static struct mailbox ours;
static struct mailbox theirs;
static struct letter letter;

static void connect_both(void)
{
    ours = (struct mailbox){.identity = 1};
    theirs = (struct mailbox){.identity = 2};
    mailbox_pair(&ours, &theirs);
    assert_false(mailbox_is_paired(&ours, &theirs));
    mailbox_pair(&theirs, &ours);
    assert_true(mailbox_is_paired(&ours, &theirs));
}

TEST(letters_keep_their_order_and_wait_for_room)
{
    unsigned sent = 0;

    connect_both();
    for (unsigned taken = 0; taken < 100; taken++) {
        char wanted[16];

        while (mailbox_has_room(&theirs, &ours)) {
            format(letter.text, sizeof(letter.text), "%u", sent++);
            mailbox_put(&theirs, &letter);
        }
        assert_int_equal(sent - taken, MAILBOX_SLOTS);
        assert_true(mailbox_take(&ours, &theirs, &letter));
        format(wanted, sizeof(wanted), "%u", taken);
        assert_string_equal(letter.text, wanted);
    }
}

TEST(a_restarted_peer_gets_no_old_letters)
{
    connect_both();
    mailbox_put(&ours, &(struct letter){.text = "old"});
    theirs = (struct mailbox){.identity = 3};
    mailbox_pair(&theirs, &ours);
    assert_false(mailbox_is_paired(&theirs, &ours));
    assert_false(mailbox_is_paired(&ours, &theirs));
    mailbox_pair(&ours, &theirs);
    assert_false(mailbox_take(&theirs, &ours, &letter));
    mailbox_put(&ours, &(struct letter){.text = "new"});
    mailbox_pair(&ours, &theirs);
    assert_true(mailbox_take(&theirs, &ours, &letter));
    assert_string_equal(letter.text, "new");
}

TEST(a_hostile_page_does_no_harm)
{
    connect_both();
    memset(theirs.slots, '\33', sizeof(theirs.slots));
    theirs.sent = UINT64_MAX;
    theirs.taken = 5;
    assert_false(mailbox_take(&ours, &theirs, &letter));
    assert_false(mailbox_has_room(&ours, &theirs));
    theirs.sent = 1;
    assert_true(mailbox_take(&ours, &theirs, &letter));
    assert_int_equal(strspn(letter.text, "?"), LACON_DATA_SIZE - 1);
    assert_int_equal(letter.text[LACON_DATA_SIZE - 1], 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(letters_keep_their_order_and_wait_for_room),
        cmocka_unit_test(a_restarted_peer_gets_no_old_letters),
        cmocka_unit_test(a_hostile_page_does_no_harm),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
