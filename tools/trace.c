/* Makes a track for each physical CPU, with a slice for each exit. */
#include "tools/trace.h"

#include <fcntl.h>
#include <glib.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "config/scan.h"
#include "ephor/control.h"
#include "lib/cpuset.h"
#include "lib/parse.h"
#include "lib/unicode.h"
#include "tools/draft.h"
#include "tools/report.h"
#include "tools/signals.h"

#define MARK             "exit cpu="
#define READ_SIZE        (64 * KIB)
#define TEXT_SIZE        64
#define MAX_CAPTURE_SIZE GIB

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
    GString *json;
    struct ephor_cpuset named;
    unsigned long exits;
    unsigned long damaged;
};

static GByteArray *read_capture(const char *capture, const char *name)
{
    int descriptor = strcmp(capture, "-") == 0 ? STDIN_FILENO : open(capture, O_RDONLY | O_CLOEXEC);
    GByteArray *bytes = g_byte_array_new();
    static uint8_t piece[READ_SIZE];
    ssize_t count = -1;

    while (descriptor >= 0 && (count = read(descriptor, piece, sizeof(piece))) > 0) {
        signals_check();
        if (bytes->len > MAX_CAPTURE_SIZE)
            report_fatal("%s is larger than 1 GiB: cut out the part with the trace", name);
        g_byte_array_append(bytes, piece, (guint)count);
    }
    signals_check();
    if (count < 0)
        report_errno("read", name);
    return bytes;
}

/* A serial line picks up NULs as noise, for instance at power-on, so those are left out. */
static char *decode_capture(const GByteArray *bytes)
{
    enum unicode_encoding encoding = unicode_encoding_by_mark(bytes->data, bytes->len);
    char *text = g_malloc(unicode_utf8_size(bytes->len, encoding) + 1);
    size_t size = unicode_to_utf8(text, bytes->data, bytes->len, encoding);
    size_t length = 0;

    for (size_t i = 0; i < size; i++) {
        if (text[i])
            text[length++] = text[i];
    }
    text[length] = '\0';
    return text;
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
    GString *json = conversion->json;

    if (!cpuset_has(&conversion->named, (unsigned)exit->cpu))
        g_string_append_printf(
            json,
            ",\n{\"ph\":\"M\",\"name\":\"thread_name\",\"pid\":1,\"tid\":%" PRIu64
            ",\"args\":{\"name\":\"CPU %" PRIu64 "\"}}",
            exit->cpu + 1, exit->cpu);
    cpuset_add(&conversion->named, (unsigned)exit->cpu);
    g_string_append_printf(
        json, ",\n{\"ph\":\"X\",\"name\":\"%s: %s\",\"cat\":\"%s\",\"pid\":1,\"tid\":%" PRIu64,
        exit->partition, exit->detail, exit->kind, exit->cpu + 1);
    g_string_append_printf(json, ",\"ts\":%" PRIu64 ".%03" PRIu64 ",\"dur\":%" PRIu64 ".%03" PRIu64,
                           exit->ns / NS_PER_US, exit->ns % NS_PER_US, exit->cost / NS_PER_US,
                           exit->cost % NS_PER_US);
    g_string_append_printf(
        json, ",\"args\":{\"partition\":\"%s\",\"vcpu\":%" PRIu64 ",\"rip\":\"0x%" PRIx64 "\"}}",
        exit->partition, exit->vcpu, exit->rip);
    conversion->exits++;
}

/* A terminal program may have put the time in front of each line. */
static void convert_lines(struct conversion *conversion, char *text)
{
    struct exit exit;

    for (char *line = scan_next_line(&text); line; line = scan_next_line(&text)) {
        const char *mark = strstr(line, MARK);

        signals_check();
        if (mark && parse_exit(mark, &exit))
            write_exit(conversion, &exit);
        else if (mark)
            conversion->damaged++;
    }
    g_string_append(conversion->json, "\n]}\n");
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
    const char *name = strcmp(capture, "-") == 0 ? "standard input" : capture;
    GString *json = g_string_new(opening);
    struct conversion conversion = {.json = json};

    if (output && file_is_same(output, capture))
        report_fatal("cannot write %s: the trace is read from that file", output);
    convert_lines(&conversion, decode_capture(read_capture(capture, name)));
    if (conversion.damaged)
        report("%s: damaged lines left out: %lu", name, conversion.damaged);
    if (!conversion.exits)
        report_fatal("%s has no exits: capture what the shell's `trace show` prints", name);
    if (output)
        save(output, (struct blob){json->str, json->len});
    else if (fwrite(json->str, 1, json->len, stdout) != json->len)
        report_errno("write", "to standard output");
}
