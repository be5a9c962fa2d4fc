/* From words to values, and back. */
#include "guests/lacon/user/lib/text.h"

#include "guests/lacon/user/lib/task.h"
#include "lib/format.h"
#include "lib/parse.h"
#include "lib/string.h"

/* By the number of the bit. */
static const char *const capability_names[] = {
    "kill", "grant", "context", "spectate", "ports", "irq", "console", "link", "power",
};

static char *skip_spaces(char *text)
{
    while (*text == ' ')
        text++;
    return text;
}

char *text_next_word(char **text)
{
    char *word = skip_spaces(*text);
    char *end = word;

    while (*end && *end != ' ')
        end++;
    *text = skip_spaces(end);
    *end = '\0';
    return word;
}

bool text_to_number(const char *word, uint64_t *number)
{
    return parse_number(&word, number) && !*word;
}

static uint32_t parse_capability(const char **text)
{
    for (unsigned bit = 0; bit < ARRAY_SIZE(capability_names); bit++) {
        if (parse_word(text, capability_names[bit]))
            return 1U << bit;
    }
    return 0;
}

bool text_to_capabilities(const char *word, uint32_t *capabilities)
{
    *capabilities = strcmp(word, "all") == 0 ? LACON_CAPS_ALL : 0;
    if (*capabilities || strcmp(word, "none") == 0)
        return true;
    do {
        uint32_t one = parse_capability(&word);

        if (!one)
            return false;
        *capabilities |= one;
    } while (parse_word(&word, ","));
    return !*word;
}

const char *text_of_capabilities(char text[TEXT_CAPABILITIES_SIZE], uint32_t capabilities)
{
    size_t length = 0;

    if (capabilities == LACON_CAPS_ALL)
        return "all";
    for (unsigned bit = 0; bit < ARRAY_SIZE(capability_names); bit++) {
        if (capabilities & BIT(bit)) {
            length += format(text + length, TEXT_CAPABILITIES_SIZE - length, "%s%s",
                             length ? "," : "", capability_names[bit]);
        }
    }
    return length ? text : "none";
}

const char *text_of_error(int64_t error)
{
    switch (error) {
    case LACON_E_FAULT:
        return "bad address";
    case LACON_E_DENIED:
        return "not permitted";
    case LACON_E_NOT_FOUND:
        return "not found";
    case LACON_E_NO_MEMORY:
        return "the memory limit is reached";
    case LACON_E_LIMIT:
        return "the limit on tasks, handles or nesting is reached";
    case LACON_E_BUSY:
        return "already in use";
    case LACON_E_GONE:
        return "the other end is gone";
    case LACON_E_NO_DEVICE:
        return "this machine does not offer it";
    default:
        return "not valid";
    }
}

int64_t text_to_context(const char *word)
{
    struct lacon_context_info info = {0};
    int64_t found = LACON_E_NOT_FOUND;
    uint64_t number;
    bool is_number = text_to_number(word, &number);

    for (int64_t id = 0; (id = SYS(CONTEXT_NEXT, id)) > 0;) {
        if (is_number && number == (uint64_t)id)
            return id;
        if (SYS(CONTEXT_INFO, id, &info) == 0 && strcmp(info.settings.name, word) == 0)
            found = found == LACON_E_NOT_FOUND ? id : LACON_E_BUSY;
    }
    return found;
}

void text_put(struct lacon_message *message, const char *text)
{
    message->size = (uint32_t)min_u64(strlen(text), LACON_DATA_SIZE - 1);
    memmove(message->data, text, message->size);
}

const char *text_get(struct lacon_message *message)
{
    message->data[min_u64(message->size, LACON_DATA_SIZE - 1)] = '\0';
    return message->data;
}
