/* Makes a track for each physical CPU, with a slice for each exit. */
#include "tools/trace.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "ephor/control.h"
#include "lib/cpuset.h"
#include "lib/parse.h"
#include "tools/draft.h"
#include "tools/report.h"
#include "tools/signals.h"

#define MARK      "exit cpu="
#define LINE_SIZE 1024
#define TEXT_SIZE 64

/* None of these needs quoting in JSON. */
#define WORD_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-."

static const char opening[] =
    "{\"displayTimeUnit\":\"ns\",\"traceEvents\":[\n"
    "{\"ph\":\"M\",\"name\":\"process_name\",\"pid\":1,\"args\":{\"name\":\"Ephor\"}}";

struct exit {
    uint64_t cpu;
    uint64_t ns;
    uint64_t cost;
    uint64_t vcpu;
    uint64_t rip;
    char partition[TEXT_SIZE];
    char kind[TEXT_SIZE];
    char detail[TEXT_SIZE];
};

struct conversion {
    FILE *json;
    struct ephor_cpuset named;
    unsigned long exits;
    unsigned long damaged;
};

/* The lines that matter are ASCII, so without its NULs a log in UTF-16 reads like any other. */
static bool read_line(FILE *file, char line[LINE_SIZE])
{
    size_t length = 0;
    int byte;

    while ((byte = getc(file)) != EOF && byte != '\n' && byte != '\r') {
        if (byte != '\0' && length < LINE_SIZE - 1)
            line[length++] = (char)byte;
    }
    line[length] = '\0';
    return byte != EOF || length > 0;
}

static bool take_number(const char **text, const char *lead, uint64_t *value)
{
    return parse_word(text, lead) && parse_number(text, value);
}

static bool take_text(const char **text, const char *lead, const char *allowed,
                      char value[TEXT_SIZE])
{
    size_t length;

    if (!parse_word(text, lead))
        return false;
    length = strspn(*text, allowed);
    snprintf(value, TEXT_SIZE, "%.*s", (int)length, *text);
    *text += length;
    return length > 0 && length < TEXT_SIZE;
}

static bool parse_exit(const char *text, struct exit *exit)
{
    return take_number(&text, MARK, &exit->cpu) && exit->cpu < EPHOR_MAX_CPUS &&
           take_number(&text, " ns=", &exit->ns) && take_number(&text, " cost=", &exit->cost) &&
           take_text(&text, " ", WORD_CHARACTERS, exit->partition) &&
           take_number(&text, "/", &exit->vcpu) && take_number(&text, " rip=", &exit->rip) &&
           take_text(&text, " ", WORD_CHARACTERS, exit->kind) &&
           take_text(&text, ": ", WORD_CHARACTERS " /", exit->detail) && !*text;
}

static void write_exit(struct conversion *conversion, const struct exit *exit)
{
    FILE *json = conversion->json;

    if (!cpuset_has(&conversion->named, (unsigned)exit->cpu))
        fprintf(json,
                ",\n{\"ph\":\"M\",\"name\":\"thread_name\",\"pid\":1,\"tid\":%" PRIu64
                ",\"args\":{\"name\":\"CPU %" PRIu64 "\"}}",
                exit->cpu + 1, exit->cpu);
    cpuset_add(&conversion->named, (unsigned)exit->cpu);
    fprintf(json, ",\n{\"ph\":\"X\",\"name\":\"%s: %s\",\"cat\":\"%s\",\"pid\":1,\"tid\":%" PRIu64,
            exit->partition, exit->detail, exit->kind, exit->cpu + 1);
    fprintf(json, ",\"ts\":%" PRIu64 ".%03" PRIu64 ",\"dur\":%" PRIu64 ".%03" PRIu64,
            exit->ns / NS_PER_US, exit->ns % NS_PER_US, exit->cost / NS_PER_US,
            exit->cost % NS_PER_US);
    fprintf(json,
            ",\"args\":{\"partition\":\"%s\",\"vcpu\":%" PRIu64 ",\"rip\":\"0x%" PRIx64 "\"}}",
            exit->partition, exit->vcpu, exit->rip);
    conversion->exits++;
}

/* A terminal program may have put the time in front of each line. */
static void convert_lines(struct conversion *conversion, FILE *capture)
{
    char line[LINE_SIZE];
    struct exit exit;

    fputs(opening, conversion->json);
    while (read_line(capture, line)) {
        const char *mark = strstr(line, MARK);

        signals_check();
        if (mark && parse_exit(mark, &exit))
            write_exit(conversion, &exit);
        else if (mark)
            conversion->damaged++;
    }
    fputs("\n]}\n", conversion->json);
}

static bool is_earlier_trace(int descriptor)
{
    char start[sizeof(opening)] = "";

    return pread(descriptor, start, strlen(opening), 0) > 0 && strcmp(start, opening) == 0;
}

static void save(const char *path, struct blob json)
{
    struct draft draft = draft_begin(path);

    if (draft.old >= 0 && !is_earlier_trace(draft.old) && !file_is_blank(draft.old, path))
        draft_refuse(path, "it is not a trace that `ephor trace` has written");
    draft_write(&draft, 0, json);
    draft_commit(&draft);
}

void trace_convert(const char *capture, const char *output)
{
    bool is_input = strcmp(capture, "-") == 0;
    FILE *file = is_input ? stdin : fopen(capture, "re");
    const char *name = is_input ? "standard input" : capture;
    char *json = NULL;
    size_t size = 0;
    struct conversion conversion = {.json = open_memstream(&json, &size)};

    if (!file || !conversion.json)
        report_errno("read", name);
    if (output && file_is_same(output, capture))
        report_fatal("cannot write %s: the trace is read from that file", output);
    convert_lines(&conversion, file);
    signals_check();
    if (ferror(file) || fclose(file) != 0 || fclose(conversion.json) != 0)
        report_errno("read", name);
    if (conversion.damaged)
        report("%s: damaged lines left out: %lu", name, conversion.damaged);
    if (!conversion.exits)
        report_fatal("%s has no exits: capture what the shell's `trace show` prints", name);
    if (output)
        save(output, (struct blob){json, size});
    else if (fwrite(json, 1, size, stdout) != size)
        report_errno("write", "to standard output");
    free(json);
}
