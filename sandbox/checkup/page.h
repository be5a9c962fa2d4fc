/*
 * The check-up's report. It fits 80 columns and 24 rows whatever it is told, so that with the
 * shell's prompt it fills no more than a text screen. Each row is shown as soon as it is known.
 */
#pragma once

#include "lib/base.h"

#define PAGE_COLUMNS 79 /* some terminals wrap as soon as their last column is written */
#define PAGE_ROWS    24

enum page_verdict {
    PAGE_INFO, /* a fact, which was not put to a test */
    PAGE_OK,
    PAGE_WARN, /* Ephor runs, but not with all that it could */
    PAGE_FAIL,
};

/* Prints part of the page. The program that links page.c defines this. */
void page_print(const char *pattern, ...) PRINTF(1, 2);

/* Writes the heading, and reserves a row for each of `reports` calls of page_report(). */
void page_begin(unsigned reports);

/* A long text goes on in further rows as far as any are spare, and is then cut short. */
void page_report(enum page_verdict verdict, const char *subject, const char *pattern, ...)
    PRINTF(3, 4);

/* A row that the page can do without. Its verdict does not count. False if it was left out. */
bool page_add_detail(enum page_verdict verdict, const char *subject, const char *pattern, ...)
    PRINTF(3, 4);

/* Writes the last row, and returns whether nothing has failed. */
bool page_end(void);
