/* What a pool's volumes may be called, and how their ids are spelt. */
#include "formats/pool/name.h"

#include "lib/ascii_class.h"
#include "lib/parse.h"
#include "lib/string.h"

const char *const pool_format_words[] = {"raw", "qcow2", NULL};
const char *const pool_kind_words[] = {"disk", "layer", "definition", "snapshot", NULL};

bool pool_is_word(const char *text, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        if (!text[i] || (!ascii_is_alphanumeric(text[i]) && !strchr("._+-", text[i])))
            return !text[i];
    }
    return false;
}

const char *pool_name_problem(const char *name, enum pool_kind kind)
{
    const char *rest = name;

    if (kind == POOL_DISK ? !ascii_is_alphanumeric(*name) : !parse_word(&rest, POOL_HIDDEN))
        return kind == POOL_DISK ? "it must begin with an ASCII letter or a digit"
                                 : "a hidden volume's must begin with " POOL_HIDDEN;
    if (!pool_is_word(name, POOL_NAME_SIZE))
        return "it may have up to 63 ASCII letters, digits and the characters . _ + -";
    return NULL;
}

void pool_spell_id(char id[POOL_ID_SIZE])
{
    static const char letters[] = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";

    for (size_t i = 0; i < POOL_ID_SIZE; i++)
        id[i] = letters[(uint8_t)id[i] % (sizeof(letters) - 1)];
}
