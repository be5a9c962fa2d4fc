/*
 * The conversation with gdb ("Remote Protocol" in its manual): acknowledgements, replies and the
 * reports of stops. Acknowledgements stay on, as a UART can lose bytes.
 */
#include "sandbox/gdb/gdb.h"

#include "lib/string.h"
#include "sandbox/gdb/gdb_commands.h"
#include "sandbox/gdb/target.h"

/* gdb does not show the error number, so one number serves for all errors. */
#define ERROR "E01"

#define TEXT_MAX ((PACKET_MAX - 1) / 2) /* bytes that one packet has gdb print */

#define ADVICE                                                                                     \
    "The guest is in 64-bit mode now, and gdb is not. Give gdb the kernel's 64-bit file,\n"        \
    "or for registers and instructions alone, type: set architecture i386:x86-64\n"

enum signal {
    SIGNAL_INTERRUPT = 2,
    SIGNAL_TRAP = 5,
    SIGNAL_SEGMENTATION = 11,
};

static void send_reply(struct gdb *gdb)
{
    packet_end(&gdb->reply);
    gdb->unacknowledged++;
    gdb->write(gdb->reply.bytes, gdb->reply.length);
}

static void send_text(struct gdb *gdb, const char *text)
{
    packet_begin(&gdb->reply);
    packet_add(&gdb->reply, "%s", text);
    send_reply(gdb);
}

/* One packet for each acknowledgement, since the line has no room for a long answer at once. */
static void continue_answer(struct gdb *gdb)
{
    size_t size = min_u64(strlen(gdb->answer), TEXT_MAX);

    if (size == 0)
        send_text(gdb, "OK");
    gdb_print(gdb, gdb->answer, size);
    gdb->answer = size ? gdb->answer + size : NULL;
}

static void answer(struct gdb *gdb)
{
    switch (gdb_commands_run(gdb, gdb->reader.text)) {
    case GDB_REPLY:
        send_reply(gdb);
        break;
    case GDB_REPLY_AT_STOP:
        gdb->reply.length = 0;
        break;
    case GDB_REPLY_IN_PIECES:
        continue_answer(gdb);
        break;
    case GDB_ERROR:
        send_text(gdb, ERROR);
        break;
    }
}

bool gdb_receive(struct gdb *gdb, char byte)
{
    switch (packet_read(&gdb->reader, byte)) {
    case PACKET_COMPLETE:
        gdb->write("+", 1);
        gdb->unacknowledged = 0;
        gdb->answer = NULL;
        answer(gdb);
        break;
    case PACKET_TOO_LONG:
        gdb->write("+", 1);
        send_text(gdb, ERROR);
        break;
    case PACKET_DAMAGED:
        gdb->write("-", 1);
        break;
    case PACKET_RECEIVED:
        if (gdb->unacknowledged > 0)
            gdb->unacknowledged--;
        if (gdb->answer)
            continue_answer(gdb);
        break;
    case PACKET_RESEND:
        gdb->write(gdb->reply.bytes, gdb->reply.length);
        break;
    case PACKET_INTERRUPT:
        if (gdb->state == GDB_RUNNING)
            target_interrupt();
        break;
    case PACKET_STRAY:
        return false;
    case PACKET_NOTHING:
        break;
    }
    return true;
}

void gdb_abandon_packet(struct gdb *gdb)
{
    gdb->reader.place = PACKET_BETWEEN;
    gdb->write("-", 1);
}

/* gdb cannot be made to change its architecture, so the user is told, once. */
static void advise(struct gdb *gdb, unsigned vcpu)
{
    const struct ephor_vcpu_image *image;

    if (!gdb->seems_i386 || gdb->state != GDB_RUNNING || gdb->has_advised)
        return;
    image = target_read_vcpu(vcpu);
    gdb->has_advised = image && space_is_64_bit((struct space){&image->registers});
    if (gdb->has_advised)
        gdb_print(gdb, ADVICE, strlen(ADVICE));
}

static void report_stop(struct gdb *gdb, struct target_stop stop)
{
    static const struct {
        enum signal signal;
        const char *cause;
    } reports[] = {
        [TARGET_INTERRUPTED] = {SIGNAL_INTERRUPT, ""},
        [TARGET_SOFTWARE] = {SIGNAL_TRAP, "swbreak:;"},
        [TARGET_HARDWARE] = {SIGNAL_TRAP, "hwbreak:;"},
        [TARGET_STEPPED] = {SIGNAL_TRAP, ""},
        [TARGET_WRITTEN] = {SIGNAL_TRAP, "watch"},
        [TARGET_ACCESSED] = {SIGNAL_TRAP, "awatch"},
        [TARGET_CRASHED] = {SIGNAL_SEGMENTATION, ""},
    };

    advise(gdb, stop.vcpu);
    gdb->seems_i386 = gdb->features.has_i386;
    gdb->state = GDB_STOPPED;
    gdb->crashed = stop.reason == TARGET_CRASHED;
    gdb->vcpu = stop.vcpu;
    gdb->stepper = stop.vcpu;
    packet_begin(&gdb->reply);
    packet_add(&gdb->reply, "T%02xthread:%x;%s", reports[stop.reason].signal, stop.vcpu + 1,
               reports[stop.reason].cause);
    if (stop.reason == TARGET_WRITTEN || stop.reason == TARGET_ACCESSED)
        packet_add(&gdb->reply, ":%lx;", stop.address);
    send_reply(gdb);
}

/* If there is no guest, gdb learns that when it asks why the guest has stopped. */
static void welcome(struct gdb *gdb, bool has_guest)
{
    const struct ephor_vcpu_image *image = has_guest ? target_read_vcpu(0) : NULL;

    gdb->features.has_i386 = !image || !(image->registers.efer & EFER_LMA);
    gdb->features.has_avx = has_guest && target_has_avx();
    gdb->state = has_guest ? GDB_STOPPED : GDB_DETACHED;
    packet_begin(&gdb->reply);
    packet_add(&gdb->reply, "PacketSize=%x;qXfer:features:read+;swbreak+;hwbreak+", PACKET_MAX);
    send_reply(gdb);
}

void gdb_poll(struct gdb *gdb)
{
    struct target_stop stop;

    if (!gdb_awaits_stop(gdb))
        return;
    stop = target_poll();
    if (stop.reason == TARGET_RUNNING)
        return;
    if (gdb->state == GDB_GREETING) {
        welcome(gdb, stop.reason != TARGET_ENDED);
    } else if (stop.reason == TARGET_ENDED) {
        gdb_finish(gdb);
        send_text(gdb, gdb->crashed ? "X0b" : "W00");
    } else {
        report_stop(gdb, stop);
    }
}

void gdb_print(struct gdb *gdb, const char *text, size_t size)
{
    while (size > 0) {
        size_t piece = min_u64(size, TEXT_MAX);

        packet_begin(&gdb->reply);
        packet_add(&gdb->reply, "O");
        packet_add_hex(&gdb->reply, text, piece);
        send_reply(gdb);
        text += piece;
        size -= piece;
    }
}
