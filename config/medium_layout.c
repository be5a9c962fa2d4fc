/* Where images lie on a boot medium, and when its disks are read into memory. */
#include "config/medium_layout.h"

#include "config/scan.h"
#include "lib/ascii_class.h"
#include "lib/format.h"
#include "lib/parse.h"
#include "lib/string.h"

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

        if (text_take_word(&rest, loading_names[i]) && scan_end_word(&rest)) {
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

/*
 * Whether every file system keeps this name unchanged, and it collides with no other on the medium.
 */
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
