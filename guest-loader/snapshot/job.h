/*
 * The one long piece of work on snapshots that the shell waits for. It is a fiber, so it reads as
 * straight code and still lets the main loop go on.
 */
#pragma once

#include "guest-loader/sandbox/sandbox.h"
#include "sandbox/api/archive.h"

/* No other job may be running. */
void job_start(void (*work)(void));
bool job_is_running(void);

/* Instead of job_start(): the calling fiber is the job in between, and `goes_on` can cancel it. */
void job_begin_here(bool (*goes_on)(void));
void job_end_here(void);

/* Asks the job to end at its next job_pace(). */
void job_cancel(void);

/* Why the job has failed, or "". */
const char *job_error(void);

/* The rest is for the job itself. */

/* Fails the job, and returns false. Only the first reason is kept. */
bool job_fail(const char *pattern, ...) PRINTF(1, 2);

/* Clears the error, after a failure that should not fail the whole job. */
void job_forget_error(void);

/* Between two small steps: gives the main loop its turn if that is due. False once cancelled. */
MUST_CHECK bool job_pace(void);

/* Sleeps for a moment, while the job waits for something that is sure to come. */
void job_sleep(void);

/* job_pace(), which also shows "NAME: DOING: N%" if it has shown nothing for a while. */
MUST_CHECK bool job_progress(const char *name, const char *doing, uint64_t done, uint64_t total);

/*
 * Makes a request of a sandbox, which may leave a text in `problem`. Returns NULL, or else that
 * text or job_error(), for the caller to fail with.
 */
const char *job_ask(struct sandbox *box, unsigned request, char problem[SNAPSHOT_PROBLEM_SIZE]);
