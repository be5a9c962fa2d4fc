/* Reads the text of LVM2's metadata from its ring, as a series of items. */
#include "formats/pool/scanner.h"

/* Reads the next stretch of the text, which ends at the latest where the ring does. */
static bool fetch(struct scanner *scanner)
{
    const struct pool_group *group = scanner->group;
    uint64_t offset = group->text_offset + scanner->fetched;
    uint64_t skip;
    uint64_t size;

    if (scanner->fetched == group->text_size || scanner->is_unreadable)
        return false;
    if (offset >= group->area_size)
        offset -= group->area_size - LVM_SECTOR;
    skip = offset % POOL_BLOCK;
    size = min_u64(group->text_size - scanner->fetched, group->area_size - offset);
    size = min_u64(size, POOL_CHUNK - skip);
    scanner->is_unreadable =
        !scanner->io->read(scanner->io->context, LVM_AREA_START + offset - skip, scanner->chunk,
                           (uint32_t)align_up(skip + size, POOL_BLOCK));
    if (scanner->is_unreadable)
        return false;
    scanner->at = scanner->chunk + skip;
    scanner->end = scanner->at + size;
    scanner->fetched += size;
    scanner->crc = lvm_crc_add(scanner->crc, scanner->at, size);
    return true;
}

/* The next character, or 0 at the end. */
static char peek(struct scanner *scanner)
{
    if (scanner->at == scanner->end && !fetch(scanner))
        return '\0';
    return *scanner->at;
}

static bool is_blank(char character)
{
    return character == ' ' || character == '\t' || character == '\n' || character == '\r';
}

/* Like peek(), after any blanks and comments. */
static char peek_token(struct scanner *scanner)
{
    bool in_comment = false;
    char next;

    while ((next = peek(scanner)) && (in_comment || next == '#' || is_blank(next))) {
        in_comment = (in_comment || next == '#') && next != '\n';
        scanner->at++;
    }
    return next;
}

static bool take(struct scanner *scanner, char token)
{
    bool matches = peek_token(scanner) == token;

    scanner->at += matches;
    return matches;
}

static bool ends_word(char character)
{
    switch (character) {
    case '{':
    case '}':
    case '[':
    case ']':
    case '=':
    case ',':
    case '"':
    case '#':
        return true;
    default:
        return is_blank(character);
    }
}

/* Takes a word, or a string in double quotes. */
static bool take_text(struct scanner *scanner, char text[SCANNER_TEXT_SIZE])
{
    bool is_quoted = take(scanner, '"');
    bool is_escaped = false;
    size_t length = 0;
    char next;

    while ((next = peek(scanner)) && (is_quoted ? is_escaped || next != '"' : !ends_word(next))) {
        is_escaped = is_quoted && !is_escaped && next == '\\';
        if (!is_escaped && length < SCANNER_TEXT_SIZE - 1)
            text[length++] = next;
        scanner->at++;
    }
    text[length] = '\0';
    return is_quoted ? take(scanner, '"') : length > 0;
}

static enum scanner_item stumble(struct scanner *scanner)
{
    pool_refuse(scanner->problem, "its metadata has a syntax error near \"%.40s\"", scanner->key);
    return SCANNER_END;
}

static enum scanner_item take_value(struct scanner *scanner)
{
    if (!take_text(scanner, scanner->value))
        return stumble(scanner);
    if (scanner->in_list)
        take(scanner, ',');
    return SCANNER_VALUE;
}

enum scanner_item scanner_next(struct scanner *scanner)
{
    if (scanner->problem->text[0])
        return SCANNER_END;
    scanner->index++;
    while (!scanner->in_list || take(scanner, ']')) {
        scanner->in_list = false;
        scanner->index = 0;
        if (scanner->depth == 0 && !peek_token(scanner))
            return SCANNER_END;
        if (scanner->depth > 0 && take(scanner, '}')) {
            scanner->depth--;
            return SCANNER_END;
        }
        if (!take_text(scanner, scanner->key))
            return stumble(scanner);
        if (take(scanner, '{')) {
            scanner->depth++;
            return SCANNER_SECTION;
        }
        if (!take(scanner, '='))
            return stumble(scanner);
        scanner->in_list = take(scanner, '[');
        if (!scanner->in_list)
            break;
    }
    return take_value(scanner);
}

void scanner_skip(struct scanner *scanner)
{
    unsigned depth = scanner->depth;

    while (scanner->depth >= depth && !scanner->problem->text[0])
        scanner_next(scanner);
}

void scanner_drain(struct scanner *scanner)
{
    while (fetch(scanner))
        continue;
}
