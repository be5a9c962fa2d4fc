/* The names under which a guest's disks and images reach the loader. */
#include "config/medium.h"

#include "config/text.h"
#include "lib/format.h"
#include "lib/parse.h"
#include "lib/string.h"

#define TAG_HASH_SHIFT 8 /* leaves the 14 digits that a tag has room for */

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
