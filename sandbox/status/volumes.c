/* `volumes`. The table leaves out the hidden volumes, and gives their sum at its end. */
#include "formats/pool/name.h"
#include "lib/units.h"
#include "sandbox/status/view.h"

#define NAME_WIDTH 24

/* The depth at which the JSON's array of volumes is open. */
#define VOLUMES_DEPTH 2

static uint64_t hidden_bytes;
static bool is_line_open;
static const char *separator; /* before the next user in that line */

static void end_line(void)
{
    if (is_line_open)
        view_print("\n");
    is_line_open = false;
}

static void print_volume(const struct status_volume *volume)
{
    const struct pool_record *record = &volume->record;

    end_line();
    is_line_open = record->kind == POOL_DISK;
    separator = "  ";
    if (is_line_open)
        view_print("%-*s  %-6s  %8s  %8s", NAME_WIDTH, record->name,
                   pool_format_words[record->format], units_size(record->size).text,
                   units_size(volume->taken).text);
    else
        hidden_bytes += volume->taken;
}

static void print_end(const struct status_exchange *facts)
{
    end_line();
    if (facts->pool_size == 0)
        view_print("the pool's disk has no pool yet\n");
    else
        view_print("%s of %s is free\n", units_size(facts->pool_free).text,
                   units_size(facts->pool_size).text);
    if (hidden_bytes > 0)
        view_print("%s is taken by shared layers, snapshots and kept definitions\n",
                   units_size(hidden_bytes).text);
}

static void print_record(const struct status_exchange *facts, enum status_request request)
{
    if (request == STATUS_BEGIN) {
        view_print("%-*s  FORMAT      SIZE     TAKEN  USERS\n", NAME_WIDTH, "NAME");
    } else if (request == STATUS_VOLUME) {
        print_volume(&facts->volume);
    } else if (request == STATUS_END) {
        print_end(facts);
    } else if (is_line_open) {
        view_print("%s%s", separator, facts->volume.user);
        separator = ", ";
    }
}

static void write_volume(struct json *json, const struct status_volume *volume)
{
    const struct pool_record *record = &volume->record;

    json_open(json, NULL, '{');
    json_string(json, "name", record->name);
    json_string(json, "format", pool_format_words[record->format]);
    json_number(json, "size", record->size);
    json_number(json, "taken", volume->taken);
    json_string(json, "parent", *record->parent ? record->parent : NULL);
    json_number(json, "time", record->time);
    json_open(json, "users", '[');
}

static void write_record(struct json *json, const struct status_exchange *facts,
                         enum status_request request)
{
    if (request == STATUS_BEGIN) {
        view_open_array(json, "volumes");
    } else if (request == STATUS_VOLUME) {
        json_close_to(json, VOLUMES_DEPTH);
        if (facts->volume.record.kind == POOL_DISK)
            write_volume(json, &facts->volume);
        else
            hidden_bytes += facts->volume.taken;
    } else if (request == STATUS_END) {
        json_close_to(json, VOLUMES_DEPTH - 1);
        json_number(json, "size", facts->pool_size);
        json_number(json, "free", facts->pool_free);
        json_number(json, "hidden", hidden_bytes);
    } else if (facts->volume.record.kind == POOL_DISK) {
        json_string(json, NULL, facts->volume.user);
    }
}

void view_volumes(struct json *json, const struct status_exchange *facts,
                  enum status_request request)
{
    if (json)
        write_record(json, facts, request);
    else
        print_record(facts, request);
}
