/*
 * `migrate NAME TARGET`. The two machines decide between them where the guest runs
 * (formats/migration.h), so nothing here can make it run twice. This defines the partition on the
 * target, carries the bytes, and clears up afterwards.
 */
#include <stdio.h>
#include <unistd.h>

#include "config/print.h"
#include "formats/migration.h"
#include "lib/units.h"
#include "tools/remote/definition.h"
#include "tools/remote/query.h"
#include "tools/remote/remote.h"
#include "tools/remote/splice.h"
#include "tools/report.h"

#define PROGRESS_MS  200
#define OTHER_KERNEL "--other-kernel"

struct machine {
    const char *name;
    struct remote *remote;
    struct splice_end stream;
};

static struct {
    const char *name;
    struct machine source;
    struct machine target;
    struct config_partition *config;
    bool allows_other_kernel;
    bool is_in_file; /* the source's ephor.conf defines it */
    bool is_kept;
    bool is_new;        /* the target has its definition from this command */
    GPtrArray *copies;  /* the names of the volumes that this command has copied to the target */
    const char *advice; /* for a connection that is lost now, or NULL */

    gint64 began;
    gint64 next_progress;  /* 0 while no line is shown */
    unsigned rounds;       /* that the target has answered, with the offer */
    uint64_t sent_running; /* the bytes until the last of those */
    uint64_t sent;         /* the bytes until LOADED, or 0 */
    struct migration_hand_over hand_over;
} move;

static void erase_progress(void)
{
    if (move.next_progress)
        fputs("\033[K", stderr);
    move.next_progress = 0;
}

static void show_progress(const char *doing)
{
    if (g_get_monotonic_time() < move.next_progress || !isatty(STDERR_FILENO))
        return;
    move.next_progress = g_get_monotonic_time() + PROGRESS_MS * G_TIME_SPAN_MILLISECOND;
    fprintf(stderr, "%s: %s, %s sent\033[K\r", move.name, doing,
            units_size(move.source.stream.size).text);
}

static void give_advice(void)
{
    erase_progress();
    if (move.advice)
        report("%s", move.advice);
}

static enum remote_status check(const struct machine *machine, struct remote_answer answer)
{
    erase_progress();
    if (answer.status != REMOTE_OK)
        report("%s: %s", machine->name, answer.error);
    return answer.status;
}

#define RUN_ON(machine, ...) check(machine, REMOTE_RUN((machine)->remote, __VA_ARGS__))

/* The element of an answer's array that has this name, or NULL. */
static JsonObject *find(const struct machine *machine, const char *command, const char *array,
                        const char *name)
{
    struct remote_answer answer = REMOTE_RUN(machine->remote, command, "--json");
    bool has_object = answer.json && JSON_NODE_HOLDS_OBJECT(answer.json);

    if (answer.status == REMOTE_CANCELLED)
        exit(check(machine, answer));
    for (JsonObject **one =
             query_objects(has_object ? json_node_get_object(answer.json) : NULL, array);
         *one; one++) {
        if (config_same_word(query_text(*one, "name"), name) &&
            !g_str_equal(query_text(*one, "kind"), "region"))
            return *one;
    }
    return NULL;
}

static bool has_volume(const struct machine *machine, const char *name)
{
    return find(machine, "volumes", "volumes", name);
}

/* A partition of this name on the target will do if it is the same, and at rest. */
static enum remote_status check_name(void)
{
    JsonObject *section = find(&move.target, "config", "sections", move.name);
    struct config_partition *there = section ? definition_read(section) : NULL;

    move.is_new = !there;
    for (enum config_key key = 0; there && key < CONFIG_PARTITION_KEYS; key++) {
        if (key != CONFIG_KEY_AUTOSTART && !print_key_is_same(move.config, there, key)) {
            report("%s has a partition %s already, with another %s", move.target.name, move.name,
                   config_key_name(key));
            return REMOTE_FAILED;
        }
    }
    return REMOTE_OK;
}

static enum remote_status copy_volume(const char *name)
{
    struct splice_end *from = &move.source.stream;
    struct splice_end *to = &move.target.stream;
    g_autofree char *doing = g_strconcat("copying the volume ", name, NULL);
    enum remote_status status;

    splice_begin(from, move.source.remote, (const char *[]){"download", name, NULL});
    splice_begin(to, move.target.remote, (const char *[]){"upload", name, NULL});
    while (to->is_running &&
           (from->is_running || remote_result(from->remote).status == REMOTE_OK)) {
        splice_step(from, to);
        show_progress(doing);
    }
    if (to->is_running) {
        splice_finish(to, true);
        return check(&move.source, splice_finish(from, false));
    }
    status = check(&move.target, splice_finish(to, false));
    splice_finish(from, status != REMOTE_OK);
    if (status == REMOTE_OK)
        g_ptr_array_add(move.copies, (char *)name);
    return status;
}

/* The paths of its kernel, initrd and modules. */
static GPtrArray *boot_images(void)
{
    const struct config_partition *config = move.config;
    GPtrArray *paths = g_ptr_array_new();

    if (config->kernel)
        g_ptr_array_add(paths, (char *)config->kernel);
    if (config->initrd)
        g_ptr_array_add(paths, (char *)config->initrd);
    for (unsigned i = 0; i < config->module_count; i++)
        g_ptr_array_add(paths, (char *)config->modules[i].path);
    return paths;
}

/* Another kernel of the same name would go unnoticed until the guest's next reboot. */
static enum remote_status compare_image(const char *path)
{
    struct remote_answer answer = REMOTE_RUN(move.source.remote, "digest", path);
    g_autofree char *here = g_strdup(answer.output);

    if (answer.status != REMOTE_OK)
        return check(&move.source, answer);
    answer = REMOTE_RUN(move.target.remote, "digest", path);
    if (answer.status != REMOTE_OK || g_str_equal(here, answer.output))
        return check(&move.target, answer);
    report("%s is not the same on both machines; with " OTHER_KERNEL ", %s moves all the same, and "
           "gets the target's at its next reboot",
           path, move.name);
    return REMOTE_FAILED;
}

/* What the guest only reads: the images that it boots from, and some disks. */
static enum remote_status provide_shared_files(void)
{
    const struct config_partition *config = move.config;
    GPtrArray *paths = boot_images();
    enum remote_status status = REMOTE_OK;

    for (unsigned i = 0; status == REMOTE_OK && i < paths->len; i++) {
        const char *volume = config_pool_name(paths->pdata[i]);

        if (volume && !has_volume(&move.target, volume))
            status = copy_volume(volume);
        else if (!move.allows_other_kernel)
            status = compare_image(paths->pdata[i]);
    }
    for (const struct config_disk *disk = config->disks;
         status == REMOTE_OK && disk < config->disks + config->disk_count; disk++) {
        if (disk->kind == CONFIG_DISK_POOL && disk->mode != CONFIG_DISK_PERSISTENT &&
            !has_volume(&move.target, disk->name))
            status = copy_volume(disk->name);
    }
    return status;
}

static bool is_kept(void)
{
    for (char **name = g_strsplit(REMOTE_RUN(move.source.remote, "kept").output, "\n", 0); *name;
         name++) {
        if (config_same_word(*name, move.name))
            return true;
    }
    return false;
}

static enum remote_status prepare(void)
{
    struct remote_answer answer = REMOTE_RUN(move.source.remote, "send", move.name, "--check");
    enum remote_status status = check(&move.source, answer);

    if (status != REMOTE_OK)
        return status;
    move.config = definition_read(find(&move.source, "config", "sections", move.name));
    move.name = move.config->name;
    move.is_in_file = g_str_equal(answer.output, MIGRATION_IS_IN_FILE);
    move.is_kept = is_kept();
    status = check_name();
    /* This fails on a machine that cannot keep definitions. */
    if (status == REMOTE_OK && move.is_kept)
        status = RUN_ON(&move.target, "kept");
    if (status == REMOTE_OK)
        status = provide_shared_files();
    if (status != REMOTE_OK || !move.is_new)
        return status;
    return check(&move.target, remote_run_with_input(move.target.remote,
                                                     (const char *[]){"define", move.name, NULL},
                                                     definition_print(move.config)));
}

/*
 * The target gives one answer at a time, and waits. Once LOADED is on its way, Ctrl-C would only
 * leave the hand-over in doubt. Returns false if it has been pressed before.
 */
static bool note_answer(void)
{
    const struct splice_end *stream = &move.target.stream;
    struct migration_answer answer;

    if (move.sent || stream->size != (move.rounds + 1) * sizeof(answer) ||
        stream->unsent->len != sizeof(answer))
        return true;
    memcpy(&answer, stream->unsent->data, sizeof(answer));
    if (answer.kind != MIGRATION_LOADED) {
        move.rounds++;
        move.sent_running = move.source.stream.size;
        return true;
    }
    move.sent = move.source.stream.size;
    if (remote_stop_cancelling())
        return false;
    move.advice = g_strdup_printf(
        "the hand-over of %s is in doubt. Look at `list` on both machines. If one runs it, destroy "
        "the other's copy. If neither does, resume it on one of them, and destroy the other's copy",
        move.name);
    return true;
}

static bool is_handed_over(void)
{
    return move.sent && move.source.stream.size == move.sent + sizeof(move.hand_over);
}

static void note_hand_over(void)
{
    const GByteArray *unsent = move.source.stream.unsent;

    if (is_handed_over() && unsent->len == sizeof(move.hand_over))
        memcpy(&move.hand_over, unsent->data, sizeof(move.hand_over));
}

/* Runs until the target has ended, or the source has ended without giving the guest up. */
static void carry(void)
{
    struct splice_end *from = &move.source.stream;
    struct splice_end *to = &move.target.stream;

    move.advice = g_strdup_printf("%s has not left %s. If %s has a paused copy, destroy that",
                                  move.name, move.source.name, move.target.name);
    splice_begin(from, move.source.remote, (const char *[]){"send", move.name, NULL});
    splice_begin(to, move.target.remote,
                 (const char *[]){"receive", move.name, move.is_new ? "--new" : NULL, NULL});
    while (to->is_running && (from->is_running || is_handed_over()) && note_answer()) {
        g_autofree char *round = g_strdup_printf("round %u", move.rounds);

        note_hand_over();
        splice_step(from, to);
        show_progress(move.rounds ? round : "checking");
    }
}

static void delete_persistent_disks(const struct machine *machine)
{
    for (const struct config_disk *disk = move.config->disks;
         disk < move.config->disks + move.config->disk_count; disk++) {
        if (disk->mode == CONFIG_DISK_PERSISTENT)
            RUN_ON(machine, "volume", "delete", disk->name);
    }
}

static void delete_marker(const struct machine *machine)
{
    const char *marker = g_strconcat(move.name, MIGRATION_MARKER, NULL);
    JsonObject *volume = find(machine, "volumes", "volumes", marker);

    if (volume && query_number(volume, "size") == 0)
        RUN_ON(machine, "volume", "delete", marker);
}

/* The source has said that it has not given the guest up, so the target's copy is worthless. */
static void clear_target(void)
{
    JsonObject *listed = find(&move.target, "list", "partitions", move.name);

    if (move.target.stream.size == (move.rounds + 1) * sizeof(struct migration_answer) &&
        g_str_equal(query_text(listed, "state"), "paused") &&
        RUN_ON(&move.target, move.is_new ? "destroy" : "stop", move.name, "--force") == REMOTE_OK)
        delete_persistent_disks(&move.target);
}

static enum remote_status clear_source(void)
{
    enum remote_status status;

    move.advice =
        g_strdup_printf("%s has moved to %s. Destroy its copy on %s, and delete its disks "
                        "there",
                        move.name, move.target.name, move.source.name);
    status = RUN_ON(&move.source, "destroy", move.name, "--force");
    delete_marker(&move.target);
    if (status == REMOTE_OK && move.is_kept)
        status = RUN_ON(&move.target, "keep", move.name);
    if (status == REMOTE_OK && move.is_kept)
        status = RUN_ON(&move.source, "keep", move.name, "--drop");
    if (status != REMOTE_OK)
        return status;
    delete_persistent_disks(&move.source);
    if (move.is_in_file)
        printf("%s: take it out of the ephor.conf of %s\n", move.name, move.source.name);
    else
        delete_marker(&move.source);
    move.advice = NULL;
    return REMOTE_OK;
}

static void tell_of_success(void)
{
    erase_progress();
    printf("%s: moved to %s in %.1f s (rounds: %u, sent: %s); it stood still for %.1f ms, while %s "
           "was sent\n",
           move.name, move.target.name,
           (double)(g_get_monotonic_time() - move.began) / G_TIME_SPAN_SECOND, move.rounds - 1,
           units_size(move.sent).text, (double)move.hand_over.stood_ns / NS_PER_MS,
           units_size(move.sent - move.sent_running).text);
}

/* The machine that has ended first knows the cause; the other has only been cancelled. */
static enum remote_status migrate(void)
{
    const struct machine *cause;
    struct remote_answer at_source;
    struct remote_answer at_target;

    move.began = g_get_monotonic_time();
    carry();
    cause = move.source.stream.is_running && !move.target.stream.is_running ? &move.target
                                                                            : &move.source;
    at_source = splice_finish(&move.source.stream, !is_handed_over());
    at_target = splice_finish(&move.target.stream, true);
    remote_stop_cancelling();
    if (is_handed_over() && at_target.status != REMOTE_OK)
        return check(&move.target, at_target);
    if (is_handed_over()) {
        tell_of_success();
        return clear_source();
    }
    clear_target();
    move.advice = NULL;
    return check(cause, cause == &move.source ? at_source : at_target);
}

enum remote_status migrate_command(const char *target, char **words)
{
    enum remote_status status;

    move.allows_other_kernel = g_strv_length(words) == 3 && g_str_equal(words[2], OTHER_KERNEL);
    if (g_strv_length(words) != 2 && !move.allows_other_kernel)
        report_fatal("usage: migrate NAME TARGET [" OTHER_KERNEL "]");
    move.name = words[0];
    move.copies = g_ptr_array_new();
    move.source = (struct machine){.name = target, .remote = remote_connect(target)};
    move.target = (struct machine){.name = words[1], .remote = remote_connect(words[1])};
    atexit(give_advice);
    status = prepare();
    if (status == REMOTE_OK)
        status = migrate();
    remote_stop_cancelling();
    for (unsigned i = 0; !is_handed_over() && i < move.copies->len; i++)
        RUN_ON(&move.target, "volume", "delete", move.copies->pdata[i]);
    return status;
}
