/* `insert` and `eject`. The disc is part of the partition's definition, so it outlasts a run. */
#include "guest-loader/config/reader.h"
#include "guest-loader/console/tty.h"
#include "guest-loader/disk/catalog.h"
#include "guest-loader/disk/disks.h"
#include "guest-loader/model/board.h"
#include "guest-loader/partition/lifecycle.h"
#include "guest-loader/runtime/clock.h"
#include "guest-loader/runtime/memory.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/shell.h"
#include "lib/parse.h"
#include "lib/string.h"

/* Finds the index of the disk that is the CD-ROM drive of this number. */
static bool find_drive(const struct config_partition *config, const char *word, unsigned *index)
{
    const char *rest = word;
    uint64_t number;

    if (!parse_number(&rest, &number) || *rest)
        return command_fail("a drive is a number from 0, not \"%.64s\"", word);
    for (*index = 0; *index < config->disk_count; (*index)++) {
        if (config->disks[*index].cdrom && number-- == 0)
            return true;
    }
    return command_fail("%s has no CD-ROM drive %s", config->name, word);
}

static bool may_change(struct partition *partition, unsigned index, bool force)
{
    const char *name = partition->config.name;

    if (!lifecycle_is_settled(partition))
        return command_fail("%s is %s; try again", name, partition_state_name(partition));
    if (partition->id && partition->has_gdb)
        return command_fail("gdb is attached to %s; detach first", name);
    if (partition->id && !force && !board_ask_for_disc(partition->board, index))
        return command_fail("%s has locked the drive, and has been asked to open it; try again, or "
                            "add --force",
                            name);
    return true;
}

/* The drive keeps its buffers, and changes its disc only while nothing uses them. */
static bool change_in_run(struct partition *partition, unsigned index, struct config_error *error)
{
    struct disk *disk = partition->disks->at[index];
    bool changed;

    hold_take(partition, HOLD_SNAPSHOT);
    while (!hold_has_taken_effect(partition) || disk_is_busy(disk)) {
        clock_wake_at(clock_after_ms(1));
        shell_await_round();
    }
    changed = disk_reopen(disk, error);
    if (changed)
        board_change_disc(partition->board, index);
    hold_release(partition, HOLD_SNAPSHOT);
    return changed;
}

/* Takes over `name`, the memory that holds the disc's name. It is NULL for no disc. */
static void change(struct partition *partition, unsigned index, struct config_disk disc, char *name)
{
    struct config_disk *config = &partition->config.disks[index];
    const struct config_disk before = *config;
    struct config_error error;

    disc.ide = config->ide;
    *config = disc;
    if (!system_admits(&partition->config, &error) ||
        (partition->id && !change_in_run(partition, index, &error))) {
        *config = before;
        memory_free(name);
        command_fail("%s", error.text);
        return;
    }
    memory_free(partition->disks->inserted[index]);
    partition->disks->inserted[index] = name;
    tty_tell(partition->tty, "%s", name ? "disc inserted" : "disc ejected");
    shell_await_settled(partition, true);
}

void command_insert(const struct call *call)
{
    struct config_error error;
    struct config_disk disc;
    unsigned index = 0;
    char *name;

    if (!find_drive(&call->partition->config, call->word_count > 1 ? call->words[1] : "0", &index))
        return;
    while (!catalog_is_complete()) {
        if (!shell_keep_waiting())
            return;
    }
    if (!reader_disc(&disc, call->words[0], &error) || !disk_exists(&disc, &error)) {
        command_fail("%s", error.text);
        return;
    }
    if (!may_change(call->partition, index, call->option))
        return;
    name = memory_allocate(strlen(disc.name) + 1);
    if (!name) {
        command_fail("not enough memory on this machine");
        return;
    }
    disc.name = memcpy(name, disc.name, strlen(disc.name));
    change(call->partition, index, disc, name);
}

void command_eject(const struct call *call)
{
    unsigned index = 0;

    if (find_drive(&call->partition->config, call->word_count ? call->words[0] : "0", &index) &&
        may_change(call->partition, index, call->option))
        change(call->partition, index, CONFIG_NO_DISC, NULL);
}
