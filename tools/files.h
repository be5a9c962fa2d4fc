/* Whole files. Unless it says otherwise, a function that fails reports why and exits. */
#pragma once

#include "lib/base.h"

#define FILE_IN_USE "is in use by another machine or program"

struct blob {
    const void *data;
    size_t size;
};

/* A file's identity, which is the same under all its names. */
struct file_id {
    bool exists;
    uint64_t device;
    uint64_t inode;
};

struct blob blob_of_text(const char *text);
bool blob_equals(struct blob a, struct blob b);

/* Whether a blob is all zeros. */
bool blob_is_blank(struct blob contents);

/* Opens a regular file for reading. Returns NULL, or the reason why it cannot. */
MUST_CHECK const char *file_try_open(const char *path, int *descriptor, uint64_t *size);

/*
 * Opens a file, and locks it until it is closed here and in every process that has inherited it: a
 * writer excludes everybody else. Exits if it is in use.
 */
int file_open_locked(const char *path, bool writing);

/* With these, `path` is only for the message. */
uint64_t file_size(int descriptor, const char *path);
bool file_is_blank(int descriptor, const char *path);

/* Where the next data begins, or `end`. If the file system cannot tell, this is `offset`. */
uint64_t file_skip_hole(int descriptor, uint64_t offset, uint64_t end);

/* Maps a regular file for good. Returns NULL, or the reason why it cannot. */
MUST_CHECK const char *file_try_read(const char *path, struct blob *contents);
struct blob file_read(const char *path);

/* Returns false, with errno set, if the descriptor does not take it all. */
MUST_CHECK bool file_write_all(int descriptor, struct blob contents);

/* Creates the folders that lead to `path`, and syncs their names. */
void file_make_parents(const char *path);

/* Syncs the folder that holds `path`, so that the file's name survives a loss of power. */
void file_sync_name(const char *path);

/* A descriptor of a file that has no name, so that nothing can leave it behind. */
int file_anonymous(struct blob contents);

struct file_id file_identify(const char *path);

/* Whether both exist and are the same file. */
bool file_id_equals(struct file_id a, struct file_id b);
bool file_is_same(const char *a, const char *b);
bool file_has_name(int descriptor, const char *path);

/* Whether it exists, and its mode lets neither its group nor others read it. */
bool file_is_private(const char *path);

/* `path` as seen from the folder that holds `file`. */
const char *file_beside(const char *file, const char *path);

/* One of Ephor's own images, such as "hypervisor/ephor.bin" in the build tree. */
const char *file_find_product(const char *path);
struct blob file_read_product(const char *path);

/* Exits unless `path` is a folder that can be read. */
void file_require_folder(const char *path);

/* Exits unless a file that Debian's `package` provides is there. */
void file_require(const char *path, const char *package);
