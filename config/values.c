/* The kinds of value that keys take. */
#include "config/values.h"

#include "config/name.h"
#include "config/reserve.h"
#include "config/scan.h"
#include "formats/pool/name.h"
#include "lib/ascii_class.h"
#include "lib/cpuset.h"
#include "lib/format.h"
#include "lib/parse.h"
#include "lib/string.h"

#define LEFT_CURLY_QUOTE "\xe2\x80\x9c"
#define MAX_CAP          (100 * EPHOR_MAX_VCPUS)

static bool has_trailing_comment(const char *text)
{
    for (; *text; text++) {
        if ((text[0] == ' ' || text[0] == '\t') && (text[1] == '#' || text[1] == ';'))
            return true;
    }
    return false;
}

static const char *hint_for(const char *value)
{
    if (has_trailing_comment(value))
        return " (a comment needs a line of its own)";
    return scan_is_ascii(value) ? "" : " (each ? is a byte that is not ASCII)";
}

bool value_refuse(const struct setting *setting, const char *expected)
{
    if (!*setting->value)
        return text_fail(setting->error, "%s has no value: expected %s", setting->key, expected);
    return text_fail(setting->error, "%s must be %s, not \"%.40s\"%s", setting->key, expected,
                     setting->value, hint_for(setting->value));
}

static bool keep_text(const struct setting *setting, const char *text, unsigned most,
                      const char **kept)
{
    if (strlen(text) > most)
        return text_fail(setting->error, "%s is %zu bytes long; the limit is %u", setting->key,
                         strlen(text), most);
    if (scan_has_control(text))
        return text_fail(setting->error, "%s contains a control character", setting->key);
    if (!scan_is_utf8(text))
        return text_fail(setting->error, "%s is in a legacy encoding: save the file as UTF-8",
                         setting->key);
    if (text_take_word(&text, LEFT_CURLY_QUOTE))
        return text_fail(setting->error, "%s is in curly quotes: use straight ones", setting->key);
    *kept = text;
    return true;
}

bool value_check_volume(const struct setting *setting, const char *name)
{
    const char *problem = name ? pool_name_problem(name, POOL_DISK) : NULL;

    return !problem ||
           text_fail(setting->error, "\"%.64s\" cannot name a volume: %s", name, problem);
}

bool value_path(const struct setting *setting, const char **path)
{
    char *text = setting->value;

    if (!*text || strcmp(text, "\"\"") == 0)
        return text_fail(setting->error, "%s has no value: expected a path", setting->key);
    if (scan_is_quoted(text))
        text = scan_unquote(text);
    else if (has_trailing_comment(text))
        return value_refuse(setting, "a path");
    else if (*text == '"')
        return text_fail(setting->error, "%s does not end with its closing quote", setting->key);
    return value_check_volume(setting, config_pool_name(text)) &&
           keep_text(setting, text, CONFIG_MAX_PATH, path);
}

/* Quotes around the whole value are removed. Those in `"a b" c="d e"` are left for the kernel. */
bool value_cmdline(const struct setting *setting, const char **cmdline)
{
    char *text = setting->value;

    if (scan_is_quoted(text) && (text[1] == '"' || strchr(text + 1, '"')[1] == '\0'))
        text = scan_unquote(text);
    return keep_text(setting, text, CONFIG_MAX_CMDLINE, cmdline);
}

bool value_path_and_rest(const struct setting *setting, const char **path, const char **rest)
{
    bool quoted = *setting->value == '"';
    char *start = setting->value + (quoted ? 1 : 0);
    char *end = start;
    const char *after;

    while (*end && (quoted ? *end != '"' : scan_skip_blanks(end) == end))
        end++;
    if (quoted && !*end)
        return text_fail(setting->error, "%s has no closing quote after its path", setting->key);
    if (end == start)
        return text_fail(setting->error, "%s has no value: expected a path", setting->key);
    after = quoted ? end + 1 : end;
    if (*after && scan_skip_blanks(after) == after)
        return text_fail(setting->error, "%s needs a blank after its path's closing quote",
                         setting->key);
    after = scan_skip_blanks(after);
    *end = '\0';
    return value_check_volume(setting, config_pool_name(start)) &&
           keep_text(setting, start, CONFIG_MAX_PATH, path) &&
           keep_text(setting, after, CONFIG_MAX_CMDLINE, rest);
}

/* Returns 0 if the text is no unit. K, KB and KiB all mean 1024. */
static uint64_t unit_size(const char *text)
{
    static const char *const prefixes[] = {"k", "m", "g", "t"};

    for (size_t i = 0; i < ARRAY_SIZE(prefixes); i++) {
        if (!text_take_word(&text, prefixes[i]))
            continue;
        if (!*text || config_same_word(text, "b") || config_same_word(text, "ib"))
            return KIB << (10 * i);
        break;
    }
    return 0;
}

/* The digits after a decimal point, in millionths. */
static uint64_t take_fraction(const char **text)
{
    uint64_t millionths = 0;

    if (!parse_word(text, "."))
        return 0;
    for (uint64_t weight = 100000; ascii_is_digit(**text); weight /= 10)
        millionths += (uint64_t)(*(*text)++ - '0') * weight;
    return millionths;
}

bool value_size(const struct setting *setting, struct size_range range, uint64_t *bytes)
{
    const char *text = setting->value;
    uint64_t millionths;
    uint64_t whole;
    uint64_t unit;
    uint64_t size;

    if (!parse_number(&text, &whole))
        return value_refuse(setting, range.examples);
    millionths = take_fraction(&text);
    if (!*text)
        return text_fail(setting->error, "%s = %.40s has no unit: write %s", setting->key,
                         setting->value, range.examples);
    unit = unit_size(scan_skip_blanks(text));
    if (!unit)
        return value_refuse(setting, range.examples);
    size = whole * unit + millionths * unit / 1000000;
    if (whole > range.most / unit || size > range.most || size < range.least)
        return value_refuse(setting, range.in_words);
    *bytes = align_up(size, PAGE_SIZE);
    return true;
}

bool value_memory(const struct setting *setting, uint64_t *bytes)
{
    struct size_range range = {CONFIG_MIN_MEMORY, CONFIG_MAX_MEMORY, "from 1M to 1024G",
                               "a size such as 256M or 2G"};

    return value_size(setting, range, bytes);
}

bool value_region_size(const struct setting *setting, uint64_t *bytes)
{
    struct size_range range = {PAGE_SIZE, CONFIG_MAX_REGION_SIZE, "from 4K to 256M",
                               "a size such as 64K or 2M"};

    return value_size(setting, range, bytes);
}

bool value_volume_size(const struct setting *setting, uint64_t *bytes)
{
    struct size_range range = {PAGE_SIZE, CONFIG_MAX_VOLUME, "from 4K to 16T",
                               "a size such as 512M or 20G"};

    return value_size(setting, range, bytes);
}

bool value_count(const struct setting *setting, uint32_t most, uint32_t *count)
{
    const char *text = setting->value;
    char expected[40];
    uint64_t number;

    if (parse_number(&text, &number) && !*text && number >= 1 && number <= most) {
        *count = (uint32_t)number;
        return true;
    }
    format(expected, sizeof(expected), "a whole number from 1 to %u", most);
    return value_refuse(setting, expected);
}

bool value_cap(const struct setting *setting, uint32_t *percent)
{
    const char *text = setting->value;
    uint64_t number;

    if (config_same_word(text, "none") || config_same_word(text, "off")) {
        *percent = 0;
        return true;
    }
    if (parse_number(&text, &number) && number >= 1 && number <= (uint64_t)MAX_CAP &&
        (!*text || strcmp(scan_skip_blanks(text), "%") == 0)) {
        *percent = (uint32_t)number;
        return true;
    }
    return value_refuse(setting,
                        "none or a whole percentage of one CPU, from 1% to 100% for each vCPU");
}

/* Takes a whole number of "ms" or "us", and the blanks after it. */
static bool take_time(const char **text, uint32_t *microseconds)
{
    uint64_t number;

    if (!parse_number(text, &number))
        return false;
    number = min_u64(number, UINT32_MAX);
    *text = scan_skip_blanks(*text);
    if (text_take_word(text, "ms"))
        number *= US_PER_MS;
    else if (!text_take_word(text, "us"))
        return false;
    *text = scan_skip_blanks(*text);
    *microseconds = (uint32_t)min_u64(number, UINT32_MAX);
    return true;
}

static bool take_reservation(const char *text, struct ephor_schedule *schedule)
{
    if (!take_time(&text, &schedule->budget_us) || !parse_word(&text, "/"))
        return false;
    text = scan_skip_blanks(text);
    return take_time(&text, &schedule->period_us) && !*text;
}

bool value_reserve(const struct setting *setting, struct ephor_schedule *schedule)
{
    struct ephor_schedule wanted = {0};

    if (!config_same_word(setting->value, "none") && !config_same_word(setting->value, "off")) {
        if (!take_reservation(setting->value, &wanted))
            return value_refuse(setting,
                                "none or a time and a period in whole ms or us, such as 2ms/10ms");
        if (!reserve_is_sound(&wanted))
            return text_fail(
                setting->error,
                "%s needs a period from %ums to %ums, and a time from %uus to %u%% of that",
                setting->key, RESERVE_MIN_PERIOD_US / US_PER_MS, RESERVE_MAX_PERIOD_US / US_PER_MS,
                RESERVE_MIN_BUDGET_US, RESERVE_MAX_PERCENT);
    }
    schedule->budget_us = wanted.budget_us;
    schedule->period_us = wanted.period_us;
    return true;
}

/* Takes "N" or "N-M", and the blanks after it. */
static bool take_cpu_range(const char **text, struct ephor_cpuset *cpus)
{
    uint64_t first;
    uint64_t last;

    if (!parse_number(text, &first))
        return false;
    last = first;
    *text = scan_skip_blanks(*text);
    if (parse_word(text, "-")) {
        *text = scan_skip_blanks(*text);
        if (!parse_number(text, &last))
            return false;
        *text = scan_skip_blanks(*text);
    }
    if (first > last || last >= EPHOR_MAX_CPUS)
        return false;
    for (uint64_t cpu = first; cpu <= last; cpu++)
        cpuset_add(cpus, (unsigned)cpu);
    return true;
}

bool value_cpus(const struct setting *setting, struct ephor_cpuset *cpus)
{
    const char *text = setting->value;
    struct ephor_cpuset listed = {0};

    if (config_same_word(text, "all")) {
        memset(cpus, 0xff, sizeof(*cpus));
        return true;
    }
    while (take_cpu_range(&text, &listed)) {
        if (!*text) {
            *cpus = listed;
            return true;
        }
        if (parse_word(&text, ","))
            text = scan_skip_blanks(text);
    }
    return value_refuse(setting, "all or a list such as 1-2,5 of CPUs from 0 to 1023");
}

bool value_switch(const struct setting *setting, const char *expected, bool *on)
{
    static const char *const spellings[][2] = {
        {"no", "yes"},
        {"false", "true"},
        {"off", "on"},
        {"0", "1"},
    };

    for (size_t i = 0; i < ARRAY_SIZE(spellings); i++) {
        for (size_t meaning = 0; meaning < 2; meaning++) {
            if (config_same_word(setting->value, spellings[i][meaning])) {
                *on = meaning;
                return true;
            }
        }
    }
    return value_refuse(setting, expected);
}

bool value_choice(const struct setting *setting, const char *const *words, unsigned *index)
{
    char expected[80] = "";
    size_t length = 0;

    for (unsigned i = 0; words[i]; i++) {
        const char *separator = words[i + 1] ? ", " : " or ";

        if (config_same_word(setting->value, words[i])) {
            *index = i;
            return true;
        }
        length += format(expected + length, sizeof(expected) - length, "%s%s", i ? separator : "",
                         words[i]);
    }
    return value_refuse(setting, expected);
}

bool value_take_name(const char **text, char name[CONFIG_MAX_NAME + 1])
{
    struct config_error ignored;
    size_t length = 0;

    while (**text && scan_skip_blanks(*text) == *text && length < CONFIG_MAX_NAME)
        name[length++] = *(*text)++;
    return scan_end_word(text) && name_check_spelling("partition", name, &ignored);
}
