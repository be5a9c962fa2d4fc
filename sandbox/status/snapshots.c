/* `snapshots`. */
#include "lib/calendar.h"
#include "lib/units.h"
#include "sandbox/status/view.h"

#define NAME_WIDTH 16

static const char *place_of(const struct status_snapshot *snapshot)
{
    return snapshot->is_on_disk ? "disk" : "memory";
}

static void print_snapshot(const struct status_snapshot *snapshot)
{
    struct calendar_time time = calendar_from_seconds(snapshot->time_ns / NS_PER_SECOND);

    view_print("%-*s  %-6s  %6s  %6s  %u-%02u-%02u %02u:%02u:%02u\n", NAME_WIDTH, snapshot->name,
               place_of(snapshot), units_size(snapshot->size).text,
               units_size(snapshot->memory).text, time.year, time.month, time.day, time.hour,
               time.minute, time.second);
}

static void write_snapshot(struct json *json, const struct status_snapshot *snapshot)
{
    json_open(json, NULL, '{');
    json_string(json, "name", snapshot->name);
    json_string(json, "place", place_of(snapshot));
    json_number(json, "size", snapshot->size);
    json_number(json, "memory", snapshot->memory);
    json_number(json, "time", snapshot->time_ns / NS_PER_SECOND);
    json_close(json, '}');
}

void view_snapshots(struct json *json, const struct status_exchange *facts,
                    enum status_request request)
{
    if (request == STATUS_BEGIN && json) {
        view_open_array(json, "snapshots");
    } else if (request == STATUS_BEGIN) {
        view_print("%-*s  PLACE     SIZE  MEMORY  SAVED (UTC)\n", NAME_WIDTH, "NAME");
    } else if (request == STATUS_SNAPSHOT && json) {
        write_snapshot(json, &facts->snapshot);
    } else if (request == STATUS_SNAPSHOT) {
        print_snapshot(&facts->snapshot);
    } else if (json) {
        json_close(json, ']');
        json_number(json, "disk_free", facts->snapshot_room);
    } else if (facts->has_snapshot_disk) {
        view_print("%s is free on the disk\n", units_size(facts->snapshot_room).text);
    }
}
