/* The shell's line editor, which runs in a sandbox (sandbox/api/line.h). */
#pragma once

#include "guest-loader/sandbox/sandbox.h"
#include "sandbox/api/line.h"

struct line {
    struct sandbox box;             /* sandbox_close() closes the editor */
    struct line_exchange *exchange; /* NULL while the machine has no memory for the sandbox */
    char text[LINE_SIZE];
};

void line_open(struct line *line);

/* Takes keys, of which only the last may be a control character. Returns whether a line is over. */
MUST_CHECK bool line_type(struct line *line, const char *keys, size_t count);

/* The finished line, valid until the next one is finished; or NULL if it was too long. */
char *line_finished(struct line *line);

bool line_has_text(const struct line *line);

/* Writes the prompt and the text so far, unless the terminal shows them. */
void line_show_prompt(struct line *line);
