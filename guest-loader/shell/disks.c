/* The command `disks`: the machine's drives, their partitions, and who has which. */
#include "guest-loader/disk/disks.h"

#include "guest-loader/console/terminal.h"
#include "guest-loader/disk/reserve.h"
#include "guest-loader/shell/commands.h"
#include "guest-loader/shell/json.h"
#include "guest-loader/shell/shell.h"
#include "lib/units.h"

static const char *const table_names[] = {
    [GPT_NONE] = "none",
    [GPT_PRIMARY] = "gpt",
    [GPT_BACKUP] = "gpt-backup",
    [GPT_DAMAGED] = "damaged",
};

static const char *table_name(const struct catalog_drive *known)
{
    return known->tagged ? "tagged" : table_names[known->table];
}

static uint64_t size_of(const struct catalog_drive *known, uint64_t sectors)
{
    return multiply_divide(sectors, known->drive.sector_size, 1);
}

static void print_partition(const struct catalog_drive *known, const struct gpt_partition *entry)
{
    terminal_print("  %3u %7s  PARTUUID=%s  PARTLABEL=%s\n", entry->number,
                   units_size(size_of(known, entry->sectors)).text, gpt_guid_text(entry->guid).text,
                   entry->label);
    if (entry->fault)
        terminal_print("      cannot be used: it %s\n", gpt_fault_text(entry->fault));
}

static void print_drive(const struct catalog_drive *known)
{
    const struct drive *drive = &known->drive;
    const struct queue *queue = known->queue;

    terminal_print("%s: %s in sectors of %u, model \"%s\", serial \"%s\", table: %s%s%s%s\n",
                   known->name, units_size(size_of(known, drive->sectors)).text, drive->sector_size,
                   drive->model, drive->serial, table_name(known),
                   known->origin == CATALOG_MEDIUM ? ", the boot medium" : "",
                   drive->readonly ? ", write-protected" : "",
                   queue->state == QUEUE_DEAD ? ", given up" : "");
    if (queue->errors || queue->resets)
        terminal_print("  errors %lu, time-outs %lu, resets %lu\n", queue->errors, queue->timeouts,
                       queue->resets);
    for (const struct catalog_partition *part = known->partitions; part; part = part->next)
        print_partition(known, &part->entry);
}

static void print_disk(const struct disk *disk)
{
    terminal_print("%s has %s%s: %s, %s, on %s", disk->owner,
                   config_disk_prefix(disk->config->kind), disk->config->name,
                   units_size(disk->geometry.size).text, config_disk_mode_name(disk->mode),
                   disk->extent.drive ? extent_text(&disk->extent).text : "a boot module");
    if (disk->overlay_size)
        terminal_print(", with %s of memory", units_size(disk->overlay_size).text);
    terminal_print("\n");
}

static void print_all(void)
{
    if (!catalog_drives())
        terminal_print("no drives\n");
    for (const struct catalog_drive *known = catalog_drives(); known; known = known->next)
        print_drive(known);
    for (const struct disk *disk = disks_all(); disk; disk = disk->next)
        print_disk(disk);
}

static void write_partition(struct json *json, const struct catalog_drive *known,
                            const struct gpt_partition *entry)
{
    json_open(json, NULL, '{');
    json_number(json, "number", entry->number);
    json_string(json, "label", entry->label);
    json_string(json, "uuid", gpt_guid_text(entry->guid).text);
    json_number(json, "offset", size_of(known, entry->first_sector));
    json_number(json, "size", size_of(known, entry->sectors));
    json_string(json, "fault", gpt_fault_text(entry->fault));
    json_close(json, '}');
}

static void write_drive(struct json *json, const struct catalog_drive *known)
{
    json_open(json, NULL, '{');
    json_string(json, "name", known->name);
    json_string(json, "driver", known->drive.port->driver->name);
    json_string(json, "model", known->drive.model);
    json_string(json, "serial", known->drive.serial);
    json_number(json, "size", size_of(known, known->drive.sectors));
    json_number(json, "sector_size", known->drive.sector_size);
    json_bool(json, "readonly", known->drive.readonly);
    json_bool(json, "medium", known->origin == CATALOG_MEDIUM);
    json_bool(json, "dead", known->queue->state == QUEUE_DEAD);
    json_number(json, "interrupts", known->queue->interrupts);
    json_number(json, "ended_by_loader", known->queue->ended_by_main);
    json_number(json, "errors", known->queue->errors);
    json_number(json, "timeouts", known->queue->timeouts);
    json_number(json, "resets", known->queue->resets);
    json_number(json, "retries", known->queue->retries);
    json_string(json, "table", table_name(known));
    json_open(json, "partitions", '[');
    for (const struct catalog_partition *part = known->partitions; part; part = part->next)
        write_partition(json, known, &part->entry);
    json_close(json, ']');
    json_close(json, '}');
}

static void write_disk(struct json *json, const struct disk *disk)
{
    json_open(json, NULL, '{');
    json_string(json, "user", disk->owner);
    json_string(json, "name", disk->config->name);
    json_string(json, "mode", config_disk_mode_name(disk->mode));
    json_string(json, "drive", disk->extent.drive ? disk->extent.drive->name : NULL);
    json_number(json, "partition", disk->extent.partition ? disk->extent.partition->number : 0);
    json_number(json, "size", disk->geometry.size);
    json_number(json, "memory", disk->overlay_size);
    json_close(json, '}');
}

static void write_all(void)
{
    struct json json = {.write = terminal_write};

    json_open(&json, NULL, '{');
    json_open(&json, "drives", '[');
    for (const struct catalog_drive *known = catalog_drives(); known; known = known->next)
        write_drive(&json, known);
    json_close(&json, ']');
    json_open(&json, "disks", '[');
    for (const struct disk *disk = disks_all(); disk; disk = disk->next)
        write_disk(&json, disk);
    json_close(&json, ']');
    json_number(&json, "volatile_memory", reserve_size());
    json_close(&json, '}');
}

void command_disks(const struct call *call)
{
    shell_wait_until(catalog_is_complete, call->option ? write_all : print_all);
}
