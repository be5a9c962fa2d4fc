/* `profile NAME [ELF]`: counts where a guest is found, and prints that as folded stacks. */
#include <stdio.h>
#include <string.h>

#include "lib/ascii.h"
#include "lib/parse.h"
#include "tools/remote/records.h"
#include "tools/remote/remote.h"
#include "tools/remote/symbols.h"
#include "tools/report.h"

#define USAGE "usage: profile NAME [ELF] [--samples N] [--rate HZ] [--offset BYTES]"

#define DEFAULT_SAMPLES 1000
#define DEFAULT_RATE    100

struct profile {
    const char *name;
    uint64_t rounds; /* each has a sample of every vCPU */
    uint64_t rate;
    struct symbols *symbols; /* or NULL */
    GTree *counts;           /* by folded stack */
};

static uint64_t number_of(const char *option, const char *text, uint64_t low, uint64_t high)
{
    const char *rest = text;
    uint64_t value;

    if (!parse_number(&rest, &value) || *rest || value < low || value > high)
        report_fatal("--%s takes a number from %lu to %lu, not \"%s\"", option, low, high, text);
    return value;
}

static struct profile read_words(char **words)
{
    char *samples = NULL;
    char *offset = NULL;
    char *rate = NULL;
    char **operands = NULL;
    const GOptionEntry entries[] = {
        {.long_name = "samples", .arg = G_OPTION_ARG_FILENAME, .arg_data = &samples},
        {.long_name = "rate", .arg = G_OPTION_ARG_FILENAME, .arg_data = &rate},
        {.long_name = "offset", .arg = G_OPTION_ARG_FILENAME, .arg_data = &offset},
        {.long_name = G_OPTION_REMAINING,
         .arg = G_OPTION_ARG_FILENAME_ARRAY,
         .arg_data = &operands},
        {0},
    };
    g_autoptr(GOptionContext) context = g_option_context_new(NULL);
    g_auto(GStrv) line = g_strdupv(words - 1);
    struct profile profile = {0};
    GError *error = NULL;

    g_option_context_set_help_enabled(context, FALSE);
    g_option_context_add_main_entries(context, entries, NULL);
    if (!g_option_context_parse_strv(context, &line, &error))
        report_fatal("%s; " USAGE, error->message);
    if (!operands || g_strv_length(operands) > 2 || (offset && !operands[1]))
        report_fatal(USAGE);
    profile.name = operands[0];
    profile.rounds = samples ? number_of("samples", samples, 1, UINT32_MAX) : DEFAULT_SAMPLES;
    profile.rate = rate ? number_of("rate", rate, 1, CAPTURE_MAX_RATE) : DEFAULT_RATE;
    profile.symbols = operands[1] ? symbols_open(operands[1]) : NULL;
    if (offset)
        symbols_fix_offset(profile.symbols, number_of("offset", offset, 0, UINT64_MAX));
    return profile;
}

/* A name must not break the line's form. */
static void add_frame(GString *line, const char *name)
{
    if (line->len > 0)
        g_string_append_c(line, ';');
    for (; *name; name++)
        g_string_append_c(line, ascii_is_printable((uint8_t)*name) && *name != ';' ? *name : '?');
}

static char *fold(const struct profile *profile, const struct record *record)
{
    const struct capture_sample *sample = &record->sample;
    struct blob stack = {sample + 1, record->head.size - sizeof(*sample)};
    g_autoptr(GPtrArray) names = g_ptr_array_new();
    GString *line = g_string_new(NULL);

    if (profile->symbols)
        symbols_unwind(profile->symbols, sample, stack, names);
    for (unsigned i = names->len; i-- > 0;)
        add_frame(line, names->pdata[i]);
    if (names->len == 0 && (sample->flags & CAPTURE_USER))
        add_frame(line, "[user]");
    else if (names->len == 0)
        g_string_printf(line, "0x%lx", sample->pc);
    if (sample->flags & CAPTURE_HALTED)
        add_frame(line, "[halted]");
    return g_string_free(line, FALSE);
}

static void count(struct profile *profile, char *line)
{
    gsize before = GPOINTER_TO_SIZE(g_tree_lookup(profile->counts, line));

    g_tree_insert(profile->counts, line, GSIZE_TO_POINTER(before + 1));
}

static int compare_lines(const void *a, const void *b, G_GNUC_UNUSED void *context)
{
    return strcmp(a, b);
}

static gboolean print_line(void *line, void *count, G_GNUC_UNUSED void *context)
{
    printf("%s %zu\n", (const char *)line, GPOINTER_TO_SIZE(count));
    return FALSE;
}

/* Returns how many rounds there were. */
static uint64_t gather(struct profile *profile, struct remote *remote)
{
    const struct record *record;
    uint64_t rounds = 0;

    while (rounds < profile->rounds && (record = records_next(remote))) {
        if (record->head.kind == CAPTURE_END)
            rounds++;
        else if (record->head.kind == CAPTURE_SAMPLE && record->head.size >= sizeof(record->sample))
            count(profile, fold(profile, record));
        else
            records_refuse(record);
    }
    return rounds;
}

enum remote_status profile_command(const char *target, char **words)
{
    struct profile profile = read_words(words);
    g_autofree char *rate = g_strdup_printf("%lu", profile.rate);
    struct remote *remote = remote_connect(target);
    enum remote_status status;
    uint64_t rounds;

    profile.counts = g_tree_new_full(compare_lines, NULL, g_free, NULL);
    remote_begin_bulk(remote, (const char *[]){"samples", profile.name, rate,
                                               profile.symbols ? "--stacks" : NULL, NULL});
    rounds = gather(&profile, remote);
    g_tree_foreach(profile.counts, print_line, NULL);
    if (fflush(stdout) != 0)
        report_errno("write", "to standard output");
    status = remote_finish(remote);
    if (status != REMOTE_OK || rounds == profile.rounds)
        return status;
    report("the run of %s has ended after %lu samples", profile.name, rounds);
    return rounds ? REMOTE_OK : REMOTE_FAILED;
}
