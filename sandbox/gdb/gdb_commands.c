/*
 * What each of gdb's packets does. The binary packets are unsupported, so the line carries only
 * text.
 */
#include "sandbox/gdb/gdb_commands.h"

#include "lib/parse.h"
#include "lib/string.h"
#include "sandbox/gdb/gdb_registers.h"
#include "sandbox/gdb/monitor.h"
#include "sandbox/gdb/target.h"

#define MEMORY_MAX (PACKET_MAX / 2)

/* Each gets the text after the command's name, and adds to the reply. False: an error. */
typedef bool command_fn(struct gdb *gdb, const char *text);

static bool confirm(struct gdb *gdb, bool success)
{
    packet_add(&gdb->reply, "OK");
    return success;
}

static bool parse_pair(const char **text, uint64_t *first, uint64_t *second)
{
    return packet_parse_number(text, first) && parse_word(text, ",") &&
           packet_parse_number(text, second);
}

/* Leaves `vcpu` as it is for "any thread" and "all threads". */
static bool parse_thread(const char **text, unsigned *vcpu)
{
    uint64_t thread;

    if (parse_word(text, "-1"))
        return true;
    if (!packet_parse_number(text, &thread) || thread > target_vcpus())
        return false;
    if (thread > 0)
        *vcpu = (unsigned)thread - 1;
    return true;
}

static bool attach(struct gdb *gdb, const char *text)
{
    (void)text;
    gdb->state = GDB_ATTACHING;
    gdb->finished = false;
    gdb->crashed = false;
    gdb->vcpu = 0;
    target_attach();
    return true;
}

void gdb_finish(struct gdb *gdb)
{
    gdb->state = GDB_DETACHED;
    gdb->finished = true;
}

static bool detach(struct gdb *gdb, const char *text)
{
    (void)text;
    target_detach();
    gdb_finish(gdb);
    return confirm(gdb, true);
}

static bool kill_target(struct gdb *gdb, const char *text)
{
    (void)text;
    target_kill();
    gdb_finish(gdb);
    return confirm(gdb, true);
}

/* The first packet of a new gdb. An earlier gdb may have left without detaching. */
static bool greet(struct gdb *gdb, const char *text)
{
    attach(gdb, text);
    gdb->state = GDB_GREETING;
    gdb->is_physical = false;
    gdb->has_advised = false;
    return true;
}

static bool read_description(struct gdb *gdb, const char *text)
{
    const char *description = gdb_registers_describe(gdb->features);
    uint64_t total = strlen(description);
    uint64_t offset;
    uint64_t size;

    if (!parse_pair(&text, &offset, &size) || offset > total)
        return false;
    size = min_u64(size, PACKET_MAX - 1);
    packet_add(&gdb->reply, "%c%.*s", size < total - offset ? 'm' : 'l', (int)size,
               description + offset);
    return true;
}

static bool list_threads(struct gdb *gdb, const char *text)
{
    (void)text;
    for (unsigned vcpu = 0; vcpu < target_vcpus(); vcpu++)
        packet_add(&gdb->reply, "%c%x", vcpu ? ',' : 'm', vcpu + 1);
    return true;
}

static bool describe_thread(struct gdb *gdb, const char *text)
{
    static const char *const activities[] = {
        [EPHOR_AWAITING_SIPI] = "not started",
        [EPHOR_ACTIVE] = "running",
        [EPHOR_HALTED] = "halted",
    };
    unsigned vcpu = gdb->vcpu;
    const struct ephor_vcpu_image *image =
        parse_thread(&text, &vcpu) ? target_read_vcpu(vcpu) : NULL;

    if (image)
        packet_add_hex(&gdb->reply, activities[image->activity],
                       strlen(activities[image->activity]));
    return image;
}

static bool name_thread(struct gdb *gdb, const char *text)
{
    (void)text;
    packet_add(&gdb->reply, "QC%x", gdb->vcpu + 1);
    return true;
}

static bool check_thread(struct gdb *gdb, const char *text)
{
    unsigned vcpu;

    return confirm(gdb, parse_thread(&text, &vcpu));
}

static bool choose_thread(struct gdb *gdb, const char *text)
{
    /* gdb chooses a thread even before it asks for a stop. */
    if (gdb->state != GDB_STOPPED)
        return confirm(gdb, true);
    if (parse_word(&text, "c"))
        return confirm(gdb, parse_thread(&text, &gdb->stepper));
    return confirm(gdb, parse_word(&text, "g") && parse_thread(&text, &gdb->vcpu));
}

static bool read_registers(struct gdb *gdb, const char *text)
{
    const struct ephor_vcpu_image *image = target_read_vcpu(gdb->vcpu);

    (void)text;
    if (image)
        gdb_registers_add_general(&gdb->reply, image, gdb->features);
    return image;
}

static bool read_register(struct gdb *gdb, const char *text)
{
    const struct ephor_vcpu_image *image = target_read_vcpu(gdb->vcpu);
    uint64_t number;

    if (!image || !packet_parse_number(&text, &number))
        return false;
    gdb->seems_i386 &= !gdb_register_is_wide_pointer(number);
    return gdb_register_add(&gdb->reply, image, number);
}

static bool write_register(struct gdb *gdb, const char *text)
{
    struct ephor_vcpu_image *image = target_read_vcpu(gdb->vcpu);
    uint64_t number;

    if (!image || !packet_parse_number(&text, &number) || !parse_word(&text, "="))
        return false;
    return confirm(gdb,
                   gdb_register_write(image, number, text) && target_write_vcpu(gdb->vcpu, image));
}

static unsigned memory_owner(const struct gdb *gdb)
{
    return gdb->is_physical ? TARGET_PHYSICAL : gdb->vcpu;
}

/* These two packets are QEMU's, so that scripts for it work. */
static bool tell_memory_mode(struct gdb *gdb, const char *text)
{
    packet_add(&gdb->reply, "%d", gdb->is_physical);
    return !*text;
}

static bool set_memory_mode(struct gdb *gdb, const char *text)
{
    if (strcmp(text, "0") != 0 && strcmp(text, "1") != 0)
        return false;
    gdb->is_physical = *text == '1';
    return confirm(gdb, true);
}

static bool run_monitor(struct gdb *gdb, const char *text)
{
    char line[PACKET_MAX / 2 + 1] = "";

    if (!packet_parse_hex(&text, line, strlen(text) / 2) || *text)
        return false;
    gdb->answer = monitor_run(gdb, line);
    return true;
}

static bool read_memory(struct gdb *gdb, const char *text)
{
    uint8_t data[MEMORY_MAX];
    uint64_t address;
    uint64_t size;

    if (!parse_pair(&text, &address, &size))
        return false;
    size = target_read(memory_owner(gdb), address, data, min_u64(size, sizeof(data)));
    packet_add_hex(&gdb->reply, data, size);
    return size > 0;
}

static bool write_memory(struct gdb *gdb, const char *text)
{
    uint8_t data[MEMORY_MAX];
    uint64_t address;
    uint64_t size;

    if (!parse_pair(&text, &address, &size) || size > sizeof(data) || !parse_word(&text, ":") ||
        !packet_parse_hex(&text, data, size) || *text)
        return false;
    return confirm(gdb, target_write(memory_owner(gdb), address, data, size));
}

static bool change_breakpoint(struct gdb *gdb, const char *text, bool insert)
{
    struct breakpoint breakpoint;
    uint64_t kind;

    if (!packet_parse_number(&text, &kind) || !parse_word(&text, ",") ||
        !parse_pair(&text, &breakpoint.address, &breakpoint.size))
        return false;
    /*
     * x86 cannot watch reads alone. After an empty reply gdb watches all accesses, and filters
     * them.
     */
    if (kind == BREAKPOINT_READ || kind > BREAKPOINT_ACCESS)
        return true;
    breakpoint.kind = (enum breakpoint_kind)kind;
    if (!insert)
        target_remove(breakpoint);
    return confirm(gdb, !insert || target_insert(gdb->vcpu, breakpoint));
}

static bool insert_breakpoint(struct gdb *gdb, const char *text)
{
    return change_breakpoint(gdb, text, true);
}

static bool remove_breakpoint(struct gdb *gdb, const char *text)
{
    return change_breakpoint(gdb, text, false);
}

/* A guest has no signals, so one that gdb passes is ignored. */
static bool parse_action(const char **text, enum target_action *action)
{
    uint64_t signal;

    *action = **text == 's' || **text == 'S' ? TARGET_STEP : TARGET_RUN;
    if (parse_word(text, "C") || parse_word(text, "S"))
        return packet_parse_number(text, &signal);
    return parse_word(text, "c") || parse_word(text, "s");
}

static bool run(struct gdb *gdb, const enum target_action *actions)
{
    gdb->state = GDB_RUNNING;
    target_resume(actions);
    return true;
}

/* vCont. Each thread takes the first action that names it, or that names no thread. */
static bool resume(struct gdb *gdb, const char *text)
{
    enum target_action actions[EPHOR_MAX_VCPUS] = {TARGET_HOLD};

    do {
        unsigned only = EPHOR_MAX_VCPUS;
        enum target_action action;

        if (!parse_action(&text, &action) ||
            (parse_word(&text, ":") && !parse_thread(&text, &only)))
            return false;
        for (unsigned vcpu = 0; vcpu < target_vcpus(); vcpu++) {
            if (actions[vcpu] == TARGET_HOLD && (only == vcpu || only == EPHOR_MAX_VCPUS))
                actions[vcpu] = action;
        }
    } while (parse_word(&text, ";"));
    return !*text && run(gdb, actions);
}

/* For debuggers that know no vCont. */
static bool continue_all(struct gdb *gdb, const char *text)
{
    return !*text && resume(gdb, "c");
}

static bool step_one(struct gdb *gdb, const char *text)
{
    enum target_action actions[EPHOR_MAX_VCPUS] = {TARGET_HOLD};

    actions[gdb->stepper] = TARGET_STEP;
    return !*text && run(gdb, actions);
}

/* The first command whose name begins the packet is run, so longer names come first. */
static const struct command {
    const char *name;
    command_fn *run; /* if NULL, the fixed `reply` is sent */
    const char *reply;
    bool needs_stop;
} commands[] = {
    {"?", .run = attach},
    {"D", .run = detach},
    {"H", .run = choose_thread},
    {"qSupported", .run = greet},
    {"qXfer:features:read:target.xml:", .run = read_description},
    {"qAttached", .reply = "1"}, /* so gdb detaches when it quits */
    {"qsThreadInfo", .reply = "l"},
    {"qCRC", .reply = ""},
    {"vCont?", .reply = "vCont;c;C;s;S"},
    {"vKill", .run = kill_target},
    {"qqemu.PhyMemMode", .run = tell_memory_mode},
    {"Qqemu.PhyMemMode:", .run = set_memory_mode},
    {"qRcmd,", .run = run_monitor, .needs_stop = true},
    {"qC", .run = name_thread, .needs_stop = true},
    {"qfThreadInfo", .run = list_threads, .needs_stop = true},
    {"qThreadExtraInfo,", .run = describe_thread, .needs_stop = true},
    {"T", .run = check_thread, .needs_stop = true},
    {"g", .run = read_registers, .needs_stop = true},
    {"p", .run = read_register, .needs_stop = true},
    {"P", .run = write_register, .needs_stop = true},
    {"m", .run = read_memory, .needs_stop = true},
    {"M", .run = write_memory, .needs_stop = true},
    {"Z", .run = insert_breakpoint, .needs_stop = true},
    {"z", .run = remove_breakpoint, .needs_stop = true},
    {"vCont;", .run = resume, .needs_stop = true},
    {"c", .run = continue_all, .needs_stop = true},
    {"s", .run = step_one, .needs_stop = true},
};

static enum gdb_outcome run_command(struct gdb *gdb, const struct command *command,
                                    const char *text)
{
    if (!command->run) {
        packet_add(&gdb->reply, "%s", command->reply);
        return GDB_REPLY;
    }
    if ((command->needs_stop && gdb->state != GDB_STOPPED) || !command->run(gdb, text))
        return GDB_ERROR;
    if (gdb->answer)
        return GDB_REPLY_IN_PIECES;
    /* The packet has only its $ if the command has added nothing. */
    return gdb->reply.length == 1 && gdb_awaits_stop(gdb) ? GDB_REPLY_AT_STOP : GDB_REPLY;
}

enum gdb_outcome gdb_commands_run(struct gdb *gdb, const char *text)
{
    packet_begin(&gdb->reply);
    for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
        if (parse_word(&text, commands[i].name))
            return run_command(gdb, &commands[i], text);
    }
    return GDB_REPLY;
}
