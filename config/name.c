/* What partitions, regions, switches and snapshots may be called. */
#include "config/name.h"

#include "config/text.h"
#include "lib/ascii_class.h"
#include "lib/string.h"

bool name_check_spelling(const char *kind, const char *name, struct config_error *error)
{
    if (!*name)
        return text_fail(error, "the %s has no name", kind);
    for (const char *at = name; *at; at++) {
        if (!ascii_is_alphanumeric(*at) && (at == name || !strchr("-_.", *at)))
            return text_fail(error,
                             "\"%.40s\" cannot name a %s: use ASCII letters and digits, "
                             "and after the first also - _ and .",
                             name, kind);
    }
    if (strlen(name) > CONFIG_MAX_NAME)
        return text_fail(error, "the name \"%.40s\" is longer than %u characters", name,
                         CONFIG_MAX_NAME);
    return true;
}

/*
 * A name prefixes console lines and is a word in the shell, so it must not look like a reserved
 * one.
 */
bool config_check_name(const char *name, struct config_error *error)
{
    static const char *const reserved[] = {"ephor", "loader", "shell"};

    if (!name_check_spelling("partition", name, error))
        return false;
    for (size_t i = 0; i < ARRAY_SIZE(reserved); i++) {
        if (config_same_word(name, reserved[i]))
            return text_fail(error, "the name \"%s\" is reserved", name);
    }
    return true;
}
