/* The command `disks`: the machine's drives, their partitions, and who has which. */
#include "lib/units.h"
#include "sandbox/status/view.h"

static const char *const table_names[] = {
    [GPT_NONE] = "none",
    [GPT_PRIMARY] = "gpt",
    [GPT_BACKUP] = "gpt-backup",
    [GPT_DAMAGED] = "damaged",
};

static const char *table_name(const struct status_drive *drive)
{
    return drive->is_tagged ? "tagged" : table_names[drive->table];
}

static uint64_t size_of(const struct status_drive *drive, uint64_t sectors)
{
    return multiply_divide(sectors, drive->sector_size, 1);
}

static void print_partition(const struct status_drive *drive, const struct gpt_partition *entry)
{
    view_print("  %3u %7s  PARTUUID=%s  PARTLABEL=%s\n", entry->number,
               units_size(size_of(drive, entry->sectors)).text, gpt_guid_text(entry->guid).text,
               entry->label);
    if (entry->fault)
        view_print("      cannot be used: it %s\n", gpt_fault_text(entry->fault));
}

static void print_drive(const struct status_drive *drive)
{
    view_print("%s: %s in sectors of %u, model \"%s\", serial \"%s\", table: %s%s%s%s\n",
               drive->name, units_size(size_of(drive, drive->sectors)).text, drive->sector_size,
               drive->model, drive->serial, table_name(drive),
               drive->is_medium ? ", the boot medium" : "",
               drive->is_readonly ? ", write-protected" : "", drive->is_dead ? ", given up" : "");
    if (drive->errors || drive->resets)
        view_print("  errors %lu, time-outs %lu, resets %lu\n", drive->errors, drive->timeouts,
                   drive->resets);
}

static void print_disk(const struct status_disk *disk)
{
    view_print("%s has %s%s: %s, %s, on %s", disk->owner, config_disk_prefix(disk->kind),
               disk->name, units_size(disk->size).text, config_disk_mode_name(disk->mode),
               disk->place ? disk->place : "a boot module");
    if (disk->memory)
        view_print(", with %s of memory", units_size(disk->memory).text);
    view_print("\n");
}

static void write_partition(struct json *json, const struct status_drive *drive,
                            const struct gpt_partition *entry)
{
    json_open(json, NULL, '{');
    json_number(json, "number", entry->number);
    json_string(json, "label", entry->label);
    json_string(json, "uuid", gpt_guid_text(entry->guid).text);
    json_number(json, "offset", size_of(drive, entry->first_sector));
    json_number(json, "size", size_of(drive, entry->sectors));
    json_string(json, "fault", gpt_fault_text(entry->fault));
    json_close(json, '}');
}

static void write_drive(struct json *json, const struct status_drive *drive)
{
    json_open(json, NULL, '{');
    json_string(json, "name", drive->name);
    json_string(json, "driver", drive->driver);
    json_string(json, "model", drive->model);
    json_string(json, "serial", drive->serial);
    json_number(json, "size", size_of(drive, drive->sectors));
    json_number(json, "sector_size", drive->sector_size);
    json_bool(json, "readonly", drive->is_readonly);
    json_bool(json, "medium", drive->is_medium);
    json_bool(json, "dead", drive->is_dead);
    json_number(json, "interrupts", drive->interrupts);
    json_number(json, "ended_by_loader", drive->ended_by_loader);
    json_number(json, "errors", drive->errors);
    json_number(json, "timeouts", drive->timeouts);
    json_number(json, "resets", drive->resets);
    json_number(json, "retries", drive->retries);
    json_string(json, "table", table_name(drive));
    json_open(json, "partitions", '[');
}

static void write_disk(struct json *json, const struct status_disk *disk)
{
    json_open(json, NULL, '{');
    json_string(json, "user", disk->owner);
    json_string(json, "name", disk->name);
    json_string(json, "mode", config_disk_mode_name(disk->mode));
    json_string(json, "drive", disk->drive);
    json_number(json, "partition", disk->part);
    json_number(json, "size", disk->size);
    json_number(json, "memory", disk->memory);
    json_close(json, '}');
}

static void write_request(struct json *json, const struct status_exchange *facts,
                          enum status_request request)
{
    static bool is_past_drives;

    if ((request == STATUS_DISK || request == STATUS_END) && !is_past_drives) {
        json_close_to(json, 1);
        json_open(json, "disks", '[');
        is_past_drives = true;
    }
    if (request == STATUS_BEGIN) {
        view_open_array(json, "drives");
    } else if (request == STATUS_DRIVE) {
        json_close_to(json, 2);
        write_drive(json, &facts->drive);
    } else if (request == STATUS_DRIVE_PART) {
        write_partition(json, &facts->drive, &facts->drive_part);
    } else if (request == STATUS_DISK) {
        write_disk(json, &facts->disk);
    } else {
        json_close(json, ']');
        json_number(json, "volatile_memory", facts->volatile_memory);
    }
}

void view_disks(struct json *json, const struct status_exchange *facts, enum status_request request)
{
    static bool has_said_something;

    if (json) {
        write_request(json, facts, request);
        return;
    }
    if (request == STATUS_BEGIN)
        return;
    if (request != STATUS_DRIVE && !has_said_something)
        view_print("no drives\n");
    has_said_something = true;
    if (request == STATUS_DRIVE)
        print_drive(&facts->drive);
    else if (request == STATUS_DRIVE_PART)
        print_partition(&facts->drive, &facts->drive_part);
    else if (request == STATUS_DISK)
        print_disk(&facts->disk);
}
