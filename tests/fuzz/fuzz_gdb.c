/*
 * The gdb stub under any bytes: it keeps to the terms of its target, and all that it sends is
 * acknowledgements and well-formed packets.
 */
#include <string.h>

#include "lib/ascii.h"
#include "tests/fuzz/fuzz.h"
#include "tests/unit/debug/fake_target.h"

/* An input is lines. These first bytes aside, each goes out as a packet with the right checksum. */
#define RAW_LINE  '!'
#define STOP_LINE '@'

static struct packet_reader listener;

static void listen_to_stub(const char *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        enum packet_event event = packet_read(&listener, bytes[i]);

        REQUIRE(ascii_is_printable((uint8_t)bytes[i]) && bytes[i] != '}' && bytes[i] != '*');
        REQUIRE(event == PACKET_NOTHING || event == PACKET_COMPLETE || event == PACKET_RECEIVED ||
                event == PACKET_RESEND);
    }
    REQUIRE(listener.place == PACKET_BETWEEN);
}

static void run_line(struct gdb *gdb, const char *line, size_t size)
{
    if (size > 0 && line[0] == RAW_LINE) {
        for (size_t i = 1; i < size; i++)
            gdb_receive(gdb, line[i]);
    } else if (size > 1 && line[0] == STOP_LINE) {
        fake_target.next_stop = (struct target_stop){(uint8_t)line[1] % (TARGET_ENDED + 1),
                                                     (unsigned)(size % FAKE_VCPUS), size};
    } else {
        fake_send_packet(gdb, line, size);
    }
    gdb_poll(gdb);
    if (gdb->state == GDB_RUNNING)
        gdb_print(gdb, line, size);
}

void fuzz_run(void)
{
    struct gdb gdb = {.write = listen_to_stub};
    size_t size;
    const char *text = (const char *)fuzz_rest(&size);

    fake_target = (struct fake_target){0};
    while (size > 0) {
        const char *end = memchr(text, '\n', size);
        size_t length = end ? (size_t)(end - text) : size;

        run_line(&gdb, text, length);
        text += length + !!end;
        size -= length + !!end;
    }
}

void fuzz_make_seeds(void)
{
    static const char *const sessions[] = {
        "qSupported:swbreak+\nqXfer:features:read:target.xml:0,3fb\nHg0\n?\nqfThreadInfo\nqC\nD\n",
        "?\nHg2\ng\np22\nP0=0011223344556677\nqThreadExtraInfo,2\nT3\nm1ff0,20\nM1000,2:abcd\n",
        "?\nZ0,1000,1\nZ2,1008,8\nvCont?\nvCont;s:1;C05\n@5\nz0,1000,1\nHc2\ns\n!\003\nc\n@8\n",
        "qSupported\n?\ng\nP210=01000000\nqRcmd,7820312032\n!++++\nQqemu.PhyMemMode:1\nm1000,"
        "1\np52\nc\n@2\n",
        "?\n!+$qC#b4-$qC#00\nvKill;1\n",
    };

    for (size_t i = 0; i < ARRAY_SIZE(sessions); i++)
        fuzz_seed(sessions[i], strlen(sessions[i]));
}
