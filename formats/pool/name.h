/* What a pool's volumes may be called, and how their ids are spelt. */
#pragma once

#include "formats/pool/record.h"

/* The words of the tags. Each list ends with NULL. */
extern const char *const pool_format_words[];
extern const char *const pool_kind_words[];

/* Why a volume of this kind cannot have the name, as a clause; or NULL. */
const char *pool_name_problem(const char *name, enum pool_kind kind);

/* Whether `text` ends within `size` bytes, and has only the characters of a name. */
bool pool_is_word(const char *text, size_t size);

/* Turns random bytes into an id. */
void pool_spell_id(char id[POOL_ID_SIZE]);
