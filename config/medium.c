/* The names under which a guest's images lie on the boot medium and reach the loader. */
#include "config/medium.h"

#include "config/text.h"
#include "lib/ascii_class.h"
#include "lib/format.h"
#include "lib/parse.h"
#include "lib/string.h"

#define TAG_HASH_SHIFT 8 /* leaves the 14 digits that a tag has room for */

static const char *const loading_names[] = {
    [MEDIUM_LOAD_AUTO] = "auto",
    [MEDIUM_LOAD_ALWAYS] = "yes",
    [MEDIUM_LOAD_NEVER] = "no",
};

const char *medium_loading_name(enum medium_loading loading)
{
    return loading_names[loading];
}

bool medium_read_loading(const char *options, enum medium_loading *loading)
{
    const char *value = parse_option(options, MEDIUM_LOADING_OPTION);

    *loading = MEDIUM_LOAD_AUTO;
    for (unsigned i = 0; value && i < ARRAY_SIZE(loading_names); i++) {
        const char *rest = value;

        if (text_take_word(&rest, loading_names[i]) && text_end_word(&rest)) {
            *loading = (enum medium_loading)i;
            return true;
        }
    }
    return !value;
}

static bool is_lower_or_digit(char character)
{
    return ascii_is_lower(character) || ascii_is_digit(character);
}

/* FAT keeps these names for devices, whatever extension follows. */
static bool is_device_name(const char *name)
{
    static const char *const devices[] = {"con", "prn", "aux", "nul", "com", "lpt"};

    for (size_t i = 0; i < ARRAY_SIZE(devices); i++) {
        if (strncmp(name, devices[i], strlen(devices[i])) == 0) {
            const char *rest = name + strlen(devices[i]);

            rest += ascii_is_digit(*rest);
            return !*rest || *rest == '.';
        }
    }
    return false;
}

bool medium_is_product(const char *name)
{
    return strcmp(name, MEDIUM_HYPERVISOR) == 0 || strcmp(name, MEDIUM_LOADER) == 0 ||
           strcmp(name, MEDIUM_EFI_COPY) == 0;
}

/* Whether every file system keeps this name as it is, and apart from all others on the medium. */
static bool is_plain(const char *path)
{
    static const char *const taken[] = {MEDIUM_CONFIG, MEDIUM_OPTIONS, MEDIUM_IMAGE_FOLDER,
                                        "grub.cfg"};
    size_t length = strlen(path);

    if (!is_lower_or_digit(*path) || length >= MEDIUM_FILE_NAME_SIZE || path[length - 1] == '.')
        return false;
    for (const char *at = path; *at; at++) {
        if (!is_lower_or_digit(*at) && !strchr("-_.", *at))
            return false;
    }
    for (size_t i = 0; i < ARRAY_SIZE(taken); i++) {
        if (strcmp(path, taken[i]) == 0)
            return false;
    }
    return !medium_is_product(path) && !is_device_name(path);
}

void medium_file_name(char name[MEDIUM_FILE_NAME_SIZE], const char *path)
{
    if (is_plain(path))
        format(name, MEDIUM_FILE_NAME_SIZE, "%s", path);
    else
        format(name, MEDIUM_FILE_NAME_SIZE, MEDIUM_IMAGE_FOLDER "/%016llx",
               (unsigned long long)text_hash(path));
}

static void name_disk(char *name, size_t size, const char *prefix, const char *path)
{
    uint64_t hash = text_hash(path);

    format(name, size, "%s%014llX", prefix,
           (unsigned long long)((hash ^ hash << TAG_HASH_SHIFT) >> TAG_HASH_SHIFT));
}

void medium_disk_tag(char tag[MEDIUM_TAG_SIZE], const char *path)
{
    name_disk(tag, MEDIUM_TAG_SIZE, MEDIUM_TAG_PREFIX, path);
}

void medium_disk_read_tag(char tag[MEDIUM_TAG_SIZE], const char *path)
{
    name_disk(tag, MEDIUM_TAG_SIZE, MEDIUM_READ_TAG_PREFIX, path);
}

void medium_disk_label(char label[MEDIUM_LABEL_SIZE], const char *path)
{
    name_disk(label, MEDIUM_LABEL_SIZE, MEDIUM_LABEL_PREFIX, path);
}

bool medium_label_matches(const char *label, const char *path)
{
    char digits[MEDIUM_TAG_SIZE];

    if (!parse_word(&label, MEDIUM_LABEL_PREFIX) && !parse_word(&label, MEDIUM_TAG_PREFIX))
        return false;
    name_disk(digits, sizeof(digits), "", path);
    return strcmp(label, digits) == 0;
}

static bool is_unreserved(char character)
{
    return ascii_is_alphanumeric(character) || strchr("-_./", character);
}

void medium_module_name(char name[MEDIUM_MODULE_NAME_SIZE], const char *path)
{
    /*
     * Encode the first character of a name that would look like a GRUB option or like ephor.conf.
     */
    bool disguise = *path == '-' || strcmp(path, MEDIUM_CONFIG) == 0;
    size_t length = 0;

    name[0] = '\0';
    for (const char *at = path; *at; at++) {
        size_t room = MEDIUM_MODULE_NAME_SIZE - length;

        if (is_unreserved(*at) && !(disguise && at == path))
            length += format(name + length, room, "%c", *at);
        else
            length += format(name + length, room, "%%%02X", (uint8_t)*at);
    }
}

/* A % that starts no valid escape stands for itself, as it may in a hand-written GRUB entry. */
static char take_character(const char **name)
{
    char first = *(*name)++;
    uint8_t escaped;

    if (first == '%' && text_take_byte(name, &escaped))
        return (char)escaped;
    return first;
}

/*
 * GRUB puts double quotes around an argument with a space, and a backslash before a single quote.
 * No name on FAT has a double quote or a backslash of its own.
 */
static void read_copied_name(char path[CONFIG_MAX_PATH + 1], const char *argument)
{
    size_t length = 0;

    for (; *argument; argument++) {
        if (*argument == '/')
            length = 0;
        else if (*argument != '"' && *argument != '\\' && length < CONFIG_MAX_PATH)
            path[length++] = *argument;
    }
    path[length] = '\0';
}

/* FAT ignores letter case, and GRUB lists every name that fits 8.3 in lower case. */
static bool copied_name_matches(const char *argument, const char *path)
{
    char file[CONFIG_MAX_PATH + 1];

    read_copied_name(file, argument);
    if (!parse_word(&path, "/" MEDIUM_FOLDER "/"))
        parse_word(&path, "./");
    return config_same_word(file, path);
}

bool medium_module_matches(const char *name, const char *path)
{
    if (parse_word(&name, MEDIUM_COPIED_MARK " "))
        return copied_name_matches(name, path);
    if (strcmp(name, MEDIUM_CONFIG) == 0)
        return false;
    while (*name && *path) {
        if (take_character(&name) != *path++)
            return false;
    }
    return !*name && !*path;
}

void medium_module_path(char path[CONFIG_MAX_PATH + 1], const char *name)
{
    size_t length = 0;

    if (parse_word(&name, MEDIUM_COPIED_MARK " ")) {
        read_copied_name(path, name);
        return;
    }
    while (*name && length < CONFIG_MAX_PATH)
        path[length++] = take_character(&name);
    path[length] = '\0';
}
