/* Lists of words, such as command lines. They live in the pool. */
#pragma once

#include "tools/pool.h"

/* A list of texts that ends with NULL, as execv() wants it. It starts out zeroed. */
struct words {
    const char **items;
    size_t count;
    size_t capacity;
};

/* The list borrows the texts. */
void words_add(struct words *words, const char *word);
void words_add_all(struct words *words, const char *const *more);
#define WORDS_ADD(words, ...) words_add_all(words, (const char *const[]){__VA_ARGS__, NULL})

/* As one text. */
const char *words_joined(const struct words *words, const char *between);

/* As one line that a POSIX shell splits into the same words. */
const char *words_for_shell(const struct words *words);

/* As one word, for a POSIX shell or for GRUB, which agree on single quotes. */
const char *word_quoted(const char *word);
