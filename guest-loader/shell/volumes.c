/* `volume` and `volumes`: the commands for the storage pool. */
#include "guest-loader/config/reader.h"
#include "guest-loader/console/journal.h"
#include "guest-loader/console/view.h"
#include "guest-loader/model/board.h"
#include "guest-loader/pool/volume.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/shell.h"
#include "guest-loader/shell/status.h"
#include "lib/parse.h"
#include "lib/string.h"

#define PROGRESS_MS 1000

static bool show_progress(uint64_t done, uint64_t total)
{
    struct turn *turn = &caller_current->turn;

    if (turn->next_progress && clock_now() >= turn->next_progress)
        terminal_print("%lu%% done\n", multiply_divide(done, 100, total));
    if (clock_now() >= turn->next_progress)
        turn->next_progress = clock_after_ms(PROGRESS_MS);
    clock_wake_now();
    return shell_keep_waiting();
}

/* A volume may be named as in a definition. */
static const char *name_of(const char *word)
{
    return config_pool_name(word) ? config_pool_name(word) : word;
}

static bool has_form(const struct call *call, const char *verb, unsigned operands)
{
    return config_same_word(call->words[0], verb) && call->word_count == 1 + operands;
}

void command_volume(const struct call *call)
{
    const char *name = name_of(call->words[1]);
    const char *past = NULL;
    struct config_error error;
    uint64_t size;
    bool done = false;

    if (has_form(call, "create", 2)) {
        past = "created";
        done =
            reader_volume_size(&size, call->words[2], &error) &&
            volume_create(name, size, call->option ? POOL_RAW : POOL_QCOW2, show_progress, &error);
    } else if (has_form(call, "resize", 2) && !call->option) {
        past = "resized";
        done = reader_volume_size(&size, call->words[2], &error) &&
               volume_resize(name, size, show_progress, &error);
        for (struct partition *partition = partition_list; partition; partition = partition->next)
            board_follow_sizes(partition->board);
    } else if (has_form(call, "copy", 2) && !call->option) {
        past = "copied";
        done = command_change_layers(name, name_of(call->words[2]), &error);
    } else if (has_form(call, "delete", 1) && !call->option) {
        const struct pool_volume *volume = pool_await(&error) ? pool_find(name) : NULL;
        bool has_parent = volume && volume->record.parent[0];

        past = "deleted";
        done = volume_delete(name, &error);
        if (done && has_parent)
            command_change_layers(NULL, NULL, &error);
    } else if (has_form(call, "format", 1) && !call->option && config_same_word(name, "erase")) {
        name = "the pool";
        done = pool_erase(&error);
    } else {
        caller_current->status = REMOTE_USAGE;
        command_fail("usage: volume create NAME SIZE [--raw] | resize NAME SIZE | copy NAME NEW | "
                     "delete NAME | format erase");
        return;
    }
    if (done && past)
        journal_say("volume %s: %s", name, past);
    view_show_journal();
    if (!done)
        command_fail("cannot %s %.64s: %s", call->words[0], name, error.text);
}

void command_volumes(const struct call *call)
{
    struct status_exchange *facts;
    struct config_error error;

    if (!pool_await(&error)) {
        view_show_journal();
        command_fail("%s", error.text);
        return;
    }
    facts = status_open(call->option);
    status_begin(STATUS_VOLUMES);
    for (const struct pool_volume *volume = pool_volumes(); volume; volume = volume->next) {
        if (!volume->record.name[0])
            continue;
        facts->volume = (struct status_volume){volume->record, volume->taken, NULL};
        status_add(STATUS_VOLUME);
        for (const struct pool_use *use = volume->uses; use; use = use->next) {
            facts->volume.user = status_text(use->owner);
            status_add(STATUS_VOLUME_USER);
        }
    }
    facts->pool_size = pool_extent()->size;
    facts->pool_free = pool_free_bytes();
    status_end();
}
