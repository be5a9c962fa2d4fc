/* Tab completion of commands, options, partitions, keys and images. */
#pragma once

#include "sandbox/api/line.h"
#include "sandbox/line/editor.h"

/*
 * Extends the word before the cursor as far as is certain, or else lists the choices on a new line.
 * The loader puts each choice that is asked for into `choice`.
 */
void complete_word(struct editor *editor, const struct line_choice *choice);
