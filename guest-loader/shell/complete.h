/* Tab completion of commands, partitions, options, keys and images. */
#pragma once

#include "guest-loader/shell/editor.h"

/* Extends the word before the cursor as far as it is certain, or else lists the choices. */
void complete_word(struct editor *editor);
