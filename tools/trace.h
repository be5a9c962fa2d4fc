/* `ephor trace`: turns the shell's `trace show` into Chrome's trace events, for Perfetto. */
#pragma once

/* `capture` is a log of the console, or - for standard input. Without `output`, it prints. */
void trace_convert(const char *capture, const char *output);
