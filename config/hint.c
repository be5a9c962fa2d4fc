/* Finds the known word that a mistyped one stands for. A wrong guess is worse than none. */
#include "config/hint.h"

#include "lib/ascii_class.h"
#include "lib/format.h"
#include "lib/parse.h"
#include "lib/string.h"

#define MAX_WORD 24 /* more than any known word has */

/*
 * Short words allow fewer typos, which would soon turn them into other words: "uplink" is no
 * "link".
 */
#define LETTERS_FOR_ONE_SLIP  3
#define LETTERS_FOR_TWO_SLIPS 6

/* How many insertions, deletions, changes and swaps of letters turn one word into the other. */
static unsigned count_slips(const char *typed, const char *known)
{
    size_t rows = min_u64(strlen(typed), MAX_WORD);
    size_t columns = min_u64(strlen(known), MAX_WORD);
    uint8_t cost[MAX_WORD + 1][MAX_WORD + 1];

    for (size_t i = 0; i <= MAX_WORD; i++) {
        cost[i][0] = (uint8_t)i;
        cost[0][i] = (uint8_t)i;
    }
    for (size_t i = 1; i <= rows; i++) {
        for (size_t j = 1; j <= columns; j++) {
            uint64_t best = cost[i - 1][j - 1] + (ascii_to_lower(typed[i - 1]) != known[j - 1]);

            best = min_u64(best, min_u64(cost[i - 1][j], cost[i][j - 1]) + 1);
            if (i > 1 && j > 1 && ascii_to_lower(typed[i - 1]) == known[j - 2] &&
                ascii_to_lower(typed[i - 2]) == known[j - 1])
                best = min_u64(best, cost[i - 2][j - 2] + 1U);
            cost[i][j] = (uint8_t)best;
        }
    }
    return cost[rows][columns];
}

static unsigned slips_allowed(size_t typed_length, size_t known_length)
{
    if (min_u64(typed_length, known_length) >= LETTERS_FOR_TWO_SLIPS)
        return 2;
    return max_u64(typed_length, known_length) >= LETTERS_FOR_ONE_SLIP;
}

/* Every flag starts with two dashes, so they must not count as a likeness. */
static const char *without_dashes(const char *word)
{
    parse_word(&word, "--");
    return word;
}

void hint_consider(struct hint *hint, const char *known)
{
    const char *typed = without_dashes(hint->typed);
    const char *word = without_dashes(known);
    unsigned distance = count_slips(typed, word);

    if (distance > slips_allowed(strlen(typed), strlen(word)) ||
        (hint->meant && distance >= hint->distance))
        return;
    hint->meant = known;
    hint->distance = distance;
}

struct hint_text hint_text(const struct hint *hint, const char *otherwise)
{
    struct hint_text result;

    if (hint->meant)
        format(result.text, sizeof(result.text), "; did you mean \"%s\"?", hint->meant);
    else
        format(result.text, sizeof(result.text), "%s", otherwise);
    return result;
}
