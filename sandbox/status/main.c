/* The requests of the status sandbox (sandbox/api/status.h), and its output. */
#include "lib/format.h"
#include "sandbox/runtime/program.h"
#include "sandbox/status/view.h"

static char output[KIB];
static size_t output_size;

static void flush(void)
{
    if (output_size > 0)
        program_call(STATUS_CALL_PRINT, (uintptr_t)output, output_size, 0);
    output_size = 0;
}

void view_write(const char *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        if (output_size == sizeof(output))
            flush();
        output[output_size++] = bytes[i];
    }
}

void view_print(const char *pattern, ...)
{
    static char text[CONFIG_MAX_PATH + CONFIG_MAX_CMDLINE + 64];
    va_list arguments;

    va_start(arguments, pattern);
    format_list(text, sizeof(text), pattern, arguments);
    va_end(arguments);
    for (const char *next = text; *next; next++) {
        if (*next == '\n')
            view_write("\r", 1);
        view_write(next, 1);
    }
}

void view_open_array(struct json *json, const char *key)
{
    json_open(json, NULL, '{');
    json_open(json, key, '[');
}

uint32_t program_serve(unsigned request, void *data)
{
    static view_fn *const views[] = {
        [STATUS_LIST] = view_list,           [STATUS_DETAILS] = view_details,
        [STATUS_MACHINE] = view_machine,     [STATUS_STATS] = view_stats,
        [STATUS_TOP_BEFORE] = view_top,      [STATUS_TOP] = view_top,
        [STATUS_NETS] = view_nets,           [STATUS_PCI] = view_pci,
        [STATUS_DISKS] = view_disks,         [STATUS_STORE] = view_store,
        [STATUS_SNAPSHOTS] = view_snapshots, [STATUS_CONFIG] = view_config,
        [STATUS_EVENTS] = view_events,       [STATUS_VOLUMES] = view_volumes,
    };
    static struct json json = {.write = view_write};
    const struct status_exchange *facts = data;

    views[facts->view](facts->is_json ? &json : NULL, facts, request);
    if (request == STATUS_END)
        json_close_to(&json, 0);
    flush();
    return 0;
}
