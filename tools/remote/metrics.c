/* `ephor remote TARGET metrics`: the shell's JSON answers in Prometheus's text format. */
#include <stdio.h>

#include "tools/remote/query.h"
#include "tools/remote/remote.h"
#include "tools/report.h"

/* A metric whose value is a member of some JSON object. Tables of these end with an empty row. */
struct metric {
    const char *name;   /* after "ephor_"; it is a counter if it ends with "_total" */
    const char *member; /* in nanoseconds if it ends with "_ns" */
    const char *help;
    const char *label; /* if the member is an object, the label for its members' names */
};

static const struct metric machine_metrics[] = {
    {"cpus", "cpus", .help = "The machine's CPUs."},
    {"uptime_seconds", "time_ns", .help = "Time since the loader started."},
    {"memory_bytes", "total_memory", .help = "The machine's memory."},
    {"memory_free_bytes", "free_memory", .help = "Memory that new partitions can have."},
    {"loader_memory_bytes", "loader_memory", .help = "Memory that the loader has taken."},
    {0},
};

static const struct metric loader_metrics[] = {
    {"loader_cpu_seconds_total", "guest_ns", .help = "Time that the loader's main vCPU has run."},
    {0},
};

static const struct metric definition_metrics[] = {
    {"partition_starts_total", "starts", .help = "Starts since the partition was defined."},
    {"partition_crashes_total", "crashes", .help = "Crashes since the partition was defined."},
    {"partition_vcpus", "vcpus", .help = "The partition's vCPUs."},
    {"partition_weight", "weight", .help = "The partition's weight."},
    {"partition_configured_memory_bytes", "memory", .help = "The key memory."},
    {0},
};

static const struct metric run_metrics[] = {
    {"partition_uptime_seconds", "uptime_ns", .help = "Time since its start, or 0 if it is down."},
    {"partition_memory_bytes", "memory", .help = "Memory that the guest holds now."},
    {"partition_overhead_bytes", "overhead", .help = "The hypervisor's memory for the partition."},
    {"partition_output_dropped_bytes_total", "output_dropped", .help = "Written to a full UART."},
    {0},
};

static const struct metric vcpu_metrics[] = {
    {"vcpu_guest_seconds_total", "guest_ns", .help = "Time in the guest."},
    {"vcpu_hypervisor_seconds_total", "hypervisor_ns", .help = "Time in the hypervisor."},
    {"vcpu_loader_seconds_total", "loader_ns", .help = "Time in the device model and the loader."},
    {"vcpu_wait_seconds_total", "wait_ns", .help = "Time without a CPU, or over the cap."},
    {"vcpu_exits_total", "exits", "Exits from the guest.", "reason"},
    {0},
};

static const struct metric card_metrics[] = {
    {"card_up", "up", .help = "Whether the guest's driver has the network card open."},
    {"card_sent_frames_total", "sent", .help = "Frames from the guest."},
    {"card_sent_bytes_total", "sent_bytes", .help = "Bytes from the guest."},
    {"card_received_frames_total", "received", .help = "Frames to the guest."},
    {"card_received_bytes_total", "received_bytes", .help = "Bytes to the guest."},
    {"card_dropped_frames_total", "dropped", "Frames that the switch has dropped.", "reason"},
    {0},
};

static const struct metric uplink_metrics[] = {
    {"uplink_up", "up", .help = "Whether the uplink has its link."},
    {"uplink_received_frames_total", "in", .help = "Frames from outside."},
    {"uplink_received_bytes_total", "in_bytes", .help = "Bytes from outside."},
    {"uplink_sent_frames_total", "out", .help = "Frames to the outside."},
    {"uplink_sent_bytes_total", "out_bytes", .help = "Bytes to the outside."},
    {"uplink_link_losses_total", "link_losses", .help = "How often the link was lost."},
    {"uplink_dropped_frames_total", "dropped", "Frames that the switch has dropped.", "reason"},
    {0},
};

static const struct metric drive_metrics[] = {
    {"drive_size_bytes", "size", .help = "The drive's size."},
    {"drive_dead", "dead", .help = "Whether the drive has been given up."},
    {"drive_errors_total", "errors", .help = "Transfers that have failed."},
    {"drive_timeouts_total", "timeouts", .help = "Transfers that have timed out."},
    {"drive_resets_total", "resets", .help = "Resets of the drive."},
    {0},
};

static const struct metric build_info = {"build_info", .help = "Ephor's version and back end."};
static const struct metric state_metric = {"partition_state", .help = "1 for its present state."};

static const char *const states[] = {"stopped",  "crashed", "failed", "waiting",
                                     "starting", "running", "paused", "stopping"};

/* The format wants each metric's samples together, so each has a text of its own. */
static GHashTable *texts_by_metric;
static GPtrArray *texts;

static GString *text_of(const struct metric *metric)
{
    GString *text = g_hash_table_lookup(texts_by_metric, metric);

    if (text)
        return text;
    text = g_string_new(NULL);
    g_string_printf(text, "# HELP ephor_%s %s\n# TYPE ephor_%s %s\n", metric->name, metric->help,
                    metric->name, g_str_has_suffix(metric->name, "_total") ? "counter" : "gauge");
    g_hash_table_insert(texts_by_metric, (void *)metric, text);
    g_ptr_array_add(texts, text);
    return text;
}

/* `labels`, and one more. */
static char *with(const char *labels, const char *name, const char *value)
{
    GString *escaped = g_string_new(value);

    g_string_replace(escaped, "\\", "\\\\", 0);
    g_string_replace(escaped, "\"", "\\\"", 0);
    g_string_replace(escaped, "\n", "\\n", 0);
    return g_strdup_printf("%s%s%s=\"%s\"", labels, *labels ? "," : "", name, escaped->str);
}

static char *with_number(const char *labels, const char *name, gint64 value)
{
    return with(labels, name, g_strdup_printf("%ld", value));
}

static void add_sample(const struct metric *metric, const char *labels, guint64 value)
{
    GString *text = text_of(metric);

    g_string_append_printf(text, *labels ? "ephor_%s{%s} " : "ephor_%s%s ", metric->name, labels);
    if (metric->member && g_str_has_suffix(metric->member, "_ns"))
        g_string_append_printf(text, "%llu.%09llu\n", value / NS_PER_SECOND, value % NS_PER_SECOND);
    else
        g_string_append_printf(text, "%lu\n", value);
}

static void add_each(const struct metric *metric, const char *labels, JsonObject *values)
{
    for (GList *name = json_object_get_members(values); name; name = name->next)
        add_sample(metric, with(labels, metric->label, name->data),
                   query_number(values, name->data));
}

/* What the machine does not report has no sample, rather than a false zero. */
static void add(const struct metric *table, const char *labels, JsonObject *object)
{
    for (const struct metric *metric = table; metric->name; metric++) {
        if (metric->label)
            add_each(metric, labels, query_object(object, metric->member));
        else if (json_object_has_member(object, metric->member))
            add_sample(metric, labels, query_number(object, metric->member));
    }
}

static void add_machine(JsonObject *info)
{
    const char *labels = with("", "version", query_text(info, "version"));

    add_sample(&build_info, with(labels, "back_end", query_text(info, "back_end")), 1);
    add(machine_metrics, "", info);
}

static void add_definitions(JsonObject *list)
{
    for (JsonObject **partition = query_objects(list, "partitions"); *partition; partition++) {
        const char *labels = with("", "partition", query_text(*partition, "name"));

        for (size_t i = 0; i < ARRAY_SIZE(states); i++)
            add_sample(&state_metric, with(labels, "state", states[i]),
                       g_str_equal(states[i], query_text(*partition, "state")));
        add(definition_metrics, labels, *partition);
    }
}

static void add_runs(JsonObject *stats)
{
    add(loader_metrics, "", query_object(stats, "loader"));
    for (JsonObject **partition = query_objects(stats, "partitions"); *partition; partition++) {
        const char *labels = with("", "partition", query_text(*partition, "name"));
        JsonObject **vcpus = query_objects(*partition, "vcpus");

        add(run_metrics, labels, *partition);
        for (unsigned i = 0; vcpus[i]; i++)
            add(vcpu_metrics, with_number(labels, "vcpu", i), vcpus[i]);
    }
}

static void add_switches(JsonObject *nets)
{
    for (JsonObject **network = query_objects(nets, "switches"); *network; network++) {
        const char *labels = with("", "switch", query_text(*network, "name"));

        add(uplink_metrics, labels, query_object(*network, "uplink"));
        for (JsonObject **port = query_objects(*network, "ports"); *port; port++)
            add(card_metrics,
                with_number(with(labels, "partition", query_text(*port, "partition")), "card",
                            query_number(*port, "card")),
                *port);
    }
}

static void add_drives(JsonObject *disks)
{
    for (JsonObject **drive = query_objects(disks, "drives"); *drive; drive++)
        add(drive_metrics, with("", "drive", query_text(*drive, "name")), *drive);
}

static bool uses_disks(JsonObject *config)
{
    for (JsonObject **section = query_objects(config, "sections"); *section; section++) {
        if (*query_texts(query_object(*section, "keys"), "disk"))
            return true;
    }
    return false;
}

enum remote_status metrics_command(const char *target, char **words)
{
    struct remote *remote;

    if (*words)
        report_fatal("too many arguments; usage: metrics");
    remote = remote_connect(target);
    texts_by_metric = g_hash_table_new(NULL, NULL);
    texts = g_ptr_array_new();
    add_machine(query_run(remote, "info"));
    add_definitions(query_run(remote, "list"));
    add_runs(query_run(remote, "stats"));
    add_switches(query_run(remote, "nets"));
    /* `disks` makes the loader take the drives' controllers, which only looking must not. */
    if (uses_disks(query_run(remote, "config")))
        add_drives(query_run(remote, "disks"));
    for (unsigned i = 0; i < texts->len; i++)
        fputs(((GString *)texts->pdata[i])->str, stdout);
    return REMOTE_OK;
}
