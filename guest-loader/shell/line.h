/* The shell's line editor, which runs in a sandbox (sandbox/api/line.h). */
#pragma once

#include "sandbox/api/line.h"

void line_init(void);

/* Takes keys, of which only the last may be a control character. Returns whether a line is over. */
MUST_CHECK bool line_type(const char *keys, size_t count);

/* The finished line, valid until the next one is finished; or NULL if it was too long. */
char *line_finished(void);

/* Whether the current line has any text. line_draw() writes that text again. */
bool line_has_text(void);
void line_draw(void);
