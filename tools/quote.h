/* Quoting for a POSIX shell or for GRUB, which agree on single quotes. */
#pragma once

/* As one word. A word that needs no quotes gets none, since people read these too. */
const char *quote_word(const char *word);

/* As one line that is split into the same words. The list ends with NULL. */
const char *quote_words(char *const *words);
