/* The gdb stub's frames and commands, on a fake target. */
#include <stdio.h>
#include <string.h>

#include "sandbox/gdb/gdb_registers.h"
#include "tests/unit/debug/fake_target.h"
#include "tests/unit/unit.h"

static struct gdb gdb;
static char sent[4 * PACKET_MAX];

static void collect(const char *bytes, size_t size)
{
    strncat(sent, bytes, size);
}

static const char *type(const char *bytes)
{
    sent[0] = '\0';
    while (*bytes)
        gdb_receive(&gdb, *bytes++);
    return sent;
}

/* The text of the packet that has been sent, or NULL. */
static const char *reply(void)
{
    char *start = strchr(sent, '$');

    if (start)
        *strchr(start, '#') = '\0';
    return start ? start + 1 : NULL;
}

static const char *ask(const char *text)
{
    sent[0] = '\0';
    fake_send_packet(&gdb, text, strlen(text));
    assert_int_equal(sent[0], '+');
    return reply();
}

static const char *poll_stub(void)
{
    sent[0] = '\0';
    gdb_poll(&gdb);
    return reply();
}

static int attach(void **state)
{
    (void)state;
    gdb = (struct gdb){.write = collect};
    fake_target = (struct fake_target){0};
    assert_null(ask("?"));
    assert_string_equal(poll_stub(), "T02thread:1;");
    return 0;
}

TEST(a_bad_line_is_survived)
{
    assert_string_equal(type("$qC#b4"), "+$QC1#c5");
    assert_string_equal(type("-"), "$QC1#c5");
    assert_string_equal(type("$qC#b5"), "-");
    assert_string_equal(type("$qC#zz"), "-");
    assert_string_equal(type("noise+$qSupp$qC#B4"), "+$QC1#c5");
    assert_false(gdb_receive(&gdb, '\x1d'));
}

/* The part that fits is a whole command, so nothing but the length can be the reason. */
TEST(a_packet_that_is_too_long_changes_nothing)
{
    char text[PACKET_MAX + sizeof("4")] = "";
    size_t count = (PACKET_MAX - strlen("M1000,00000:")) / 2;
    size_t start = (size_t)snprintf(text, sizeof(text), "M1000,%05zx:", count);

    memset(text + start, '4', PACKET_MAX + 1 - start);
    assert_string_equal(ask(text), "E01");
    assert_int_equal(fake_target.memory[0], 0);

    text[PACKET_MAX] = '\0';
    assert_string_equal(ask(text), "OK");
    assert_int_equal(fake_target.memory[count - 1], 0x44);
}

TEST(mistakes_get_an_error_and_the_unknown_gets_nothing)
{
    static const char *const wrong[] = {
        "m",          "m1000",        "m0,4",      "m10000000000001000,1",
        "M1000,2:41", "M1000,1:4142", "M1000,1:4", "M1fff,2:4142",
        "p999",       "P0=12",        "Hg4",       "T9",
        "Z0,1000",    "vCont;",       "vCont;t",   "vCont;s:4",
        "c1000",      "Z0,0,1",
    };

    for (size_t i = 0; i < ARRAY_SIZE(wrong); i++)
        assert_string_equal(ask(wrong[i]), "E01");
    assert_true(fake_target.stopped);
    assert_string_equal(ask("vMustReplyEmpty"), "");
    assert_string_equal(ask("X1000,0:"), "");
    assert_string_equal(ask("Z3,1000,4"), "");
}

TEST(memory_is_read_as_far_as_it_goes)
{
    assert_string_equal(ask("M1ffe,2:c0Fe"), "OK");
    assert_string_equal(ask("m1ffe,8"), "c0fe");
    assert_int_equal(strlen(ask("m1000,ffffffff")), PACKET_MAX);
}

TEST(registers_are_those_of_the_chosen_thread)
{
    fake_target.images[2].registers.gprs[EPHOR_RBX] = 0x0102;
    fake_target.images[2].registers.segments[EPHOR_CS].selector = 0x10;
    fake_target.images[2].registers.segments[EPHOR_CS].limit = 0xffff;
    fake_target.images[2].xsave.ftw = 0x81;
    assert_string_equal(ask("qfThreadInfo"), "m1,2,3");
    assert_string_equal(ask("Hg3"), "OK");
    assert_memory_equal(ask("g") + 16, "0201000000000000", 16);
    assert_string_equal(ask("P10=efbe000000000000"), "OK");
    assert_int_equal(fake_target.images[2].registers.rip, 0xbeef);
    assert_string_equal(ask("P12=10000000"), "OK");
    assert_string_equal(ask("P12=08000000"), "E01");
    assert_string_equal(ask("p22"), "fc3f0000");
    assert_string_equal(ask("P22=f3ff0000"), "OK");
    assert_int_equal(fake_target.images[2].xsave.ftw, 0x02);
}

TEST(the_program_counter_is_linear)
{
    struct ephor_vcpu_state *state = &fake_target.images[0].registers;

    state->segments[EPHOR_CS] = (struct ephor_segment){.base = 0x7c00, .limit = 0xffff};
    state->rip = 5;
    assert_string_equal(ask("p52"), "057c0000");
    assert_string_equal(ask("P52=107c0000"), "OK");
    assert_string_equal(ask("P52=00100000"), "E01");
    assert_int_equal(state->rip, 0x10);
}

TEST(avx_registers_that_are_not_in_use_are_zero)
{
    static const char zero[] = "00000000000000000000000000000000";

    memset(fake_target.images[0].xsave.extended, 0x55, 256);
    assert_string_equal(ask("p42"), zero);
    assert_string_equal(ask("P42=000102030405060708090a0b0c0d0e0f"), "OK");
    assert_string_equal(ask("p42"), "000102030405060708090a0b0c0d0e0f");
    assert_string_equal(ask("p51"), zero);
}

TEST(a_long_answer_waits_for_each_acknowledgement)
{
    unsigned pieces = 1;

    assert_int_equal(ask("qRcmd,72656773")[0], 'O');
    for (type("+"); strcmp(reply(), "OK") != 0; type("+"))
        pieces++;
    assert_int_equal(pieces, 3);
    assert_string_equal(type("+"), "");
    assert_string_equal(ask("qRcmd,726"), "E01");
}

TEST(the_description_comes_in_pieces)
{
    char whole[9 * PACKET_MAX] = "";
    const char *piece;

    gdb.features = (struct gdb_features){.has_avx = true, .has_i386 = true};
    do {
        char request[64];

        snprintf(request, sizeof(request), "qXfer:features:read:target.xml:%zx,ffff",
                 strlen(whole));
        piece = ask(request);
        strncat(whole, piece + 1, PACKET_MAX);
    } while (piece[0] == 'm');
    assert_string_equal(whole, gdb_registers_describe(gdb.features));
    assert_non_null(strstr(whole, "</target>"));
    assert_null(strpbrk(whole, "$#}*"));
}

TEST(each_thread_does_its_first_action)
{
    assert_null(ask("vCont;s:2;C05:2;c:3"));
    assert_int_equal(fake_target.actions[0], TARGET_HOLD);
    assert_int_equal(fake_target.actions[1], TARGET_STEP);
    assert_int_equal(fake_target.actions[2], TARGET_RUN);
    assert_string_equal(type("-"), "");
    assert_null(poll_stub());
    assert_string_equal(ask("g"), "E01");
    fake_target.next_stop = (struct target_stop){TARGET_WRITTEN, 2, 0x1234};
    assert_string_equal(poll_stub(), "T05thread:3;watch:1234;");
    assert_null(ask("s"));
    assert_int_equal(fake_target.actions[2], TARGET_STEP);
}

TEST(an_interrupt_counts_only_while_it_runs)
{
    type("\003");
    assert_null(ask("c"));
    assert_null(poll_stub());
    type("\003");
    assert_string_equal(poll_stub(), "T02thread:1;");
}

TEST(a_new_gdb_takes_over_from_one_that_vanished)
{
    assert_null(ask("c"));
    assert_null(ask("qSupported:swbreak+"));
    assert_non_null(strstr(poll_stub(), "PacketSize=400;"));
    assert_null(poll_stub());
    assert_null(ask("?"));
    assert_string_equal(poll_stub(), "T02thread:1;");
}

TEST(the_end_of_the_guest_ends_the_session)
{
    assert_null(ask("c"));
    fake_target.next_stop.reason = TARGET_ENDED;
    assert_string_equal(poll_stub(), "W00");
    assert_true(gdb.finished);
    assert_string_equal(ask("m1000,1"), "E01");
}

#define ATTACHED(test) cmocka_unit_test_setup(test, attach)

int main(void)
{
    const struct CMUnitTest tests[] = {
        ATTACHED(a_bad_line_is_survived),
        ATTACHED(a_packet_that_is_too_long_changes_nothing),
        ATTACHED(mistakes_get_an_error_and_the_unknown_gets_nothing),
        ATTACHED(memory_is_read_as_far_as_it_goes),
        ATTACHED(registers_are_those_of_the_chosen_thread),
        ATTACHED(the_program_counter_is_linear),
        ATTACHED(avx_registers_that_are_not_in_use_are_zero),
        ATTACHED(a_long_answer_waits_for_each_acknowledgement),
        ATTACHED(the_description_comes_in_pieces),
        ATTACHED(each_thread_does_its_first_action),
        ATTACHED(an_interrupt_counts_only_while_it_runs),
        ATTACHED(a_new_gdb_takes_over_from_one_that_vanished),
        ATTACHED(the_end_of_the_guest_ends_the_session),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
